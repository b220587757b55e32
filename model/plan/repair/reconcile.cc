#include "model/plan/repair/reconcile.h"

#include "model/plan/rows/addressing.h"
#include "model/plan/rows/order.h"

namespace interlock {

std::vector<Write> Difference(const DesiredState& desired, const std::vector<SharedMap>& rows) {
  return DifferenceOfRows(*desired.state.program(), rows, DeviceImage(desired));
}

std::vector<Write> DifferenceOfRows(const Program& program, const std::vector<SharedMap>& rows,
                                    const std::vector<SharedMap>& wanted) {
  std::vector<Write> writes;
  for (size_t i = 0; i < wanted.size(); ++i) {
    auto has = rows[i].Seek();
    auto wants = wanted[i].Seek();
    while (has.valid() || wants.valid()) {
      const int order = !wants.valid() ? -1 : !has.valid() ? 1 : has.key().compare(wants.key());
      if (order != 0 || (has.value() != wants.value() &&
                         !SameRow(program, DecodeRow(has.value()), DecodeRow(wants.value())))) {
        Write& write = writes.emplace_back();
        write.table = static_cast<DeviceTableIndex>(i);
        write.SetPlace(program[write.table], order <= 0 ? has.key() : wants.key());
        if (order <= 0) write.before = DecodeRow(has.value());
        if (order >= 0) write.after = DecodeRow(wants.value());
      }
      if (order <= 0) has.Next();
      if (order >= 0) wants.Next();
    }
  }
  return writes;
}

StatusOr<Plan> PlanRepair(const DesiredState& desired, const std::vector<SharedMap>& rows) {
  const auto rows_used = [&](DeviceTableIndex table) {
    return static_cast<int64_t>(rows[Raw(table)].size()) - 1;  // The default takes no room.
  };
  return OrderRepair(*desired.state.program(), Difference(desired, rows), rows_used);
}

StatusOr<Plan> OrderRepair(const Program& program, std::vector<Write> writes,
                           const std::function<int64_t(DeviceTableIndex)>& rows_used) {
  IL_ASSIGN_OR_RETURN(BreakBeforeMakeTables break_before_make,
                      FindBreakBeforeMake(program, writes, rows_used, Mode::kAny));
  // A wrong row may stand at a right one's address. Packets see the gap unless the device can
  // hold.
  for (const Write& write : writes) {
    if (write.address && !write.after) break_before_make.insert(write.table);
  }
  Plan plan;
  Order(program, std::move(writes), break_before_make, plan);
  return plan;
}

}  // namespace interlock
