#include "daemon/backend/p4runtime/remote_cells.h"

#include <algorithm>
#include <utility>

#include <absl/container/flat_hash_map.h>

#include "api/codec/p4runtime/cells.h"
#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/rows.h"
#include "model/device/cell_checks.h"
#include "model/program/packing.h"

namespace interlock::p4device {
namespace {

// So many filters or updates of a usual size stay well below the 4 MiB that a server takes.
constexpr size_t kCellsInACall = 4096;

template <typename Array>
Status CheckReachable(const Array& ours, const Array* theirs, uint64_t first, uint64_t count) {
  if (theirs == nullptr)
    return Unimplemented("the device's P4Info does not show {}, so it cannot be reached",
                         ours.name);
  return CheckCells(ours, first, count);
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
  IL_RETURN_IF_ERROR(CheckDirectCounter(table));
  if (binding.theirs()[binding.tables[Raw(table.device_table)].table].direct_counter)
    return OkStatus();
  return Unimplemented("table {} has no direct counter on the device", table.name);
}

v1::TableEntry CountsWanted(bool colours) {
  v1::TableEntry wanted;
  if (colours) {
    wanted.mutable_meter_counter_data();
  } else {
    wanted.mutable_counter_data();
  }
  return wanted;
}

// A device that counts no colours may refuse the question.
Status UnlessUnimplemented(const Status& status) {
  return absl::IsUnimplemented(status) ? OkStatus() : status;
}

std::optional<ColourCounts> ColoursIn(const v1::MeterCounterData& data) {
  const StatusOr<Count> green = p4wire::ReadCount(data.green());
  const StatusOr<Count> yellow = p4wire::ReadCount(data.yellow());
  const StatusOr<Count> red = p4wire::ReadCount(data.red());
  if (!green.ok() || !yellow.ok() || !red.ok()) return std::nullopt;
  return ColourCounts{*green, *yellow, *red};
}

// Devices that have no direct resources for a default refuse this in various ways, and give
// nothing.
Status ReadDefault(Link& link, const Binding& binding, TableIndex table,
                   const v1::TableEntry& wanted,
                   const std::function<void(const v1::TableEntry&)>& take) {
  if (binding.device.reads_all_tables) return OkStatus();
  IL_ASSIGN_OR_RETURN(const Term term, link.Current());
  v1::Entity filter;
  IL_ASSIGN_OR_RETURN(*filter.mutable_table_entry(), TheirKey(binding, table, {}));
  filter.mutable_table_entry()->MergeFrom(wanted);
  const auto each = [&](const v1::Entity& entity) {
    if (entity.table_entry().is_default_action()) take(entity.table_entry());
  };
  Status status = ReadEntities(link, *term.stub, {&filter, 1}, each, MostEntities(1));
  return absl::IsUnavailable(status) ? status : OkStatus();
}

// Hands `take` those cells of an indirect meter that come with counts, and their keys' positions.
Status ReadMeterCells(Link& link, const Binding& binding, TableIndex table,
                      std::span<const Bytes> keys,
                      const std::function<void(size_t, const v1::MeterEntry&)>& take) {
  const std::optional<v1::Entity> all =
      FilterFor(binding, (*binding.ours)[table].device_table, false);
  if (!all) return OkStatus();
  IL_ASSIGN_OR_RETURN(const Term term, link.Current());
  for (size_t done = 0; done < keys.size();) {
    absl::flat_hash_map<int64_t, size_t> positions;
    std::vector<v1::Entity> filters;
    for (; done < keys.size() && filters.size() < kCellsInACall; ++done) {
      v1::MeterEntry& filter = *filters.emplace_back(*all).mutable_meter_entry();
      filter.mutable_index()->set_index(static_cast<int64_t>(ReadNumber(keys[done])));
      filter.mutable_counter_data();
      positions[filter.index().index()] = done;
    }
    const auto each = [&](const v1::Entity& entity) {
      const v1::MeterEntry& cell = entity.meter_entry();
      const auto at = positions.find(cell.index().index());
      if (at != positions.end() && cell.has_counter_data()) take(at->second, cell);
    };
    IL_RETURN_IF_ERROR(ReadEntities(link, *term.stub, filters, each, MostEntities(filters.size())));
  }
  return OkStatus();
}

// These two list the updates that zero the counts which are not 0 already.
Status ListCellResets(Link& link, const Binding& binding, TableIndex table,
                      const std::optional<Bytes>& key, std::vector<v1::Entity>& resets) {
  const auto add = [&](size_t, const v1::MeterEntry& cell) {
    if (ColoursIn(cell.counter_data()) == ColourCounts()) return;
    *resets.emplace_back().mutable_meter_entry() = cell;
    Standardise(*binding.catalog, binding.pads_prefixes, resets.back());
    resets.back().mutable_meter_entry()->mutable_counter_data();
  };
  if (key) return ReadMeterCells(link, binding, table, {&*key, 1}, add);
  const Table& meter = (*binding.ours)[table];
  for (int64_t index = 0; index < meter.size;) {
    std::vector<Bytes> keys;
    while (index < meter.size && keys.size() < kCellsInACall)
      keys.push_back(NumberBytes(index++, meter.key[0].bytes()));
    IL_RETURN_IF_ERROR(ReadMeterCells(link, binding, table, keys, add));
  }
  return OkStatus();
}

Status ListDirectResets(Link& link, const Binding& binding, TableIndex table,
                        const std::optional<Bytes>& key, std::vector<v1::Entity>& resets) {
  const auto add = [&](const v1::TableEntry& entry) {
    if (ColoursIn(entry.meter_counter_data()) == ColourCounts()) return;
    v1::DirectMeterEntry& meter = *resets.emplace_back().mutable_direct_meter_entry();
    *meter.mutable_table_entry() = KeyOf(entry);
    if (entry.has_meter_config() && entry.meter_config().cir() >= 0)
      *meter.mutable_config() = entry.meter_config();
    meter.mutable_counter_data();
  };
  const auto add_keyed = [&](const auto&, const v1::TableEntry& entry) { add(entry); };
  v1::TableEntry wanted = CountsWanted(true);
  wanted.mutable_meter_config();
  if (!key || key->empty()) IL_RETURN_IF_ERROR(ReadDefault(link, binding, table, wanted, add));
  if (!key) return ReadWholeTable(link, binding, table, wanted, add_keyed);
  return key->empty() ? OkStatus()
                      : ReadEntriesByKey(link, binding, table, {&*key, 1}, wanted, add_keyed);
}

}  // namespace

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
  return p4wire::TypeOf(binding.catalog->info(), listed.value().in_info);
}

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
  IL_RETURN_IF_ERROR(CheckReachable(program[counter], theirs, first, count));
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
  IL_RETURN_IF_ERROR(CheckReachable(program[counter], theirs, index.value_or(0), count));
  return ModifyAll(link_, count, [&](uint64_t i) {
    v1::Entity entity = CounterCell(*theirs, index.value_or(i));
    p4wire::WriteCount(value, *entity.mutable_counter_entry()->mutable_data());
    return entity;
  });
}

