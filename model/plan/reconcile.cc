#include "model/plan/reconcile.h"

#include <set>

#include "model/plan/addressing.h"
#include "model/plan/order.h"

namespace interlock {

namespace {

// A device may return a group's members in any order.
bool SameMembers(const Program& program, BytesView one, BytesView other) {
  const auto sorted = [&](BytesView row) {
    const Call call = DecodeRow(row).call;
    std::multiset<Bytes> members;
    for (BytesView rest = call.params; !rest.empty();)
      members.emplace(Take(rest, kLoweredBytes * program[call.action].repeated));
    return members;
  };
  return sorted(one) == sorted(other);
}

bool SameRow(const Program& program, const DeviceTable& table, BytesView one, BytesView other) {
  return one == other || (table.part == TablePart::kGroups &&
                          program.profiles[table.owner].layout == Layout::kNative &&
                          SameMembers(program, one, other));
}

}  // namespace

std::vector<Write> Difference(const Situation& situation, const std::vector<SharedMap>& rows) {
  const Program& program = *situation.state.program();
  const std::vector<SharedMap> wanted = DeviceImage(situation);
  std::vector<Write> writes;
  for (size_t i = 0; i < wanted.size(); ++i) {
    auto has = rows[i].Seek();
    auto wants = wanted[i].Seek();
    while (has.valid() || wants.valid()) {
      const int order = !wants.valid() ? -1 : !has.valid() ? 1 : has.key().compare(wants.key());
      if (order != 0 || !SameRow(program, program.device_tables[i], has.value(), wants.value())) {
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

StatusOr<Plan> PlanRepair(const Situation& situation, const std::vector<SharedMap>& rows) {
  const auto rows_used = [&](DeviceTableIndex table) {
    return static_cast<int64_t>(rows[Raw(table)].size()) - 1;  // The default takes no room.
  };
  const Program& program = *situation.state.program();
  std::vector<Write> writes = Difference(situation, rows);
  ASSIGN_OR_RETURN(CrampedTables cramped, FindCramped(program, writes, rows_used, Mode::kAny));
  // A wrong row may stand at a right one's address. The one device with addresses can hold, so
  // packets do not see the gap.
  for (const Write& write : writes) {
    if (write.address && !write.after) cramped.insert(write.table);
  }
  Plan plan;
  Order(program, std::move(writes), cramped, plan);
  return plan;
}

}  // namespace interlock
