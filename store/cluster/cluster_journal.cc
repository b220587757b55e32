#include "store/cluster/cluster_journal.h"

#include <spdlog/spdlog.h>

#include "store/cluster/image_writer.h"
#include "store/cluster/join.h"
#include "store/cluster/keys.h"
#include "store/cluster/lineage.h"
#include "store/rocksdb/rocks_journal.h"

namespace interlock::cluster {
namespace {

using namespace std::chrono_literals;

// A standby reads a busy log in batches, which costs etcd less than a message for each entry.
constexpr auto kPauseBetweenReads = 25ms;
constexpr auto kLongestWatch = 1s;
constexpr auto kTermCheckInterval = 50ms;
constexpr auto kImageCheckInterval = 100ms;
constexpr int kMostJoinAttempts = 3;

Status Differs(const std::filesystem::path& folder, const Options& options, const Status& how) {
  if (!absl::IsFailedPrecondition(how)) return how;
  return FailedPrecondition(
      "the histories of the folder {} and of cluster {} differ: {}. Both stay as they are. To join "
      "the cluster, give --data an empty folder; to keep the folder's history, give --cluster a "
      "new name",
      folder.string(), options.name, MessageOf(how));
}

Status NotLeading() {
  return WithCause(Cause::kNotLeader, Unavailable("the daemon no longer leads its cluster"));
}

class EtcdJournal final : public ClusterJournal {
 public:
  EtcdJournal(std::filesystem::path folder, Options options, std::shared_ptr<etcd::Client> client,
              std::unique_ptr<store::LocalCopy> local, std::optional<StoredJournal> first_read)
      : folder_(std::move(folder)),
        options_(std::move(options)),
        client_(std::move(client)),
        reader_(*client_, options_.name),
        local_(std::move(local)),
        first_read_(std::move(first_read)) {
    const StatusOr<Lineage> lineage = Lineage::Of(*local_);
    may_seed_ = first_read_ || (lineage.ok() && !lineage->ends_in_cluster());
  }

  ~EtcdJournal() override { EndTerm(); }

  StatusOr<News> Follow() override {
    IL_ASSIGN_OR_RETURN(const bool settings_changed, CatchUp(/*whole=*/false));
    IL_ASSIGN_OR_RETURN(std::optional<Leader> leader, UnlessOurs(leader_));
    return News{std::move(leader), settings_changed};
  }

  StatusOr<std::optional<Leader>> FindLeader() override {
    IL_ASSIGN_OR_RETURN(const std::optional<Leader> leader, reader_.ReadLeader());
    return UnlessOurs(leader);
  }

  void AwaitNews() override {
    std::this_thread::sleep_for(kPauseBetweenReads);
    if (!log_was_busy_)
      client_->AwaitChange(RootOf(options_.name) + kLive, etcd_revision_,
                           {.attempt = kLongestWatch, .stop = interruption_.get_token()});
  }

  StatusOr<std::optional<Succession>> Campaign(const Addresses& addresses) override {
    IL_ASSIGN_OR_RETURN(term_, Term::Campaign(client_, options_, addresses));
    if (!term_) return std::nullopt;
    our_lease_ = term_->lease();
    StatusOr<Succession> succession = BeginTerm();
    if (succession.ok()) return *std::move(succession);
    Resign();
    return succession.status();
  }

  Status AwaitEndOfTerm() override {
    const std::shared_ptr<LogWriter> log = writer();
    while (!interruption_.stop_requested() && term_->holds())
      log->AnnounceLater(kTermCheckInterval);
    return term_->status();
  }

  void Resign() override {
    if (const std::shared_ptr<LogWriter> log = writer()) log->AnnounceNow();
    const bool held = term_ && term_->holds();
    if (term_) term_->End(NotLeading()).IgnoreError();
    // Otherwise the lease runs out, or Follow() finds it.
    if (held) client_->Revoke(our_lease_).IgnoreError();
    EndTerm();
  }

  void Interrupt() override {
    interruption_.request_stop();
    if (const std::shared_ptr<LogWriter> log = writer()) log->Wake();
  }

  Status Append(std::span<const store::Record> records) override {
    const MutexLock lock(append_mutex_);
    if (records.empty()) return local_->Append(records);
    const std::shared_ptr<LogWriter> log = writer();
    return log ? log->Append(records) : NotLeading();
  }