// A device that reads only all tables would otherwise do that for each filter of a controller's
// read.
Status RemoteCells::ReadRecentCounts(const SharedBinding::Pointer& binding, TableIndex table,
                                     bool colours, std::span<const Bytes> keys,
                                     const TakeEntry& take) {
  constexpr std::chrono::milliseconds kRecent{50};
  const MutexLock lock(mutex_);
  RecentCounts& recent = recent_[{table, colours}];
  const auto known = [&](const Bytes& key) { return recent.counts.contains(key); };
  if (recent.binding != binding || Clock::now() > recent.until ||
      !std::ranges::all_of(keys, known)) {
    recent = {binding};
    const auto keep = [&](const Bytes& key, const v1::TableEntry& entry) {
      v1::TableEntry& counts = recent.counts[key];
      if (entry.has_counter_data()) *counts.mutable_counter_data() = entry.counter_data();
      if (entry.has_meter_counter_data())
        *counts.mutable_meter_counter_data() = entry.meter_counter_data();
    };
    IL_RETURN_IF_ERROR(ReadWholeTable(link_, *binding, table, CountsWanted(colours), keep));
    recent.until = Clock::now() + kRecent;
  }
  for (size_t i = 0; i < keys.size(); ++i) {
    if (known(keys[i])) take(i, recent.counts.at(keys[i]));
  }
  return OkStatus();
}

