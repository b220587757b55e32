// A Read. All its filters see one revision; what the data plane changes is read as it goes.
#pragma once

#include <functional>

#include "api/p4runtime/outcome.h"
#include "api/p4runtime/stream/role_scope.h"
#include "api/p4runtime/view.h"
#include "api/service/budget.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

// Returns false if the client has gone.
using ResponseSender = std::function<bool(const p4::v1::ReadResponse&)>;

// A wildcard selects only what the role owns.
StatusOr<Outcome> RunRead(const View& view, const RoleScope& role,
                          const p4::v1::ReadRequest& request, Allotment& allotment,
                          const ResponseSender& send);

}  // namespace interlock::p4runtime