  Status Abort(uint64_t revision) override {
    const MutexLock lock(append_mutex_);
    const std::shared_ptr<LogWriter> log = writer();
    return log ? log->Abort(revision) : NotLeading();
  }

  Status Acknowledge(uint64_t revision) override {
    const MutexLock lock(append_mutex_);
    if (const std::shared_ptr<LogWriter> log = writer()) log->Acknowledge(revision);
    return local_->Acknowledge(revision);
  }

  // What the copy then has is not known, so the term cannot go on from it.
  Status Reopen() override {
    const MutexLock lock(append_mutex_);
    if (const std::shared_ptr<LogWriter> log = writer())
      log->term().End(Unavailable("the data folder has failed")).IgnoreError();
    return local_->Reopen();
  }

  Status WriteSettings(const SettingChanges& settings) override {
    const std::shared_ptr<LogWriter> log = writer();
    return log ? log->WriteSettings(settings) : NotLeading();
  }

  Status WriteCheckpoint(uint64_t program_revision, const ChunkSource& next) override {
    const std::shared_ptr<LogWriter> log = writer();
    if (!log) return NotLeading();
    Snapshot checkpoint;
    checkpoint.set_program_revision(program_revision);
    while (true) {
      IL_ASSIGN_OR_RETURN(std::optional<Bytes> chunk, next());
      if (!chunk) break;
      checkpoint.add_chunks(*std::move(chunk));
    }
    IL_RETURN_IF_ERROR(log->WriteCheckpoint(checkpoint));
    return StoreCheckpoint(checkpoint);
  }

  Status WriteSnapshot(uint64_t revision, const ChunkSource& next) override {
    const MutexLock lock(history_mutex_);
    return local_->WriteSnapshot(revision, next);
  }

  // Once an event after the summaries is too old to keep, so are they.
  Status Trim(uint64_t revision) override {
    const MutexLock lock(history_mutex_);
    IL_RETURN_IF_ERROR(local_->Trim(revision));
    IL_ASSIGN_OR_RETURN(const auto ends, local_->ReadSettings(kSummariesEndSetting));
    if (ends.empty() || ends.begin()->second == std::to_string(local_->first())) return OkStatus();
    IL_ASSIGN_OR_RETURN(const auto summaries, local_->ReadSettings(kSummarySettings));
    SettingChanges erased = {{kSummariesEndSetting, std::nullopt}};
    for (const auto& summary : summaries) erased[summary.first];
    return local_->WriteSettings(erased);
  }

  StatusOr<std::optional<Bytes>> FindSummary(std::string_view request_id) const override {
    if (local_->first() == 0) return std::nullopt;
    IL_ASSIGN_OR_RETURN(const auto found, local_->ReadSettings(SummarySetting(request_id)));
    return found.empty() ? std::nullopt : std::optional(found.begin()->second);
  }

  // The rest concerns the copy alone.
  std::optional<uint64_t> last() const override { return local_->last(); }
  uint64_t first() const override { return local_->first(); }
  std::optional<store::SnapshotInfo> snapshot() const override { return local_->snapshot(); }
  Status SyncWatermark() override { return local_->SyncWatermark(); }
  Status ReadEvents(uint64_t revision, const EventVisitor& visit) const override {
    return local_->ReadEvents(revision, visit);
  }
  StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const override {
    return local_->FindRequest(request_id);
  }
  StatusOr<store::StoredProgram> ProgramAt(uint64_t revision) const override {
    return local_->ProgramAt(revision);
  }
  Status ReadSnapshot(const ChunkVisitor& visit) const override {
    return local_->ReadSnapshot(visit);
  }
  Status ReadCheckpoint(uint64_t program_revision, const ChunkVisitor& visit) const override {
    return local_->ReadCheckpoint(program_revision, visit);
  }
  StatusOr<std::map<std::string, Bytes>> ReadSettings(std::string_view prefix) const override {
    return local_->ReadSettings(prefix);
  }
  StatusOr<std::string> WriteFile(const std::string& name, BytesView content) override {
    return local_->WriteFile(name, content);
  }
  StatusOr<BackupSender> Backup() override {
    const MutexLock lock(append_mutex_);
    return local_->Backup();
  }

 private:
  std::shared_ptr<LogWriter> writer() const {
    const MutexLock lock(writer_mutex_);
    return writer_;
  }

  // The key of a term that has ended here would keep everybody waiting.
  StatusOr<std::optional<Leader>> UnlessOurs(const std::optional<Leader>& leader) {
    if (!leader || leader->lease != our_lease_) return leader;
    IL_RETURN_IF_ERROR(client_->Revoke(our_lease_));
    return std::nullopt;
  }