void RemoteCells::ForgetRecentCounts(TableIndex table, bool colours) {
  const MutexLock lock(mutex_);
  recent_.erase({table, colours});
}

// PINS shows counts only within table entries.
Status RemoteCells::ReadCounts(const SharedBinding::Pointer& binding, TableIndex table,
                               bool colours, std::span<const Bytes> keys, const TakeEntry& take) {
  std::vector<Bytes> entries;
  std::vector<size_t> positions;
  for (size_t i = 0; i < keys.size(); ++i) {
    if (keys[i].empty()) {
      IL_RETURN_IF_ERROR(ReadDefault(link_, *binding, table, CountsWanted(colours),
                                     [&](const v1::TableEntry& entry) { take(i, entry); }));
    } else {
      entries.push_back(keys[i]);
      positions.push_back(i);
    }
  }
  if (entries.empty()) return OkStatus();
  const auto each = [&](size_t i, const v1::TableEntry& entry) { take(positions[i], entry); };
  return binding->device.reads_all_tables
             ? ReadRecentCounts(binding, table, colours, entries, each)
             : ReadEntriesByKey(link_, *binding, table, entries, CountsWanted(colours), each);
}

StatusOr<std::vector<std::optional<Count>>> RemoteCells::ReadDirectCounter(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  IL_RETURN_IF_ERROR(CheckCounted(*binding, table));
  std::vector<std::optional<Count>> counts(keys.size());
  bool valid = true;
  const auto take = [&](size_t i, const v1::TableEntry& entry) {
    if (keys[i].empty() && !entry.has_counter_data()) return;
    const StatusOr<Count> count = p4wire::ReadCount(entry.counter_data());
    valid = valid && count.ok();
    counts[i] = count.value_or(Count());
  };
  IL_RETURN_IF_ERROR(ReadCounts(binding, table, false, keys, take));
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
  ForgetRecentCounts(table, false);
  // Many devices do not count for a default.
  if (!key && status.ok()) WriteDirectCounter(program, table, Bytes(), value).IgnoreError();
  if (!absl::IsNotFound(status)) return status;
  if (!key) return OkStatus();  // An entry has been deleted meanwhile.
  return NoSuchEntry(program[table], *key);
}

StatusOr<std::vector<std::optional<ColourCounts>>> RemoteCells::ReadMeterCounts(
    const Program& program, TableIndex table, std::span<const Bytes> keys) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  std::vector<std::optional<ColourCounts>> counts(keys.size());
  const auto take_entry = [&](size_t i, const v1::TableEntry& entry) {
    if (entry.has_meter_counter_data()) counts[i] = ColoursIn(entry.meter_counter_data());
  };
  const auto take_cell = [&](size_t i, const v1::MeterEntry& cell) {
    counts[i] = ColoursIn(cell.counter_data());
  };
  IL_RETURN_IF_ERROR(UnlessUnimplemented(
      program[table].direct_meter ? ReadCounts(binding, table, true, keys, take_entry)
                                  : ReadMeterCells(link_, *binding, table, keys, take_cell)));
  return counts;
}

// A write of a meter's counts sets its rates too, so it repeats those that the device has.
Status RemoteCells::ResetMeterCounts(const Program& program, TableIndex table,
                                     const std::optional<Bytes>& key) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const MutexLock lock(rows_mutex_);
  std::vector<v1::Entity> resets;
  IL_RETURN_IF_ERROR(
      UnlessUnimplemented((program[table].direct_meter ? ListDirectResets : ListCellResets)(
          link_, *binding, table, key, resets)));
  Status status = ModifyAll(link_, resets.size(), [&](uint64_t i) { return resets[i]; });
  ForgetRecentCounts(table, true);
  return status;
}

StatusOr<std::vector<Bytes>> RemoteCells::ReadRegister(const Program& program, RegisterIndex array,
                                                       uint64_t first, uint64_t count) {
  IL_ASSIGN_OR_RETURN(const auto binding, binding_.For(&program));
  const Register* theirs = RegisterLike(program[array], binding->theirs());
  IL_RETURN_IF_ERROR(CheckReachable(program[array], theirs, first, count));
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
  IL_RETURN_IF_ERROR(CheckReachable(program[array], theirs, index.value_or(0), count));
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
