#include "daemon/backend/p4runtime/remote_cells.h"

#include <algorithm>
#include <utility>

#include <absl/container/flat_hash_map.h>

#include "api/codec/p4runtime/cells.h"
#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/rows.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock::p4device {
namespace {

// So many filters or updates of a usual size stay well below the 4 MiB that a server takes.
constexpr size_t kCellsInACall = 4096;

template <typename Array>
Status CheckCells(const Array& ours, const Array* theirs, uint64_t first, uint64_t count) {
  if (theirs == nullptr)
    return Unimplemented("the device's P4Info does not show {}, so it cannot be reached",
                         ours.name);
  if (first <= ours.size && count <= ours.size - first) return OkStatus();
  return OutOfRange("{} has {} cells, counted from 0; use a lower index", ours.name, ours.size);
}

v1::Entity CounterCell(const Counter& counter, uint64_t index) {
  v1::Entity entity;
  entity.mutable_counter_entry()->set_counter_id(counter.id);
  entity.mutable_counter_entry()->mutable_index()->set_index(static_cast<int64_t>(index));
  return entity;
}

v1::Entity RegisterCell(const Register& array, uint64_t index) {
  v1::Entity entity;
  entity.mutable_register_entry()->set_register_id(array.id);
  entity.mutable_register_entry()->mutable_index()->set_index(static_cast<int64_t>(index));
  return entity;
}

p4wire::RegisterType TypeOnDevice(const Binding& binding, const Register& theirs) {
  const auto listed = binding.catalog->Find(p4wire::Catalog::Extern::kRegister, theirs.id);
  return p4wire::TypeOf(binding.catalog->info().registers(listed.value().in_info));
}

// Reads `count` cells, whose filters `cell` gives. `value` makes sense of an answer.
template <typename Value>
StatusOr<std::vector<Value>> ReadCells(
    Link& link, uint64_t first, uint64_t count, const std::function<v1::Entity(uint64_t)>& cell,
    const std::function<StatusOr<Value>(const v1::Entity&)>& value) {
  IL_ASSIGN_OR_RETURN(const Term term, link.Current());
  std::vector<Value> values(count);
  for (uint64_t done = 0; done < count;) {
    std::vector<v1::Entity> filters;
    while (done < count && filters.size() < kCellsInACall) filters.push_back(cell(first + done++));
    std::vector<bool> seen(filters.size());
    const uint64_t start = done - filters.size();
    const auto take = [&](const v1::Entity& entity) {
      const v1::Index& index = entity.has_counter_entry() ? entity.counter_entry().index()
                                                          : entity.register_entry().index();
      const uint64_t place = index.index() - first - start;
      StatusOr<Value> read = value(entity);
      if (place >= seen.size() || entity.entity_case() != filters[0].entity_case() || !read.ok())
        return;
      seen[place] = true;
      values[start + place] = *std::move(read);
    };
    IL_RETURN_IF_ERROR(ReadEntities(link, *term.stub, filters, take, MostEntities(filters.size())));
    if (const auto missing = std::find(seen.begin(), seen.end(), false); missing != seen.end()) {
      return DeviceFailed("the device at {} gave no valid value for cell {}; check it",
                          link.options().address, first + start + (missing - seen.begin()));
    }
  }
  return values;
}

// Modifies `count` entities, which `entity` gives. Returns the first refusal.
Status ModifyAll(Link& link, uint64_t count, const std::function<v1::Entity(uint64_t)>& entity) {
  for (uint64_t done = 0; done < count;) {
    IL_ASSIGN_OR_RETURN(const Term term, link.Current());
    v1::WriteRequest request;
    while (done < count && std::cmp_less(request.updates_size(), kCellsInACall)) {
      v1::Update& update = *request.add_updates();
      update.set_type(v1::Update::MODIFY);
      *update.mutable_entity() = entity(done++);
    }
    const Status status = WriteOnce(link, term, request);
    // To callers, these two codes say that the program or an entry has gone.
    const bool direct = request.updates(0).entity().has_direct_counter_entry();
    if (absl::IsAborted(status) || (absl::IsNotFound(status) && !direct))
      return DeviceFailed("{}", MessageOf(status));
    IL_RETURN_IF_ERROR(status);
  }
  return OkStatus();
}

// Hands `take` each entry of one of our tables, with its key.
Status ReadWholeTable(Link& link, const Binding& binding, TableIndex table,
                      const v1::TableEntry& wanted,
                      const std::function<void(const Bytes&, const v1::TableEntry&)>& take) {
  IL_ASSIGN_OR_RETURN(const Term term, link.Current());
  const Table& theirs =
      binding.theirs()[binding.tables[Raw((*binding.ours)[table].device_table)].table];
  const bool all = binding.device.reads_all_tables;
  v1::Entity filter;
  *filter.mutable_table_entry() = wanted;
  if (!all) filter.mutable_table_entry()->set_table_id(theirs.id);
  const auto each = [&](const v1::Entity& entity) {
    const v1::TableEntry& entry = entity.table_entry();
    if (entry.table_id() != theirs.id) return;
    if (const auto ours = OurKey(binding, KeyOf(entry))) take(ours->second, entry);
  };
  return ReadEntities(link, *term.stub, {&filter, 1}, each,
                      all ? SIZE_MAX : MostEntities((*binding.ours)[table].size));
}

Status CheckCounted(const Binding& binding, TableIndex index) {
  const Table& table = (*binding.ours)[index];
  if (!table.direct_counter)
    return FailedPrecondition("table {} has no direct counter", table.name);
  if (binding.theirs()[binding.tables[Raw(table.device_table)].table].direct_counter)
    return OkStatus();
  return Unimplemented("table {} has no direct counter on the device", table.name);
}

}  // namespace

