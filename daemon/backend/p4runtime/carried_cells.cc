#include "daemon/backend/p4runtime/carried_cells.h"

#include <algorithm>

#include <spdlog/spdlog.h>

#include "daemon/backend/p4runtime/rows.h"
#include "model/program/key_migration.h"
#include "model/program/names.h"
#include "model/program/packing.h"

namespace interlock::p4device {
namespace {

constexpr uint64_t kCarriedAtOnce = 4096;

// A device that never had them to give loses nothing.
void WarnIfLost(const Status& status) {
  if (!status.ok() && !absl::IsUnimplemented(status))
    spdlog::warn("some counters or registers start at 0 in the new program: {}", MessageOf(status));
}

void WriteBack(Link& link, std::span<const v1::Entity> cells) {
  WarnIfLost(ModifyAll(link, cells.size(), [&](uint64_t i) { return cells[i]; }));
}

}  // namespace

void CarriedCells::Read(RemoteCells& cells, RemoteTables& tables, const Binding& next) {
  const Program& old = tables.program();
  for (size_t i = 0; i < old.counters.size(); ++i)
    WarnIfLost(ReadCounter(cells, old, static_cast<CounterIndex>(i), next));
  for (size_t i = 0; i < old.registers.size(); ++i)
    WarnIfLost(ReadRegister(cells, old, static_cast<RegisterIndex>(i), next));
  for (size_t i = 0; i < old.tables.size(); ++i)
    WarnIfLost(ReadDirect(cells, tables, static_cast<TableIndex>(i), next));
}

Status CarriedCells::ReadCounter(RemoteCells& cells, const Program& old, CounterIndex index,
                                 const Binding& next) {
  const Counter* theirs = old[index].table ? nullptr : CounterLike(old[index], next.theirs());
  const uint64_t size = theirs != nullptr ? std::min(old[index].size, theirs->size) : 0;
  for (uint64_t cell = 0; cell < size;) {
    IL_ASSIGN_OR_RETURN(const std::vector<Count> counts,
                        cells.ReadCounter(old, index, cell, std::min(kCarriedAtOnce, size - cell)));
    for (const Count& count : counts) {
      if (count != Count()) {
        v1::Entity& entity = arrays_.emplace_back(CounterCell(*theirs, cell));
        p4wire::WriteCount(count, *entity.mutable_counter_entry()->mutable_data());
      }
      ++cell;
    }
  }
  return OkStatus();
}

Status CarriedCells::ReadRegister(RemoteCells& cells, const Program& old, RegisterIndex index,
                                  const Binding& next) {
  const Register* theirs = RegisterLike(old[index], next.theirs());
  if (theirs == nullptr || theirs->cell.bits < old[index].cell.bits) return OkStatus();
  const p4wire::RegisterType type = TypeOnDevice(next, *theirs);
  const uint64_t size = std::min(old[index].size, theirs->size);
  for (uint64_t cell = 0; cell < size;) {
    IL_ASSIGN_OR_RETURN(
        const std::vector<Bytes> values,
        cells.ReadRegister(old, index, cell, std::min(kCarriedAtOnce, size - cell)));
    for (const Bytes& value : values) {
      if (!Significant(value).empty()) {
        IL_ASSIGN_OR_RETURN(const Bytes fitted, FitValue(theirs->cell, value));
        v1::Entity& entity = arrays_.emplace_back(RegisterCell(*theirs, cell));
        p4wire::WriteRegisterData(theirs->cell, type, fitted,
                                  *entity.mutable_register_entry()->mutable_data());
      }
      ++cell;
    }
  }
  return OkStatus();
}

Status CarriedCells::ReadDirect(RemoteCells& cells, RemoteTables& tables, TableIndex index,
                                const Binding& next) {
  const Table& from = tables.program()[index];
  if (!from.direct_counter) return OkStatus();
  const StatusOr<TableIndex> found = FindTable(*next.ours, from.name);
  if (!found.ok() || !(*next.ours)[*found].direct_counter) return OkStatus();
  const Table& to = (*next.ours)[*found];
  IL_ASSIGN_OR_RETURN(const SharedMap rows, tables.Read(from.device_table));
  std::vector<Bytes> keys;
  for (auto it = rows.Seek(); it.valid(); it.Next()) keys.emplace_back(it.key());
  IL_ASSIGN_OR_RETURN(const auto counts, cells.ReadDirectCounter(tables.program(), index, keys));
  for (size_t i = 0; i < keys.size(); ++i) {
    const Count count = counts[i].value_or(Count());
    const StatusOr<Bytes> key = MigrateKey(from, to, keys[i]);
    if (count == Count() || !key.ok()) continue;
    v1::Entity entity;
    v1::DirectCounterEntry& counter = *entity.mutable_direct_counter_entry();
    IL_ASSIGN_OR_RETURN(*counter.mutable_table_entry(), TheirKey(next, *found, *key));
    p4wire::WriteCount(count, *counter.mutable_data());
    if (key->empty() || to.InitialCallOf(*key) != nullptr) {
      arrays_.push_back(std::move(entity));
    } else {
      direct_[{to.device_table, *key}] = std::move(entity);
    }
  }
  return OkStatus();
}

void CarriedCells::WriteArrays(Link& link) { WriteBack(link, std::exchange(arrays_, {})); }

void CarriedCells::WriteInserted(Link& link, std::span<const Write> batch) {
  if (direct_.empty()) return;
  std::vector<v1::Entity> counters;
  for (const Write& write : batch) {
    if (auto held = direct_.extract({write.table, write.key}); held && write.after)
      counters.push_back(std::move(held.mapped()));
  }
  WriteBack(link, counters);
}

}  // namespace interlock::p4device
