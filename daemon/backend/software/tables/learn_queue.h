// The entries that packets have added to one table, until the journal has them and they get rows.
//
// They are no rows of the device, so no plan, reservation or audit meets them. A packet looks here
// after a miss, and the row that an entry gets takes its cells over. Any thread may use it, but
// only the tables' writer calls the methods that take `versions`.
#pragma once

#include <functional>
#include <list>
#include <mutex>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/tables/result.h"
#include "model/device/live_entries.h"

namespace interlock::tables {

class LearnQueue {
 public:
  // `program` must outlive it. `arrived` is called when an entry comes to an empty learn queue.
  LearnQueue(const Program& program, TableIndex table, std::function<void()> arrived);

  // For pinned readers. A key is in the form of words.h.
  const Result* Find(const uint64_t* key) const;
  // Returns whether it has added the entry; with `dry`, whether it would.
  bool Add(const uint64_t* key, ActionIndex action, WordsView arguments, bool dry);

  // Appends entries, oldest first, until `entries` has `limit`.
  void List(size_t limit, std::vector<Entry>& entries) const;
  bool empty() const { return size_.load() == 0; }

  // Tells of a write to the device's table. Returns the state that a new row takes over, if any.
  const Direct* NoteRow(BytesView key, bool present);
  // Lets go of the entries that have rows by now.
  void Allow(Allowance allowance, Versions& versions);
  void Dismiss(const Entry& entry, Versions& versions);

 private:
  struct QueuedEntry {
    Entry entry;
    std::unique_ptr<Result> result;
    bool has_row = false;
  };
  using Place = std::list<QueuedEntry>::iterator;

  BytesView WordBytes(const uint64_t* key) const {
    return {reinterpret_cast<const char*>(key), key_words_ * sizeof *key};
  }
  Bytes PackedKey(const uint64_t* key) const;
  void Remove(Place place, Versions& versions);

  const Program& program_;
  const TableIndex table_;
  const size_t key_words_;
  const std::function<void()> arrived_;

  mutable std::mutex mutex_;
  Allowance allowance_;
  std::list<QueuedEntry> queued_entries_;
  std::atomic<size_t> size_ = 0;  // Spares a miss the lock.
  // The keys point into the queued entries.
  absl::flat_hash_map<BytesView, Place> by_words_;
  absl::flat_hash_map<BytesView, Place> by_key_;
  std::vector<Bytes> noted_;  // Since the last Allow().
};

}  // namespace interlock::tables