Status ReadEntriesByKey(Link& link, const Binding& binding, TableIndex table,
                        std::span<const Bytes> keys, const v1::TableEntry& wanted,
                        const std::function<void(size_t, const v1::TableEntry&)>& take) {
  IL_ASSIGN_OR_RETURN(const Term term, link.Current());
  absl::flat_hash_map<BytesView, size_t> positions;
  for (size_t i = 0; i < keys.size(); ++i) positions[keys[i]] = i;
  const auto found = [&](const Bytes& key, const v1::TableEntry& entry) {
    if (const auto at = positions.find(key); at != positions.end()) take(at->second, entry);
  };
  const auto each = [&](const v1::Entity& entity) {
    const auto ours = OurKey(binding, KeyOf(entity.table_entry()));
    if (ours && ours->first == table) found(ours->second, entity.table_entry());
  };
  bool by_key = !binding.device.reads_all_tables;
  for (size_t done = 0; by_key && done < keys.size();) {
    std::vector<v1::Entity> filters;
    while (done < keys.size() && filters.size() < kCellsInACall) {
      v1::TableEntry& filter = *filters.emplace_back().mutable_table_entry();
      IL_ASSIGN_OR_RETURN(filter, TheirKey(binding, table, keys[done++]));
      filter.MergeFrom(wanted);
    }
    // PI ends the call at an entry that has just been deleted.
    Status status =
        ReadEntities(link, *term.stub, filters, each, MostEntities((*binding.ours)[table].size));
    if (absl::IsUnavailable(status)) return status;
    by_key = status.ok();
  }
  return by_key || keys.empty() ? OkStatus() : ReadWholeTable(link, binding, table, wanted, found);
}

StatusOr<std::vector<Count>> RemoteCells::ReadCounter(const Program& program, CounterIndex counter,
                                                      uint64_t first, uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const Counter* theirs = CounterLike(program[counter], binding->theirs());
  IL_RETURN_IF_ERROR(CheckCells(program[counter], theirs, first, count));
  return ReadCells<Count>(
      link_, first, count, [&](uint64_t index) { return CounterCell(*theirs, index); },
      [](const v1::Entity& entity) { return p4wire::ReadCount(entity.counter_entry().data()); });
}

// Not every device takes a write without an index.
Status RemoteCells::WriteCounter(const Program& program, CounterIndex counter,
                                 std::optional<uint64_t> index, Count value) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const Counter* theirs = CounterLike(program[counter], binding->theirs());
  const uint64_t count = index ? 1 : program[counter].size;
  IL_RETURN_IF_ERROR(CheckCells(program[counter], theirs, index.value_or(0), count));
  return ModifyAll(link_, count, [&](uint64_t i) {
    v1::Entity entity = CounterCell(*theirs, index.value_or(i));
    p4wire::WriteCount(value, *entity.mutable_counter_entry()->mutable_data());
    return entity;
  });
}

