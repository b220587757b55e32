#include "model/plan/rows/order.h"

#include <algorithm>
#include <tuple>

#include "model/program/packing.h"

namespace interlock {
namespace {

enum class Phase : uint8_t { kMakeRoom, kAdd, kDelete };
enum class Turn : uint8_t { kMove, kInsertOrDelete, kModify };

// Where a write goes in the plan; lower is earlier.
struct Position {
  Phase phase;
  int rank;
  Turn turn;
  int32_t precedence;
  // Orders the rows of one priority for a device that breaks ties by insert order. To any other the
  // winner among them is undefined, so they share a batch.
  int64_t insert_order;
  size_t write;

  auto stage() const { return std::tie(phase, rank); }
  auto batch() const { return std::tie(phase, rank, turn, precedence); }
  auto operator<=>(const Position&) const = default;
};

Position PositionOf(const Program& program, const Write& write, size_t index,
                    bool break_before_make) {
  const DeviceTable& table = program[write.table];
  // Moves keep their own order, one write to a batch. Those of rows with a hit index have a step
  // each, in which they need a stage for the copy and one for the clearing.
  if (write.moves && !table.hit_index)
    return {Phase::kAdd, table.rank, Turn::kMove, static_cast<int32_t>(index), 0, index};
  if (write.before && write.after) return {Phase::kAdd, table.rank, Turn::kModify, 0, 0, index};
  // In a TCAM the address is what decides.
  const bool tcam = table.memory.kind == MemoryKind::kTcam;
  const int32_t precedence =
      tcam ? -static_cast<int32_t>(*write.address) : Precedence(table, write.key);
  if (write.after) {
    const auto insert_order = static_cast<int64_t>(write.after->insert_order);
    return {Phase::kAdd, table.rank, Turn::kInsertOrDelete, -precedence, insert_order, index};
  }
  const auto insert_order = static_cast<int64_t>(write.before->insert_order);
  const Phase phase = break_before_make ? Phase::kMakeRoom : Phase::kDelete;
  return {phase, -table.rank, Turn::kInsertOrDelete, precedence, -insert_order, index};
}

}  // namespace

void Order(const Program& program, std::vector<Write> writes,
           const BreakBeforeMakeTables& break_before_make, Plan& plan) {
  std::vector<Position> positions;
  positions.reserve(writes.size());
  for (size_t i = 0; i < writes.size(); ++i) {
    positions.push_back(
        PositionOf(program, writes[i], i, break_before_make.contains(writes[i].table)));
  }
  if (!std::ranges::is_sorted(positions)) {
    std::ranges::sort(positions);
  }

  if (!writes.empty() && positions.front().batch() == positions.back().batch() &&
      std::ranges::is_sorted(positions, {}, &Position::write)) {
    plan.stages.emplace_back().push_back(std::move(writes));
    return;
  }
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
}

}  // namespace interlock
