// Whether the device's tables have room for a change.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "model/base/status.h"
#include "model/device/plan.h"
#include "model/intent/transaction.h"

namespace interlock {

// The tables that cannot hold their old and new rows at once, so that their deletes go first.
using BreakBeforeMakeTables = std::set<DeviceTableIndex>;

struct Demand {
  int64_t used = 0;
  int64_t inserts = 0;
  int64_t deletes = 0;
};

// Whether the table is break-before-make. Refuses if it would end up too full, or is
// break-before-make in hitless mode.
StatusOr<bool> NeedsBreakBeforeMake(const DeviceTable& table, const Demand& demand, Mode mode);

// The same for all tables. `rows_used` gives a table's rows before the writes.
StatusOr<BreakBeforeMakeTables> FindBreakBeforeMake(
    const Program& program, const std::vector<Write>& writes,
    const std::function<int64_t(DeviceTableIndex)>& rows_used, Mode mode);

}  // namespace interlock