// A device that reads only all tables would otherwise do that for each filter of a controller's
// read.
Status RemoteCells::ReadRecentCounts(
    const SharedBinding::Pointer& binding, TableIndex table, std::span<const Bytes> keys,
    const std::function<void(size_t, const v1::CounterData&)>& take) {
  constexpr std::chrono::milliseconds kRecent{50};
  const MutexLock lock(mutex_);
  RecentCounts& recent = recent_[table];
  const auto known = [&](const Bytes& key) { return recent.counts.contains(key); };
  if (recent.binding != binding || Clock::now() > recent.until ||
      !std::ranges::all_of(keys, known)) {
    recent = {binding};
    v1::TableEntry wanted;
    wanted.mutable_counter_data();
    IL_RETURN_IF_ERROR(ReadWholeTable(link_, *binding, table, wanted,
                                      [&](const Bytes& key, const v1::TableEntry& entry) {
                                        recent.counts[key] = entry.counter_data();
                                      }));
    recent.until = Clock::now() + kRecent;
  }
  for (size_t i = 0; i < keys.size(); ++i) {
    if (known(keys[i])) take(i, recent.counts.at(keys[i]));
  }
  return OkStatus();
}

// PINS shows counts only within table entries.
StatusOr<std::vector<std::optional<Count>>> RemoteCells::ReadDirectCounter(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  IL_RETURN_IF_ERROR(CheckCounted(*binding, table));
  v1::TableEntry wanted;
  wanted.mutable_counter_data();
  std::vector<std::optional<Count>> counts(keys.size());
  bool valid = true;
  const auto take = [&](size_t i, const v1::CounterData& data) {
    const StatusOr<Count> count = p4wire::ReadCount(data);
    valid = valid && count.ok();
    counts[i] = count.value_or(Count());
  };
  IL_RETURN_IF_ERROR(binding->device.reads_all_tables
                         ? ReadRecentCounts(binding, table, keys, take)
                         : ReadEntriesByKey(link_, *binding, table, keys, wanted,
                                            [&](size_t i, const v1::TableEntry& entry) {
                                              take(i, entry.counter_data());
                                            }));
  if (valid) return counts;
  return DeviceFailed("the device at {} gave a negative count; check it", link_.options().address);
}

Status RemoteCells::WriteDirectCounter(const Program& program, TableIndex table,
                                       const std::optional<Bytes>& key, Count value) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  IL_RETURN_IF_ERROR(CheckCounted(*binding, table));
  std::vector<Bytes> keys;
  if (key) {
    IL_RETURN_IF_ERROR(TheirKey(*binding, table, *key).status());
    keys.push_back(*key);
  } else {
    IL_RETURN_IF_ERROR(ReadWholeTable(
        link_, *binding, table, {}, [&](const Bytes& each, const auto&) { keys.push_back(each); }));
  }
  Status status = ModifyAll(link_, keys.size(), [&](uint64_t i) {
    v1::Entity entity;
    v1::DirectCounterEntry& counter = *entity.mutable_direct_counter_entry();
    *counter.mutable_table_entry() = TheirKey(*binding, table, keys[i]).value_or(v1::TableEntry());
    p4wire::WriteCount(value, *counter.mutable_data());
    return entity;
  });
  {
    const MutexLock lock(mutex_);
    recent_.erase(table);
  }
  if (!absl::IsNotFound(status)) return status;
  if (!key) return OkStatus();  // An entry has been deleted meanwhile.
  return NotFound("table {} has no entry ({})", program[table].name,
                  SpellKey(program[table], *key));
}

StatusOr<std::vector<Bytes>> RemoteCells::ReadRegister(const Program& program, RegisterIndex array,
                                                       uint64_t first, uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const Register* theirs = RegisterLike(program[array], binding->theirs());
  IL_RETURN_IF_ERROR(CheckCells(program[array], theirs, first, count));
  const p4wire::RegisterType type = TypeOnDevice(*binding, *theirs);
  return ReadCells<Bytes>(
      link_, first, count, [&](uint64_t index) { return RegisterCell(*theirs, index); },
      [&](const v1::Entity& entity) {
        return p4wire::ReadRegisterData(program[array].cell, type, entity.register_entry().data());
      });
}

Status RemoteCells::WriteRegister(const Program& program, RegisterIndex array,
                                  std::optional<uint64_t> index, BytesView value) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const Register* theirs = RegisterLike(program[array], binding->theirs());
  const uint64_t count = index ? 1 : program[array].size;
  IL_RETURN_IF_ERROR(CheckCells(program[array], theirs, index.value_or(0), count));
  IL_ASSIGN_OR_RETURN(const Bytes fitted, FitValue(program[array].cell, value));
  v1::P4Data data;
  p4wire::WriteRegisterData(program[array].cell, TypeOnDevice(*binding, *theirs), fitted, data);
  return ModifyAll(link_, count, [&](uint64_t i) {
    v1::Entity entity = RegisterCell(*theirs, index.value_or(i));
    *entity.mutable_register_entry()->mutable_data() = data;
    return entity;
  });
}

}  // namespace interlock::p4device
