// A Write: one transaction for all its intent, and then its counters and registers.
#pragma once

#include <functional>

#include "api/p4runtime/outcome.h"
#include "api/p4runtime/view.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

using Transactor = std::function<StatusOr<Answer>(const Transaction&)>;

// An error is the whole call's. `transact` is called at most once.
StatusOr<Outcome> RunWrite(const View& view, const p4::v1::WriteRequest& request,
                           const Transactor& transact);

}  // namespace interlock::p4runtime
