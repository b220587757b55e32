// Reads a cluster's journal from etcd. It holds no state, so any thread may use it.
//
// An error is ABORTED if the leader has trimmed what was being read; the cure is ReadJournal().
#pragma once

#include <map>
#include <optional>

#include "store/cluster/options.h"
#include "store/cluster/records.h"
#include "store/etcd/client.h"

namespace interlock::cluster {

// How far the log has come.
struct LogPosition {
  uint64_t next_entry = 0;
  uint64_t weight = 0;        // As in LogEntry.
  uint64_t acknowledged = 0;  // Likewise.
  uint64_t end = 0;           // The revision of the next event.
};

// What has been read of the journal. Whoever stores events and settings takes them out.
struct JournalTail {
  LogPosition position;
  std::map<uint64_t, store::Record> events;  // By revision, with no gap.
  SettingChanges settings;
  std::optional<Leader> leader;
  int64_t etcd_revision = 0;        // Of the last read.
  int64_t last_entry_revision = 0;  // By which a log that etcd has lost or replaced is noticed.
};

struct StoredJournal {
  std::optional<Image> image;  // Without its contents; absent until the cluster has been seeded.
  JournalTail tail;            // With all settings, and the events from before the snapshot too.
};

class Reader {
 public:
  Reader(etcd::Client& client, const std::string& cluster, const std::stop_token& stop = {});

  StatusOr<StoredJournal> ReadJournal() const;
  // Adds what has come since.
  Status ReadOn(JournalTail& tail) const;
  StatusOr<std::optional<Leader>> ReadLeader() const;

  // Returns whether the folder has a key.
  StatusOr<bool> ReadNewest(std::string_view folder, google::protobuf::MessageLite& message) const;
  Status ReadSnapshot(uint64_t revision, Snapshot& snapshot) const;
  // From the oldest to the newest.
  StatusOr<Summaries> ReadSummaries() const;

 private:
  // Sets the tail's leader, and its revision of etcd.
  Status ReadLeaderInto(JournalTail& tail) const;
  // Reads the log from tail.position.next_entry on. It may have gaps up to `image_entry`, whose
  // earlier settings count for nothing.
  Status ReadLog(JournalTail& tail, uint64_t image_entry) const;
  StatusOr<std::vector<std::string>> ListKeys(std::string_view folder) const;
  Status ReadMessage(const std::string& key, google::protobuf::MessageLite& message) const;
  Status Unwrap(const etcd::pb::KeyValue& pair, google::protobuf::MessageLite& message) const;

  etcd::Client& client_;
  const std::string root_;
  const etcd::Patience short_read_;
  const etcd::Patience long_read_;
};

}  // namespace interlock::cluster
