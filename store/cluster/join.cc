#include "store/cluster/join.h"

#include "store/cluster/keys.h"
#include "store/cluster/lineage.h"

namespace interlock::cluster {
namespace {

// Both give 0 if the event is no longer kept.
StatusOr<uint64_t> HashOfLocalEvent(const store::EventLog& log, uint64_t revision) {
  uint64_t hash = 0;
  if (revision < log.first()) return hash;
  IL_RETURN_IF_ERROR(log.ReadEvents(revision, [&](uint64_t, BytesView event) {
    hash = HashOf(event);
    return false;
  }));
  return hash;
}

uint64_t HashOfClusterEvent(const StoredJournal& cluster, uint64_t revision) {
  if (const auto kept = cluster.tail.events.find(revision); kept != cluster.tail.events.end())
    return HashOf(kept->second.event);
  const Image& image = cluster.image.value();
  return image.has_snapshot() && image.snapshot() == revision ? image.snapshot_event_hash() : 0;
}

Status SkipToSnapshot(store::LocalCopy& local, const Reader& reader, uint64_t revision) {
  Snapshot snapshot;
  IL_RETURN_IF_ERROR(reader.ReadSnapshot(revision, snapshot));
  IL_ASSIGN_OR_RETURN(const Summaries summaries, reader.ReadSummaries());
  SettingChanges settings = {{kSummariesEndSetting, std::to_string(revision + 1)}};
  for (const Event& event : summaries.events()) {
    if (event.revision() <= revision) settings[SummarySetting(event.request_id())] = event.event();
  }
  IL_RETURN_IF_ERROR(local.WriteSettings(settings));
  return local.SkipTo(revision, {snapshot.program_revision(), snapshot.program()},
                      ChunksOf(snapshot));
}

}  // namespace

Status CheckSameHistory(const store::Journal& local, const StoredJournal& cluster) {
  const std::optional<uint64_t> last = local.last();
  if (!last) return OkStatus();
  if (*last >= cluster.tail.position.end)
    return FailedPrecondition("the folder has revision {}, which the cluster lacks", *last);
  IL_ASSIGN_OR_RETURN(const uint64_t ours, HashOfLocalEvent(local, *last));
  if (const uint64_t theirs = HashOfClusterEvent(cluster, *last); ours != 0 && theirs != 0) {
    if (ours == theirs) return OkStatus();
    return FailedPrecondition("they have different events at revision {}", *last);
  }
  IL_ASSIGN_OR_RETURN(const Lineage lineage, Lineage::Of(local));
  const uint64_t common_end = lineage.CommonEnd(Lineage(cluster.tail.settings));
  if (*last < common_end) return OkStatus();
  if (common_end > 0) return FailedPrecondition("they part at revision {}", common_end);
  return FailedPrecondition(
      "the folder is no copy of this cluster, and its revision {} is too old to be compared",
      *last);
}

Status Join(store::LocalCopy& local, const Reader& reader, StoredJournal& cluster) {
  const Image& image = cluster.image.value();
  JournalTail& tail = cluster.tail;
  // The lineage goes first, since the snapshot leaves no event to compare.
  IL_ASSIGN_OR_RETURN(const auto present, local.ReadSettings(""));
  for (const auto& [name, value] : present) {
    if (!name.starts_with(kLocalSettings)) tail.settings.try_emplace(name);
    if (const auto wanted = tail.settings.find(name);
        wanted != tail.settings.end() && wanted->second == value)
      tail.settings.erase(wanted);
  }
  IL_RETURN_IF_ERROR(StoreTail(local, tail, 0));
  const uint64_t next = EndOfEvents(local);
  if (!image.has_snapshot() || next > image.snapshot()) return OkStatus();
  const auto kept =
      std::distance(tail.events.lower_bound(next), tail.events.upper_bound(image.snapshot()));
  if (next + kept > image.snapshot()) return OkStatus();
  return SkipToSnapshot(local, reader, image.snapshot());
}

Status StoreTail(store::LocalCopy& local, JournalTail& tail, uint64_t end) {
  if (!tail.settings.empty()) IL_RETURN_IF_ERROR(local.WriteSettings(tail.settings));
  tail.settings.clear();
  const uint64_t first = EndOfEvents(local);
  tail.events.erase(tail.events.begin(), tail.events.lower_bound(first));
  std::vector<store::Record> records;
  for (uint64_t revision = first; revision < end; ++revision) {
    auto event = tail.events.extract(revision);
    if (event.empty()) return Aborted("etcd lacks the event of revision {}", revision);
    records.push_back(std::move(event.mapped()));
  }
  if (records.empty()) return OkStatus();
  IL_RETURN_IF_ERROR(local.Append(records));
  return local.Acknowledge(end - 1);
}

}  // namespace interlock::cluster