  // With `whole`, it also stores the events that are not acknowledged. Returns whether a setting
  // has changed. In a new cluster it leaves `tail_` absent.
  StatusOr<bool> CatchUp(bool whole) {
    StatusOr<bool> changed = CatchUpOnce(whole);
    for (int attempt = 1; attempt < kMostJoinAttempts && absl::IsAborted(changed.status());
         ++attempt)
      changed = CatchUpOnce(whole);
    return changed;
  }

  StatusOr<bool> CatchUpOnce(bool whole) {
    const bool joins = !tail_;
    const uint64_t known_entries = joins ? 0 : tail_->position.next_entry;
    if (Status read = joins ? JoinCluster() : reader_.ReadOn(*tail_); !read.ok()) {
      // A read that has timed out may have been too long for its patience.
      if (!absl::IsUnavailable(read) || reader_.ReadLeader().ok()) tail_.reset();
      return read;
    }
    if (!tail_) return false;
    leader_ = tail_->leader;
    etcd_revision_ = tail_->etcd_revision;
    log_was_busy_ = tail_->position.next_entry != known_entries;
    const bool changed = joins || !tail_->settings.empty();
    const LogPosition& position = tail_->position;
    const MutexLock lock(append_mutex_);
    Status stored = StoreTail(*local_, *tail_, whole ? position.end : position.acknowledged);
    if (stored.ok()) return changed;
    tail_.reset();
    return stored;
  }

  Status JoinCluster() {
    IL_ASSIGN_OR_RETURN(StoredJournal cluster, first_read_ ? std::exchange(first_read_, {}).value()
                                                           : reader_.ReadJournal());
    leader_ = cluster.tail.leader;
    etcd_revision_ = cluster.tail.etcd_revision;
    log_was_busy_ = false;
    if (!cluster.image) {
      // This copy may lack events that another has, so only an operator may choose it.
      if (may_seed_ || (leader_ && leader_->lease != our_lease_)) return OkStatus();
      return DataLoss(
          "etcd has lost cluster {}; to seed it again, restart the daemon whose revision is the "
          "highest",
          options_.name);
    }
    const MutexLock history(history_mutex_);
    const MutexLock lock(append_mutex_);
    if (!local_->Append({}).ok()) IL_RETURN_IF_ERROR(local_->Reopen());
    IL_RETURN_IF_ERROR(Differs(folder_, options_, CheckSameHistory(*local_, cluster)));
    IL_RETURN_IF_ERROR(Join(*local_, reader_, cluster));
    tail_ = std::move(cluster.tail);
    may_seed_ = false;
    return OkStatus();
  }

  // No earlier leader can write now, so one more read finds the end of the log.
  StatusOr<Succession> BeginTerm() {
    IL_RETURN_IF_ERROR(CatchUp(/*whole=*/true).status());
    const uint64_t end = EndOfEvents(*local_);
    const LogPosition position =
        tail_ ? tail_->position : LogPosition{.acknowledged = end, .end = end};
    auto log = std::make_shared<LogWriter>(term_, *local_, position);
    IL_ASSIGN_OR_RETURN(const Lineage lineage, Lineage::Of(*local_));
    Succession succession{term_, position.acknowledged, lineage.newest() == our_term_};
    const SettingChanges added = lineage.Add(end, /*in_cluster=*/true);
    IL_RETURN_IF_ERROR(log->WriteSettings(added));
    our_term_ = Lineage(added).newest();
    ImageWriter images(options_, *client_, *log, *local_, history_mutex_);
    IL_RETURN_IF_ERROR(tail_ ? FetchCheckpoint() : Seed(images));
    image_thread_ = std::jthread([log, images]() mutable { WriteImages(log->term(), images); });
    const MutexLock lock(writer_mutex_);
    writer_ = std::move(log);
    return succession;
  }

  Status Seed(ImageWriter& images) {
    IL_ASSIGN_OR_RETURN(const auto stale, local_->ReadSettings(kClusterSettings));
    SettingChanges settings;
    for (const auto& setting : stale) settings[setting.first];
    IL_RETURN_IF_ERROR(local_->WriteSettings(settings));
    IL_RETURN_IF_ERROR(images.Seed());
    may_seed_ = false;
    spdlog::info("cluster {} is new, and has been seeded from {}", options_.name, folder_.string());
    return OkStatus();
  }

