// All the device tables of one program, under one series of versions.
//
// A packet thread keeps the set by shared_ptr, makes one Reader from versions(), pins it for a
// packet or a burst, and looks keys up at the pinned version:
//
//   const Version version = reader.Pin();
//   const Result* hit = tables[index].Lookup(key, version);
//   const Result& result = hit != nullptr ? *hit : tables[index].Default(version);
//   reader.Unpin();
//
// The const methods are for any thread, and the others for one writer at a time.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "daemon/backend/software/tables/addressed_rows.h"
#include "daemon/backend/software/tables/entry_state_map.h"
#include "daemon/backend/software/tables/learn_queue.h"
#include "daemon/backend/software/tables/lookup_table.h"
#include "daemon/backend/software/tables/row_words.h"
#include "daemon/backend/software/tables/versions.h"
#include "model/base/status.h"
#include "model/device/plan.h"

namespace interlock::tables {

class TableSet {
 public:
  // Each table starts with its initial default alone. A packet thread calls `learned` when it has
  // added an entry to an empty learn queue.
  static StatusOr<std::shared_ptr<TableSet>> Make(
      std::shared_ptr<const Program> program, const std::function<void()>& learned = [] {},
      uint32_t drop_port = kV1Model.last_port);

  const Program& program() const { return *program_; }
  uint32_t drop_port() const { return words_.drop_port(); }
  const Versions& versions() const { return versions_; }
  const LookupTable& operator[](DeviceTableIndex table) const { return *tables_[Raw(table)]; }

  // The last write to a table that a profile is lowered to. It may be past a reader's version, but
  // never before a write that the reader sees.
  Version profiles_changed() const { return profiles_changed_.load(std::memory_order_relaxed); }

  // Null unless the table learns.
  LearnQueue* learn_queue(DeviceTableIndex table) const { return learn_queues_[Raw(table)].get(); }

  // One write, as one version. A refusal changes nothing.
  Status Apply(const Write& write);
  // Brings what the first kPrefetchKeys of these writes will read into the cache.
  void Prefetch(std::span<const Write> writes);
  // Frees what no reader can see. It never waits; call it after a run of writes.
  void Collect();

  // As in AtomicHold and Backend.
  void Hold() { versions_.Hold(); }
  void Release();
  void Drain();
  // As in LiveEntries.
  void OnApplied();

  // Gives an entry, or the default, the state that it has in another set. Call it before the first
  // write and the first reader.
  void Inherit(DeviceTableIndex table, const Bytes& key, std::shared_ptr<RowState> state);

  // Converts values and results for callers that are not packets.
  const RowWords& words() const { return words_; }
  // The state of the entry with this packed key, or null. It lasts until the next write.
  const Direct* DirectOf(DeviceTableIndex table, BytesView key);

 private:
  struct Dead {
    DeviceTableIndex table;
    Result* result;
    Result* newer = nullptr;  // The one that chains to it.
  };

  TableSet(std::shared_ptr<const Program> program, uint32_t drop_port);

  Status ApplyAddressed(const Write& write);
  // `old` is the live row under the key, or null.
  Status WriteIndex(const Write& write, const RowKey& key, Result* old);
  void PassOnState(const Write& write, const Result* old, Result* fresh);
  Status Check(const Write& write, bool present) const;
  StatusOr<Result*> MakeResult(const Write& write, const RowKey& key);

  std::shared_ptr<const Program> program_;
  std::deque<TableShape> shapes_;  // Of the indexes.
  std::vector<std::unique_ptr<LookupTable>> tables_;
  std::deque<AddressedRows> addressed_;  // Idle for a keyed table.
  std::deque<EntryStateMap> entry_states_;
  std::vector<std::unique_ptr<LearnQueue>> learn_queues_;
  std::atomic<Version> profiles_changed_{};
  Versions versions_;
  RowWords words_;
  std::vector<int64_t> rows_;  // In each table, without the default.
  std::deque<Dead> dead_;      // Still in their tables; in the order of their death.
};

}  // namespace interlock::tables
