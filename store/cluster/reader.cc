#include "store/cluster/reader.h"

#include <utility>

#include "store/cluster/keys.h"
#include "store/cluster/term.h"
#include "store/local_copy.h"

namespace interlock::cluster {
namespace {

constexpr int64_t kEntriesPerRead = 2000;
constexpr uint32_t kPartsPerRead = 16;
// For a read that may bring megabytes, from a member that has just answered.
constexpr std::chrono::seconds kLongReadTime(10);

Status Trimmed() { return Aborted("etcd no longer has that part of the cluster's history"); }

std::optional<Leader> LeaderIn(const etcd::pb::ResponseOp& key, const etcd::pb::ResponseOp& base) {
  if (key.response_range().kvs().empty()) return std::nullopt;
  const etcd::pb::KeyValue& pair = key.response_range().kvs(0);
  LeaderRecord record;
  record.ParseFromString(pair.value());
  return Leader{
      {record.url(), record.grpc()}, NumberIn(base) + pair.create_revision(), pair.lease()};
}

void AddSettings(const LogEntry& entry, SettingChanges& settings) {
  for (const Setting& setting : entry.settings())
    settings[setting.name()] = setting.has_value() ? std::optional(setting.value()) : std::nullopt;
}

void AddEntry(LogEntry& entry, JournalTail& tail) {
  LogPosition& position = tail.position;
  for (Event& event : *entry.mutable_events()) {
    position.end = event.revision() + 1;
    tail.events[event.revision()] = TakeRecord(event);
  }
  if (entry.has_abort()) {
    position.end = entry.abort();
    tail.events.erase(tail.events.lower_bound(entry.abort()), tail.events.end());
  }
  position.acknowledged = std::max(position.acknowledged, entry.acknowledged());
  position.weight = entry.weight();
}

}  // namespace

Reader::Reader(etcd::Client& client, const std::string& cluster, const std::stop_token& stop)
    : client_(client),
      root_(RootOf(cluster)),
      short_read_{.stop = stop},
      long_read_{.attempt = kLongReadTime, .stop = stop} {}

StatusOr<StoredJournal> Reader::ReadJournal() const {
  StoredJournal journal;
  JournalTail& tail = journal.tail;
  Image image;
  IL_ASSIGN_OR_RETURN(const bool seeded, ReadNewest(kImages, image));
  if (!seeded) {
    IL_RETURN_IF_ERROR(ReadLeaderInto(tail));
    return journal;
  }
  LogEntry& contents = *image.mutable_contents();
  AddSettings(contents, tail.settings);
  IL_RETURN_IF_ERROR(ReadLog(tail, image.next_entry()));
  if (tail.position.next_entry < image.next_entry()) return Trimmed();
  for (Event& event : *contents.mutable_events()) tail.events[event.revision()] = TakeRecord(event);
  tail.position.acknowledged = std::max(tail.position.acknowledged, contents.acknowledged());
  tail.position.end = std::max(tail.position.end, contents.acknowledged());
  image.clear_contents();
  journal.image = std::move(image);
  return journal;
}

Status Reader::ReadOn(JournalTail& tail) const { return ReadLog(tail, 0); }

Status Reader::ReadLog(JournalTail& tail, uint64_t image_entry) const {
  const std::string log = root_ + kLog;
  uint64_t& next = tail.position.next_entry;
  for (bool much = image_entry > 0;; much = true) {
    IL_ASSIGN_OR_RETURN(
        const etcd::pb::TxnResponse read,
        client_.Read({etcd::Get(root_ + kLeaderKey), etcd::Get(root_ + kTermBaseKey),
                      etcd::Get(root_ + kAcknowledgedKey),
                      etcd::KeysOnly(etcd::Get(KeyIn(log, std::max<uint64_t>(next, 1) - 1))),
                      etcd::GetRange(KeyIn(log, next), etcd::EndOf(log), kEntriesPerRead)},
                     much ? long_read_ : short_read_));
    const auto& last = read.responses(3).response_range().kvs();
    if (next > 0 && (last.empty() || last[0].create_revision() != tail.last_entry_revision))
      return Trimmed();
    const etcd::pb::RangeResponse& entries = read.responses(4).response_range();
    for (const etcd::pb::KeyValue& pair : entries.kvs()) {
      const uint64_t number = NumberOfKey(pair.key());
      if (number != next && number > image_entry) return Trimmed();
      // What stands before a gap came late, after it had been trimmed.
      if (number != next) tail.events.clear();
      LogEntry entry;
      IL_RETURN_IF_ERROR(Unwrap(pair, entry));
      AddEntry(entry, tail);
      if (number >= image_entry) AddSettings(entry, tail.settings);
      next = number + 1;
      tail.last_entry_revision = pair.create_revision();
    }
    if (entries.more()) continue;
    // Until the whole log is in, this could be taken for events that a later entry aborts.
    tail.position.acknowledged = std::max(tail.position.acknowledged, NumberIn(read.responses(2)));
    tail.leader = LeaderIn(read.responses(0), read.responses(1));
    tail.etcd_revision = read.header().revision();
    return OkStatus();
  }
}

StatusOr<std::optional<Leader>> Reader::ReadLeader() const {
  JournalTail tail;
  IL_RETURN_IF_ERROR(ReadLeaderInto(tail));
  return std::move(tail.leader);
}

Status Reader::ReadLeaderInto(JournalTail& tail) const {
  IL_ASSIGN_OR_RETURN(
      const etcd::pb::TxnResponse read,
      client_.Read({etcd::Get(root_ + kLeaderKey), etcd::Get(root_ + kTermBaseKey)}));
  tail.leader = LeaderIn(read.responses(0), read.responses(1));
  tail.etcd_revision = read.header().revision();
  return OkStatus();
}

StatusOr<bool> Reader::ReadNewest(std::string_view folder,
                                  google::protobuf::MessageLite& message) const {
  IL_ASSIGN_OR_RETURN(const std::vector<std::string> keys, ListKeys(folder));
  if (!keys.empty()) IL_RETURN_IF_ERROR(ReadMessage(keys.back(), message));
  return !keys.empty();
}

Status Reader::ReadSnapshot(uint64_t revision, Snapshot& snapshot) const {
  return ReadMessage(root_ + KeyIn(kSnapshots, revision), snapshot);
}

StatusOr<Summaries> Reader::ReadSummaries() const {
  IL_ASSIGN_OR_RETURN(const std::vector<std::string> keys, ListKeys(kSummaries));
  Summaries all;
  for (const std::string& key : keys) {
    Summaries some;
    IL_RETURN_IF_ERROR(ReadMessage(key, some));
    all.MergeFrom(some);
  }
  return all;
}

StatusOr<std::vector<std::string>> Reader::ListKeys(std::string_view folder) const {
  const std::string prefix = root_ + std::string(folder);
  IL_ASSIGN_OR_RETURN(
      const etcd::pb::TxnResponse read,
      client_.Read({etcd::KeysOnly(etcd::GetRange(prefix, etcd::EndOf(prefix)))}, short_read_));
  std::vector<std::string> keys;
  for (const etcd::pb::KeyValue& pair : read.responses(0).response_range().kvs())
    keys.push_back(pair.key());
  return keys;
}

Status Reader::ReadMessage(const std::string& key, google::protobuf::MessageLite& message) const {
  IL_ASSIGN_OR_RETURN(const etcd::pb::TxnResponse read, client_.Read({etcd::Get(key)}, long_read_));
  const auto& pairs = read.responses(0).response_range().kvs();
  return pairs.empty() ? Trimmed() : Unwrap(pairs[0], message);
}

Status Reader::Unwrap(const etcd::pb::KeyValue& pair,
                      google::protobuf::MessageLite& message) const {
  Value value;
  const bool wrapped = value.ParseFromString(pair.value());
  if (wrapped && value.format() > store::kFormatVersion) {
    return FailedPrecondition(
        "the cluster has data of format version {}, and this release reads up to version {}; run a "
        "newer release",
        value.format(), store::kFormatVersion);
  }
  const std::string_view key = std::string_view(pair.key()).substr(root_.size());
  for (uint32_t first = 0; wrapped && first < value.parts(); first += kPartsPerRead) {
    const uint32_t end = std::min(value.parts(), first + kPartsPerRead);
    IL_ASSIGN_OR_RETURN(const etcd::pb::TxnResponse read,
                        client_.Read({etcd::GetRange(root_ + PartKey(key, value.writer(), first),
                                                     root_ + PartKey(key, value.writer(), end))},
                                     long_read_));
    const auto& parts = read.responses(0).response_range().kvs();
    if (std::cmp_not_equal(parts.size(), end - first)) return Trimmed();
    for (const etcd::pb::KeyValue& part : parts) value.mutable_whole()->append(part.value());
  }
  if (wrapped && value.format() > 0 && message.ParseFromString(value.whole())) return OkStatus();
  return DataLoss("etcd's key {} is not what a daemon wrote; seed a cluster of another name",
                  pair.key());
}

}  // namespace interlock::cluster
