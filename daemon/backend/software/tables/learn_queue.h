// The entries that packets have added to one table, until the journal has them and they get rows.
//
// They are no rows of the device, so no plan, reservation or audit meets them. A packet looks here
// after a miss, and the row that an entry gets takes its cells over. Any thread may use it, but
// only the tables' writer calls Allow() and Dismiss().
#pragma once

#include <functional>
#include <list>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/software/tables/result.h"
#include "model/base/mutex.h"
#include "model/device/live_entries.h"

namespace interlock::tables {

class LearnQueue {
 public:
  // `program` and `versions` must outlive it. An entry that comes to an empty queue calls
  // `on_queued`.
  LearnQueue(const Program& program, TableIndex table, Versions& versions,
             std::function<void()> on_queued);

  // For pinned readers. A key is in the form of words.h.
  const Result* Find(const uint64_t* key) const;
  // Returns whether it has added the entry; with `dry`, whether it would.
  bool Add(const uint64_t* key, ActionIndex action, WordsView arguments, bool dry);
  // Whether it would, under another allowance.
  bool WouldAdd(const uint64_t* key, const Allowance& allowance) const;

  // Appends entries, oldest first, until `entries` has `limit`.
  void List(size_t limit, std::vector<Entry>& entries) const;
  bool empty() const { return size_.load() == 0; }

  // Tells of a write to the device's table. Returns the state that a new row takes over, if any.
  const Direct* NoteRow(BytesView key, bool present);
  // Lets go of the entries that have rows by now.
  void Allow(Allowance allowance);
  void Dismiss(const Entry& entry);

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
  bool Admits(const uint64_t* key, const Allowance& allowance) const IL_REQUIRES(mutex_);
  void Enqueue(Bytes packed_key, const uint64_t* key, ActionIndex action, WordsView arguments)
      IL_REQUIRES(mutex_);
  void Remove(Place place) IL_REQUIRES(mutex_);

  const Program& program_;
  const TableIndex table_;
  const size_t key_words_;
  Versions& versions_;
  const std::function<void()> on_queued_;

  mutable Mutex mutex_;
  Allowance allowance_ IL_GUARDED_BY(mutex_);
  std::list<QueuedEntry> queued_entries_ IL_GUARDED_BY(mutex_);
  std::atomic<size_t> size_ = 0;  // Spares a miss the lock.
  // The keys point into the queued entries.
  absl::flat_hash_map<BytesView, Place> by_words_ IL_GUARDED_BY(mutex_);
  absl::flat_hash_map<BytesView, Place> by_key_ IL_GUARDED_BY(mutex_);
  std::vector<Bytes> noted_ IL_GUARDED_BY(mutex_);  // Since the last Allow().
};

}  // namespace interlock::tables
