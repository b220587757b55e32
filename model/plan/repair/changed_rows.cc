#include "model/plan/repair/changed_rows.h"

#include <algorithm>
#include <map>

#include "model/plan/repair/reconcile.h"
#include "model/plan/rows/addressing.h"
#include "model/plan/rows/order.h"

namespace interlock {
namespace {

using WritesByKey = std::map<std::pair<DeviceTableIndex, Bytes>, Write>;

// Adds the rows that have changed nothing but their address.
void AddMovedRows(const DesiredState& desired, std::span<const Change> changes,
                  std::optional<Bytes> Change::*side, WritesByKey& writes) {
  RowFinder finder(desired);
  for (const Change& change : changes) {
    const std::optional<Bytes>& record = change.*side;
    if (KindOf(change.id) != RecordKind::kAddress || !record) continue;
    const DeviceTableIndex table = TableWithCode(*desired.state.program(), OwnerOf(change.id));
    const RowRef row_ref = RowRef::Decode(*record);
    if (row_ref.part == RowRef::kHold || writes.contains({table, row_ref.key})) continue;
    const std::optional<Row> row = finder.Find(table, row_ref.key);
    writes[{table, row_ref.key}] = {table, row_ref.key, row, row};
  }
}

// One side of the writes, by the places that a state gives them.
std::vector<SharedMap> PlacedRows(const DesiredState& desired, const WritesByKey& writes,
                                  std::optional<Row> Write::*side) {
  std::vector<Write> inserts;
  for (const auto& [key, write] : writes) {
    if (write.*side) inserts.push_back({write.table, write.key, std::nullopt, write.*side});
  }
  AddressWrites(desired, desired.state, {}, {}, inserts);
  std::vector<SharedMap> rows(desired.state.program()->device_tables.size());
  for (const Write& insert : inserts)
    rows[Raw(insert.table)].Put(insert.Place(), EncodeRow(insert.after.value()));
  return rows;
}

}  // namespace

std::vector<Write> ChangedRows(const DesiredState& before, const State& after,
                               std::span<const Change> changes) {
  const Program& program = *after.program();
  const DesiredState desired{after, before.down};
  std::vector<Write> writes = Lower(before, desired, changes);
  WritesByKey addressed;
  std::erase_if(writes, [&](const Write& write) {
    if (!program[write.table].addressed() || write.key.empty()) return false;
    addressed[{write.table, write.key}] = write;
    return true;
  });
  AddressWrites(before, after, {}, {}, writes);
  AddMovedRows(before, changes, &Change::before, addressed);
  AddMovedRows(desired, changes, &Change::after, addressed);
  if (addressed.empty()) return writes;
  std::ranges::move(DifferenceOfRows(program, PlacedRows(before, addressed, &Write::before),
                                     PlacedRows(desired, addressed, &Write::after)),
                    std::back_inserter(writes));
  return writes;
}

void AddHeldStep(const DesiredState& before, const State& after, std::span<const Change> changes,
                 Plan& plan) {
  std::vector<Write> writes = ChangedRows(before, after, changes);
  BreakBeforeMakeTables with_deletes;
  for (const Write& write : writes) {
    if (!write.after) with_deletes.insert(write.table);
  }
  Order(*after.program(), std::move(writes), with_deletes, plan);
  plan.atomic = true;
}

}  // namespace interlock
