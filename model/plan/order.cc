#include "model/plan/order.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "model/program/packing.h"

namespace interlock {
namespace {

enum class Phase : uint8_t { kMakeRoom, kAdd, kDelete };

// Where a write goes in the plan; lower is earlier.
struct Position {
  Phase phase;
  int rank;
  bool modifies;
  int32_t precedence;
  // Orders the rows of one priority for a device that breaks ties by arrival. To any other the
  // winner among them is undefined, so they share a batch.
  int64_t arrival;
  size_t write;

  auto stage() const { return std::tie(phase, rank); }
  auto batch() const { return std::tie(phase, rank, modifies, precedence); }
  auto operator<=>(const Position&) const = default;
};

Position PositionOf(const Program& program, const Write& write, size_t index, bool short_of_room) {
  const DeviceTable& table = program[write.table];
  if (write.before && write.after) return {Phase::kAdd, table.rank, true, 0, 0, index};
  const int32_t precedence = Precedence(table, write.key);
  if (write.after) {
    const auto arrival = static_cast<int64_t>(write.after->arrival);
    return {Phase::kAdd, table.rank, false, -precedence, arrival, index};
  }
  const auto arrival = static_cast<int64_t>(write.before->arrival);
  const Phase phase = short_of_room ? Phase::kMakeRoom : Phase::kDelete;
  return {phase, -table.rank, false, precedence, -arrival, index};
}

// The tables that cannot hold their old and new rows at once.
StatusOr<std::set<DeviceTableIndex>> TablesShortOfRoom(const Program& program,
                                                       const std::vector<Write>& writes,
                                                       const RowsUsed& rows_used, Mode mode) {
  struct Demand {
    int64_t inserts = 0;
    int64_t deletes = 0;
  };
  std::map<DeviceTableIndex, Demand> demands;
  for (const Write& write : writes) {
    if (!write.before) ++demands[write.table].inserts;
    if (!write.after) ++demands[write.table].deletes;
  }
  std::set<DeviceTableIndex> short_of_room;
  Status not_hitless;
  for (const auto& [index, demand] : demands) {
    const DeviceTable& table = program[index];
    const int64_t free = table.size - rows_used(index);
    if (demand.inserts - demand.deletes > free) {
      return Exhausted(
          "table {} is full: the transaction needs {} more rows, and {} of its {} are free; delete "
          "some, or raise its size in the target file",
          table.name, demand.inserts - demand.deletes, free, table.size);
    }
    if (demand.inserts <= free) continue;
    short_of_room.insert(index);
    not_hitless.Update(Exhausted(
        "table {} lacks room for a hitless change: it needs {} free rows while the old ones stay, "
        "and has {}; free {} more, or use mode \"atomic\" or \"any\"",
        table.name, demand.inserts, free, demand.inserts - free));
  }
  if (mode == Mode::kHitless) RETURN_IF_ERROR(not_hitless);
  return short_of_room;
}

}  // namespace

StatusOr<Plan> Order(const Program& program, std::vector<Write> writes, const RowsUsed& rows_used,
                     Mode mode) {
  ASSIGN_OR_RETURN(const auto short_of_room, TablesShortOfRoom(program, writes, rows_used, mode));
  std::vector<Position> positions;
  positions.reserve(writes.size());
  for (size_t i = 0; i < writes.size(); ++i) {
    positions.push_back(PositionOf(program, writes[i], i, short_of_room.contains(writes[i].table)));
  }
  if (!std::is_sorted(positions.begin(), positions.end())) {
    std::sort(positions.begin(), positions.end());
  }

  Plan plan{.atomic = mode == Mode::kAtomic};
  for (auto first = positions.begin(); first != positions.end();) {
    const auto last = std::find_if(first, positions.end(), [&](const Position& position) {
      return position.batch() != first->batch();
    });
    if (first == positions.begin() || first->stage() != (first - 1)->stage()) {
      plan.stages.emplace_back();
    }
    Batch& batch = plan.stages.back().emplace_back();
    batch.reserve(last - first);
    for (; first != last; ++first) batch.push_back(std::move(writes[first->write]));
  }
  return plan;
}

}  // namespace interlock
