#include "daemon/backend/software/tables/table_set.h"

#include <algorithm>
#include <utility>

namespace interlock::tables {
namespace {

// Collecting reads each reader's cache line, so a long run of writes does it only this often.
constexpr uint64_t kWritesBetweenCollections = 32;

}  // namespace

TableSet::TableSet(std::shared_ptr<const Program> program, uint32_t drop_port)
    : program_(std::move(program)),
      words_(*program_, drop_port),
      rows_(program_->device_tables.size()) {}

StatusOr<std::shared_ptr<TableSet>> TableSet::Make(std::shared_ptr<const Program> program,
                                                   const std::function<void()>& learned,
                                                   uint32_t drop_port) {
  std::shared_ptr<TableSet> set(new TableSet(std::move(program), drop_port));
  for (const DeviceTable& shape : set->program_->device_tables) {
    const StatusOr<Result*> initial =
        set->words_.MakeResult(shape, {}, shape.initial_default, Version{}, HasDirect(shape, true));
    if (!initial.ok()) return At("the default of table " + shape.name, initial.status());
    set->tables_.push_back(std::make_unique<LookupTable>(
        set->shapes_.emplace_back(IndexShape(shape)), set->versions_));
    set->addressed_.emplace_back(shape);
    set->entry_states_.emplace_back();
    set->learn_queues_.push_back(
        shape.learns ? std::make_unique<LearnQueue>(set->program(), TableIndex{shape.owner},
                                                    set->versions_, learned)
                     : nullptr);
    set->PassOnState({.table = static_cast<DeviceTableIndex>(set->tables_.size() - 1),
                      .after = Row{shape.initial_default}},
                     nullptr, *initial);
    set->tables_.back()->Add(*initial, 0);
  }
  return set;
}

Status TableSet::Apply(const Write& write) {
  const DeviceTable& shape = program()[write.table];
  if (shape.addressed() && !write.key.empty() && (write.before || write.after))
    return ApplyAddressed(write);
  const RowKey key = words_.Key(shape, write.key);
  return WriteIndex(write, key, tables_[Raw(write.table)]->Live(key));
}

void TableSet::Prefetch(std::span<const Write> writes) {
  const DeviceTableIndex table = writes[0].table;
  const DeviceTable& shape = program()[table];
  if (shape.addressed() || WordCount(shape.key) != 1 || shape.key[0].is_string ||
      !(*this)[table].worth_prefetching())
    return;
  std::array<uint64_t, kPrefetchKeys> keys{};
  size_t count = 0;
  for (const Write& write : writes.first(std::min(writes.size(), kPrefetchKeys))) {
    if (write.table == table && !write.key.empty())
      keys[count++] = words_.Key(shape, write.key).words[0];
  }
  (*this)[table].Prefetch({keys.data(), count});
}

Status TableSet::ApplyAddressed(const Write& write) {
  const DeviceTable& shape = program()[write.table];
  AddressedRows& rows = addressed_[Raw(write.table)];
  IL_RETURN_IF_ERROR(rows.Check(write));
  const Bytes packed = rows.IndexKey(write.key, *write.address);
  const RowKey key = words_.Key(shape, packed);
  Result* old = tables_[Raw(write.table)]->Live(key);
  const bool in_index = old == nullptr || AddressOf(shape, *old) == *write.address;
  if (const auto replacement = in_index ? rows.Replacement(write) : std::nullopt) {
    const Bytes moved = rows.IndexKey(replacement->key, *replacement->address);
    IL_RETURN_IF_ERROR(WriteIndex(*replacement, words_.Key(shape, moved), old));
    rows.Record(*replacement, true);
  } else if (in_index) {
    IL_RETURN_IF_ERROR(WriteIndex(write, key, old));
  }
  rows.Record(write, in_index);
  return OkStatus();
}

Status TableSet::WriteIndex(const Write& write, const RowKey& key, Result* old) {
  IL_RETURN_IF_ERROR(Check(write, old != nullptr));
  Result* fresh = nullptr;
  if (write.after) {
    IL_ASSIGN_OR_RETURN(fresh, MakeResult(write, key));
  }
  PassOnState(write, old, fresh);

  const Version version = versions_.next();
  if (old != nullptr) {
    old->Kill(version);
    dead_.push_back({write.table, old});
    --rows_[Raw(write.table)];
  }
  if (fresh != nullptr) {
    tables_[Raw(write.table)]->Add(fresh, write.after->insert_order);
    if (const Result* older = fresh->older()) {
      const auto died = [](const Dead& dead) { return dead.result->died(); };
      std::ranges::lower_bound(dead_, older->died(), {}, died)->newer = fresh;
    }
    ++rows_[Raw(write.table)];
  }
  if (program()[write.table].part != TablePart::kEntries)
    profiles_changed_.store(version, std::memory_order_relaxed);
  versions_.Commit();
  if (Raw(version) % kWritesBetweenCollections == 0) Collect();
  return OkStatus();
}

void TableSet::PassOnState(const Write& write, const Result* old, Result* fresh) {
  if (!HasDirect(program()[write.table], write.key.empty())) return;
  EntryStateMap& entry_states = entry_states_[Raw(write.table)];
  LearnQueue* const queued_entries = learn_queue(write.table);
  const Direct* previous = queued_entries != nullptr
                               ? queued_entries->NoteRow(write.Entry(), fresh != nullptr)
                               : nullptr;
  // A row with an owner is another entry's, whatever its key.
  if (old != nullptr && old->direct()->entry == nullptr && fresh != nullptr &&
      write.after->owner.empty())
    previous = old->direct();
  if (fresh != nullptr) fresh->Attach(entry_states.Join(program(), write, previous));
  if (old != nullptr) entry_states.Leave(write.key, *old->direct());
}

const Direct* TableSet::DirectOf(DeviceTableIndex table, BytesView key) {
  const Direct* shared = entry_states_[Raw(table)].Find(key);
  if (shared != nullptr || (program()[table].addressed() && !key.empty())) return shared;
  const Result* row = tables_[Raw(table)]->Live(words_.Key(program()[table], key));
  const Direct* direct = row != nullptr ? row->direct() : nullptr;
  return direct != nullptr && direct->entry == nullptr ? direct : nullptr;
}

void TableSet::Inherit(DeviceTableIndex table, const Bytes& key, std::shared_ptr<RowState> state) {
  if (!key.empty()) return entry_states_[Raw(table)].Inherit(key, std::move(state));
  Result& row = *tables_[Raw(table)]->Live({});
  Direct direct = *row.direct();
  direct.state = std::move(state);
  row.Attach(std::move(direct));
}

void TableSet::OnApplied() {
  for (EntryStateMap& entry_states : entry_states_) entry_states.OnApplied();
}

Status TableSet::Check(const Write& write, bool present) const {
  const DeviceTable& table = program()[write.table];
  if (write.key.empty() && !(write.before && write.after)) {
    return Invalid("the default of device table {} always exists; modify it instead", table.name);
  }
  if (write.before) {
    if (present) return OkStatus();
    return NotFound("device table {} has no row with this key; run an audit", table.name);
  }
  if (!write.after) return Invalid("a write to device table {} has no row; give one", table.name);
  if (present) {
    return AlreadyExists("device table {} has a row with this key already; run an audit",
                         table.name);
  }
  if (rows_[Raw(write.table)] >= table.size) {
    return Exhausted("device table {} is full with {} rows; delete some, or raise its size",
                     table.name, table.size);
  }
  return OkStatus();
}

StatusOr<Result*> TableSet::MakeResult(const Write& write, const RowKey& key) {
  const DeviceTable& table = program()[write.table];
  const auto make = [&] {
    return words_.MakeResult(table, key, write.after->call, versions_.next(),
                             HasDirect(table, write.key.empty()));
  };
  StatusOr<Result*> result = make();
  if (result.ok()) return result;
  // The numbers for strings have run out, but dead rows may hold some.
  versions_.EndLeases();
  Drain();
  result = make();
  if (result.ok()) return result;
  return At("device table " + table.name, result.status());
}

void TableSet::Collect() {
  if (!dead_.empty()) {
    const Version oldest = versions_.OldestInUse();
    for (; !dead_.empty() && dead_.front().result->died() <= oldest; dead_.pop_front()) {
      const auto [table, result, newer] = dead_.front();
      tables_[Raw(table)]->Remove(result, newer);
      words_.ReleaseStrings(program()[table], *result);
      versions_.Retire(result);
    }
  }
  versions_.FreeRetired();
}

void TableSet::Release() {
  versions_.Release();
  Collect();
}

void TableSet::Drain() {
  versions_.Drain();
  Collect();
}

}  // namespace interlock::tables
