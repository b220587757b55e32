// A Write: one transaction for all its intent, and then its counters and registers.
#pragma once

#include <functional>

#include "api/p4runtime/outcome.h"
#include "api/p4runtime/view.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

using Transactor = std::function<StatusOr<Answer>(Transaction&)>;

// An error is the whole call's. `transact` is called at most once. `hold` is told of what padding,
// whole meters and the plan take; after an error of it, nothing is written.
StatusOr<Outcome> RunWrite(const View& view, const p4::v1::WriteRequest& request,
                           const Transactor& transact, const MemoryHold& hold = nullptr);

}  // namespace interlock::p4runtime