  Status FetchCheckpoint() {
    Snapshot checkpoint;
    IL_ASSIGN_OR_RETURN(const bool found, reader_.ReadNewest(kCheckpoints, checkpoint));
    return found ? StoreCheckpoint(checkpoint) : OkStatus();
  }

  Status StoreCheckpoint(const Snapshot& checkpoint) {
    const MutexLock lock(checkpoint_mutex_);
    return local_->WriteCheckpoint(checkpoint.program_revision(), ChunksOf(checkpoint));
  }

  static void WriteImages(const Term& term, ImageWriter& images) {
    Status told;
    while (term.holds()) {
      std::this_thread::sleep_for(kImageCheckInterval);
      const Status status = term.holds() ? images.WriteIfDue() : OkStatus();
      if (!status.ok() && term.holds() && std::exchange(told, status) != status)
        spdlog::warn("cannot trim the cluster's history: {}", MessageOf(status));
    }
  }

  // The copy may lack the last entries that the term wrote, so it joins afresh.
  void EndTerm() {
    if (!term_) return;
    term_->End(NotLeading()).IgnoreError();
    image_thread_ = {};
    {
      const MutexLock append(append_mutex_);
      const MutexLock lock(writer_mutex_);
      writer_.reset();
    }
    term_.reset();
    tail_.reset();
  }

  const std::filesystem::path folder_;
  const Options options_;
  const std::shared_ptr<etcd::Client> client_;
  const Reader reader_;
  const std::unique_ptr<store::LocalCopy> local_;
  std::stop_source interruption_;

  // The locks are taken in this order.
  Mutex history_mutex_;     // Keeps the snapshot and the oldest event as they are.
  Mutex append_mutex_;      // The engine and the following thread take turns at the copy's log.
  Mutex checkpoint_mutex_;  // Likewise at its checkpoint.
  mutable Mutex writer_mutex_;
  std::shared_ptr<LogWriter> writer_ IL_GUARDED_BY(writer_mutex_);  // Null on a standby.

  // These belong to the thread that follows and campaigns.
  std::optional<StoredJournal> first_read_;
  std::optional<JournalTail> tail_;  // Absent until the copy has joined.
  std::optional<Leader> leader_;
  int64_t etcd_revision_ = 0;
  bool log_was_busy_ = false;
  bool may_seed_ = false;  // A copy may only if the start itself found the cluster new.
  Bytes our_term_;         // As in Lineage::newest().
  std::shared_ptr<Term> term_;
  int64_t our_lease_ = -1;  // Of the newest term.
  std::jthread image_thread_;
};

}  // namespace

StatusOr<std::unique_ptr<ClusterJournal>> OpenClusterJournal(const std::filesystem::path& folder,
                                                             Options options) {
  auto client = std::make_shared<etcd::Client>(options.etcd);
  // The folder is locked before etcd is read, so that no daemon can take it past what was read.
  std::unique_ptr<store::Journal> unchanged = store::OpenJournalToRead(folder).value_or(nullptr);
  StatusOr<StoredJournal> cluster = Reader(*client, options.name).ReadJournal();
  if (!absl::IsUnavailable(cluster.status()) && !absl::IsAborted(cluster.status()))
    IL_RETURN_IF_ERROR(cluster.status());
  if (unchanged && cluster.ok() && cluster->image)
    IL_RETURN_IF_ERROR(Differs(folder, options, CheckSameHistory(*unchanged, *cluster)));
  unchanged.reset();
  IL_ASSIGN_OR_RETURN(auto local, store::OpenLocalCopy(folder));
  auto journal = std::make_unique<EtcdJournal>(
      folder, std::move(options), std::move(client), std::move(local),
      cluster.ok() ? std::optional(std::move(*cluster)) : std::nullopt);
  // The caller then replays a copy that is up to date. Its own Follow() meets any error again.
  if (cluster.ok()) journal->Follow().IgnoreError();
  return journal;
}

StatusOr<bool> LeaveCluster(store::Journal& journal) {
  IL_ASSIGN_OR_RETURN(const Lineage lineage, Lineage::Of(journal));
  if (!lineage.ends_in_cluster()) return false;
  IL_RETURN_IF_ERROR(
      journal.WriteSettings(lineage.Add(EndOfEvents(journal), /*in_cluster=*/false)));
  return true;
}

}  // namespace interlock::cluster
