// Converts between the store's records and the cluster's messages.
#pragma once

#include <xxhash.h>

#include <map>

#include "store/cluster/schema/cluster.pb.h"
#include "store/event_log.h"
#include "store/snapshot_store.h"

namespace interlock::cluster {

using SettingChanges = std::map<std::string, std::optional<Bytes>>;

inline uint64_t EndOfEvents(const store::EventLog& log) {
  const std::optional<uint64_t> last = log.last();
  return last ? *last + 1 : 0;
}

inline uint64_t HashOf(BytesView event) { return XXH3_64bits(event.data(), event.size()); }

inline void AddEvent(store::Record record, LogEntry& entry) {
  Event& event = *entry.add_events();
  event.set_revision(record.revision);
  event.set_event(std::move(record.event));
  event.set_request_id(std::move(record.request_id));
  if (record.program) event.set_program(*std::move(record.program));
}

inline store::Record TakeRecord(Event& event) {
  store::Record record{event.revision(), std::move(*event.mutable_event()), event.request_id()};
  if (event.has_program()) record.program = std::move(*event.mutable_program());
  return record;
}

inline void AddSetting(const std::string& name, const std::optional<Bytes>& value,
                       LogEntry& entry) {
  Setting& setting = *entry.add_settings();
  setting.set_name(name);
  if (value) setting.set_value(*value);
}

// The snapshot must outlive the result.
inline store::SnapshotStore::ChunkSource ChunksOf(const Snapshot& snapshot) {
  return [&snapshot, next = 0]() mutable -> std::optional<Bytes> {
    return next < snapshot.chunks_size() ? std::optional(snapshot.chunks(next++)) : std::nullopt;
  };
}

}  // namespace interlock::cluster
