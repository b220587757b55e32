#include "daemon/backend/software/tables/learn_queue.h"

#include "daemon/backend/software/tables/addressed_rows.h"
#include "daemon/backend/software/tables/entry_state_map.h"
#include "model/program/memory.h"
#include "model/program/packing.h"

namespace interlock::tables {

LearnQueue::LearnQueue(const Program& program, TableIndex table, Versions& versions,
                       std::function<void()> on_queued)
    : program_(program),
      table_(table),
      key_words_(WordCount(program[table].key)),
      versions_(versions),
      on_queued_(std::move(on_queued)) {}

const Result* LearnQueue::Find(const uint64_t* key) const {
  if (empty()) return nullptr;
  const MutexLock lock(mutex_);
  const auto found = by_words_.find(WordBytes(key));
  return found != by_words_.end() ? found->second->result.get() : nullptr;
}

// It matches this value alone, and gives way to every entry that has a higher priority than 1.
Bytes LearnQueue::PackedKey(const uint64_t* key) const {
  const Table& table = program_[table_];
  Match match{.priority = table.prioritised ? 1 : 0};
  for (const KeyField& field : table.key) {
    Bytes value;
    AppendBytes(value, key, field.bytes());
    match.fields.push_back(MatchOnly(field, value));
    key += WordCount(field);
  }
  return PackKey(table, match).value();
}

bool LearnQueue::Admits(const uint64_t* key, const Allowance& allowance) const {
  return std::ssize(queued_entries_) < allowance.rows && !by_words_.contains(WordBytes(key)) &&
         allowance.admits(PackedKey(key));
}

bool LearnQueue::WouldAdd(const uint64_t* key, const Allowance& allowance) const {
  const MutexLock lock(mutex_);
  return Admits(key, allowance);
}

bool LearnQueue::Add(const uint64_t* key, ActionIndex action, WordsView arguments, bool dry) {
  {
    const MutexLock lock(mutex_);
    if (!Admits(key, allowance_)) return false;
    if (dry) return true;
    Enqueue(PackedKey(key), key, action, arguments);
    if (size_++ > 0) return true;
  }
  on_queued_();
  return true;
}

void LearnQueue::Enqueue(Bytes packed_key, const uint64_t* key, ActionIndex action,
                         WordsView arguments) {
  Entry entry{.table = table_, .key = std::move(packed_key), .learned = true};
  Call call{action};
  const uint64_t* words = arguments.data();
  for (const Field& param : program_[action].params) {
    AppendBytes(call.params, words, param.bytes());
    words += WordCount(param);
  }
  entry.stamps.assign(program_[action].cells.size(), allowance_.stamp);
  Direct direct{std::make_shared<RowState>(program_[table_])};
  AddCells(program_, call, entry.stamps, {}, direct);
  entry.target = std::move(call);

  const DeviceTable& device = program_[program_[table_].device_table];
  const Bytes packed = device.addressed()
                           ? AddressedRows(device).IndexKey(RowKeys(device, entry.key)[0], 0)
                           : entry.key;
  std::unique_ptr<Result> result(
      Result::Make({packed, {key, key_words_}}, action, arguments, Version{}, /*has_direct=*/true));
  result->Attach(std::move(direct));
  const auto place =
      queued_entries_.insert(queued_entries_.end(), {std::move(entry), std::move(result)});
  by_words_[WordBytes(place->result->key().words.data())] = place;
  by_key_[place->entry.key] = place;
}

void LearnQueue::List(size_t limit, std::vector<Entry>& entries) const {
  const MutexLock lock(mutex_);
  for (auto it = queued_entries_.begin(); it != queued_entries_.end() && entries.size() < limit;
       ++it)
    entries.push_back(it->entry);
}

const Direct* LearnQueue::NoteRow(BytesView key, bool present) {
  const MutexLock lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return nullptr;
  found->second->has_row = present;
  noted_.emplace_back(key);
  return found->second->result->direct();
}

void LearnQueue::Allow(Allowance allowance) {
  const MutexLock lock(mutex_);
  std::swap(allowance_, allowance);
  for (const Bytes& key : std::exchange(noted_, {})) {
    const auto found = by_key_.find(key);
    if (found != by_key_.end() && found->second->has_row) Remove(found->second);
  }
}

void LearnQueue::Dismiss(const Entry& entry) {
  const MutexLock lock(mutex_);
  const auto found = by_key_.find(entry.key);
  if (found != by_key_.end() && found->second->entry == entry) Remove(found->second);
}

void LearnQueue::Remove(Place place) {
  by_words_.erase(WordBytes(place->result->key().words.data()));
  by_key_.erase(place->entry.key);
  versions_.Retire(place->result.release());
  queued_entries_.erase(place);
  --size_;
}

}  // namespace interlock::tables
