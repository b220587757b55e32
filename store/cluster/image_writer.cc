#include "store/cluster/image_writer.h"

#include "store/cluster/keys.h"

namespace interlock::cluster {
namespace {

// The first revision that an image's snapshot does not cover.
uint64_t EndOfSnapshot(const Image& image) {
  return image.has_snapshot() ? image.snapshot() + 1 : 0;
}

}  // namespace

Status ImageWriter::Seed() {
  last_.emplace();
  // A folder that once joined a cluster has the requests from before that as summaries alone.
  IL_ASSIGN_OR_RETURN(const auto settings, local_.ReadSettings(kSummarySettings));
  Summaries earlier;
  for (const auto& [name, summary] : settings) {
    Event& event = *earlier.add_events();
    event.set_request_id(name.substr(name.find(':') + 1));
    event.set_event(summary);
  }
  if (!settings.empty() && local_.first() > 0)
    IL_RETURN_IF_ERROR(
        log_.term().PutMessage(KeyIn(kSummaries, local_.first() - 1) + "-", earlier));
  return Write();
}

Status ImageWriter::WriteIfDue() {
  if (!last_) {
    Image image;
    IL_ASSIGN_OR_RETURN(
        const bool found,
        Reader(client_, options_.name, log_.term().stop_token()).ReadNewest(kImages, image));
    if (!found) return log_.term().End(DataLoss("etcd has lost the cluster's image"));
    Remember(std::move(image));
  }
  const std::optional<store::SnapshotInfo> snapshot = local_.snapshot();
  const bool newer = snapshot && snapshot->revision >= EndOfSnapshot(*last_);
  // Settings and checkpoints make the log grow too, and bring no snapshot about.
  const bool heavy = log_.weight() >= last_->contents().weight() +
                                          std::max(options_.image_after_bytes, 2 * last_bytes_);
  return newer || heavy ? Write() : OkStatus();
}

Status ImageWriter::Write() {
  Image image;
  Base base;
  IL_ASSIGN_OR_RETURN(const bool gathered, Gather(image, base));
  if (!gathered) return OkStatus();
  Term& term = log_.term();
  if (!base.summaries.events().empty())
    IL_RETURN_IF_ERROR(term.PutMessage(KeyIn(kSummaries, image.snapshot()), base.summaries));
  if (base.snapshot)
    IL_RETURN_IF_ERROR(term.PutMessage(KeyIn(kSnapshots, image.snapshot()), *base.snapshot));
  const uint64_t number = term.revision();
  IL_RETURN_IF_ERROR(term.PutMessage(KeyIn(kImages, number), image));

  // A standby that is a little behind finds its place in the log since the last image.
  const uint64_t first_entry = std::max<uint64_t>(last_.value().next_entry(), 1) - 1;
  const uint64_t acknowledged = image.contents().acknowledged();
  const uint64_t snapshot = image.snapshot();
  const bool seeds = last_->next_entry() == 0;
  Remember(std::move(image));
  if (seeds) return OkStatus();
  IL_RETURN_IF_ERROR(term.DeleteBelow(kImages, number));
  IL_RETURN_IF_ERROR(term.DeleteBelow(kSnapshots, snapshot));
  IL_RETURN_IF_ERROR(term.DeleteBelow(kLog, first_entry));
  IL_RETURN_IF_ERROR(
      term.DeleteBelow(kSummaries, acknowledged - std::min(acknowledged, options_.kept_requests)));
  return At("etcd was not compacted, so it must do that itself, with --auto-compaction-retention",
            client_.Compact(term.revision(), term.stop_token()));
}

StatusOr<bool> ImageWriter::Gather(Image& image, Base& base) {
  const MutexLock lock(history_mutex_);
  IL_ASSIGN_OR_RETURN(std::optional<Image> begun, log_.BeginImage());
  if (!begun) return false;
  image = *std::move(begun);
  const Image& last = last_.value();
  if (const auto snapshot = local_.snapshot();
      snapshot && snapshot->revision >= EndOfSnapshot(last)) {
    IL_RETURN_IF_ERROR(GatherSnapshot(snapshot->revision, image, base));
  } else if (last.has_snapshot()) {
    image.set_snapshot(last.snapshot());
    image.set_snapshot_event_hash(last.snapshot_event_hash());
  }
  LogEntry& contents = *image.mutable_contents();
  IL_RETURN_IF_ERROR(
      local_.ReadRecords(EndOfSnapshot(image), contents.acknowledged(),
                         [&](store::Record record) { AddEvent(std::move(record), contents); }));
  return true;
}

Status ImageWriter::GatherSnapshot(uint64_t revision, Image& image, Base& base) {
  image.set_snapshot(revision);
  Snapshot& snapshot = base.snapshot.emplace();
  IL_ASSIGN_OR_RETURN(store::StoredProgram program, local_.ProgramAt(revision));
  snapshot.set_program_revision(program.revision);
  snapshot.set_program(std::move(program.bytes));
  IL_RETURN_IF_ERROR(local_.ReadSnapshot([&](BytesView chunk) {
    snapshot.add_chunks(chunk.data(), chunk.size());
    return OkStatus();
  }));
  const uint64_t first = std::max({local_.first(), EndOfSnapshot(last_.value()),
                                   revision - std::min(revision, options_.kept_requests)});
  return local_.ReadRecords(first, revision + 1, [&](store::Record record) {
    if (record.revision == revision) image.set_snapshot_event_hash(HashOf(record.event));
    std::optional<Bytes> summary =
        record.request_id.empty() ? std::nullopt : options_.summarize(record.event);
    if (!summary) return;
    Event& event = *base.summaries.add_events();
    event.set_revision(record.revision);
    event.set_request_id(std::move(record.request_id));
    event.set_event(*std::move(summary));
  });
}

void ImageWriter::Remember(Image image) {
  last_bytes_ = image.ByteSizeLong();
  const uint64_t weight = image.contents().weight();
  image.clear_contents();
  image.mutable_contents()->set_weight(weight);
  last_ = std::move(image);
}

}  // namespace interlock::cluster
