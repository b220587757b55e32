#include "store/rocksdb/rocks_journal.h"

#include <algorithm>
#include <future>
#include <utility>
#include <vector>

#include <rocksdb/env.h>

#include "model/base/mutex.h"
#include "store/rocksdb/archive.h"
#include "store/rocksdb/database.h"
#include "store/rocksdb/disk.h"
#include "store/rocksdb/folder.h"
#include "store/rocksdb/snapshot_file.h"
#include "store/rocksdb/watermark.h"

namespace interlock::store {
namespace {

// From this version on a store always has a checkpoint, so that the loss of one is noticed.
constexpr uint32_t kFirstWithCheckpoint = 2;

// A request id's length takes two bytes.
constexpr size_t kLongestRequestId = 0xffff;

class RocksJournal final : public LocalCopy {
 public:
  RocksJournal(rocksdb::Env& env, std::unique_ptr<Folder> folder, bool is_copy)
      : env_(env),
        is_copy_(is_copy),
        folder_(std::move(folder)),
        snapshot_file_(env, PathOf(kSnapshotName)),
        checkpoint_file_(env, PathOf(kCheckpointName)) {}

  ~RocksJournal() override {
    if (is_copy_) SyncCopy().IgnoreError();
  }

  Status Start() {
    if (folder_->version() == 0) {
      IL_RETURN_IF_ERROR(
          Database::Open(env_, PathOf(kDatabaseName), Database::Mode::kCreate).status());
      IL_RETURN_IF_ERROR(Watermark::Reset(env_, PathOf(kWatermarkName)));
      IL_RETURN_IF_ERROR(Upgrade());
    }
    std::error_code ignored;
    std::filesystem::remove_all(PathOf(kCopiesName), ignored);
    IL_ASSIGN_OR_RETURN(const bool accept_loss, Exists(env_, PathOf(kAcceptLossName)));
    if (accept_loss) IL_RETURN_IF_ERROR(AcceptLoss());
    IL_ASSIGN_OR_RETURN(watermark_, Watermark::Open(env_, PathOf(kWatermarkName)));
    IL_ASSIGN_OR_RETURN(const auto found, RecoverSnapshot());
    // The process may have died between a rename and the sync that follows it.
    IL_RETURN_IF_ERROR(SyncFolder(env_, folder_->path()));
    if (found) durable_snapshot_ = found->revision;
    if (folder_->version() >= kFirstWithCheckpoint) IL_RETURN_IF_ERROR(CheckCheckpoint());
    IL_RETURN_IF_ERROR(OpenOrFallBack());
    // A store that is upgraded only with its next event can try again then.
    const Status saved = BackUpOldFormat();
    if (folder_->version() < kFirstWithCheckpoint)
      IL_RETURN_IF_ERROR(saved.ok() ? Upgrade() : saved);
    // A power cut may have set the watermark back, so any event may have been acknowledged.
    return watermark_->Raise({.events = end_});
  }

  Status StartToRead() {
    IL_ASSIGN_OR_RETURN(watermark_, Watermark::Open(env_, PathOf(kWatermarkName)));
    IL_RETURN_IF_ERROR(RecoverSnapshot().status());
    if (folder_->version() >= kFirstWithCheckpoint) IL_RETURN_IF_ERROR(CheckCheckpoint());
    return OpenDatabase(FailedPrecondition("it is open for reading only"));
  }

  std::optional<uint64_t> last() const override {
    const MutexLock lock(mutex_);
    return end_ == 0 ? std::nullopt : std::optional(end_ - 1);
  }

  uint64_t first() const override {
    const MutexLock lock(mutex_);
    return first_;
  }

  std::optional<SnapshotInfo> snapshot() const override {
    const MutexLock lock(mutex_);
    return snapshot_;
  }

  Status Append(std::span<const Record> records) override {
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    if (records.empty()) return OkStatus();
    // Only an event can hold what version 2 lacks, so a start leaves the older release able to run.
    if (folder_->version() < kFormatVersion) {
      IL_RETURN_IF_ERROR(StopWritesOnError(BackUpOldFormat()));
      IL_RETURN_IF_ERROR(StopWritesOnError(folder_->WriteFormat()));
    }
    uint64_t end = end_;
    for (const Record& record : records) {
      IL_CHECK(record.revision == end && record.request_id.size() <= kLongestRequestId);
      ++end;
    }
    IL_RETURN_IF_ERROR(StopWritesOnError(database->Append(records, /*sync=*/!is_copy_)));
    const MutexLock lock(mutex_);
    end_ = end;
    for (const Record& record : records) {
      if (record.program) programs_.push_back(record.revision);
    }
    return OkStatus();
  }

  Status Abort(uint64_t revision) override {
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    if (revision < watermark_->mark().events) {
      return FailedPrecondition("revision {} has been acknowledged and cannot abort", revision);
    }
    if (revision >= end_) return OkStatus();
    mutex_.Lock();
    const std::vector<uint64_t> voided(
        std::lower_bound(programs_.begin(), programs_.end(), revision), programs_.end());
    mutex_.Unlock();
    IL_RETURN_IF_ERROR(StopWritesOnError(database->Abort(revision, voided)));
    mutex_.Lock();
    end_ = revision;
    programs_.resize(programs_.size() - voided.size());
    mutex_.Unlock();
    return StopWritesOnError(watermark_->Raise({.sequence = database->sequence()}));
  }

  Status Acknowledge(uint64_t revision) override {
    IL_CHECK(revision < end_);
    if (!is_copy_) return watermark_->Raise({.events = revision + 1});
    copied_ = revision + 1;
    return OkStatus();
  }

  Status SyncWatermark() override {
    IL_RETURN_IF_ERROR(SyncCopy());
    return watermark_->Sync();
  }

  Status Reopen() override {
    mutex_.Lock();
    std::shared_ptr<Database> database = std::exchange(database_, nullptr);
    failure_ = Unavailable("it is being reopened; try again");
    mutex_.Unlock();
    database.reset();
    closed_.wait();

    copied_ = 0;
    const Status status = OpenOrFallBack();
    const MutexLock lock(mutex_);
    if (!status.ok()) failure_ = status;
    return failure_;
  }

  Status ReadEvents(uint64_t revision, const EventVisitor& visit) const override {
    IL_ASSIGN_OR_RETURN(const auto database, ForReading());
    return database->ReadEvents(
        revision, watermark_->mark().events,
        [&](uint64_t next, BytesView event, BytesView) { return visit(next, event); });
  }

  Status ReadRecords(uint64_t first, uint64_t end,
                     const std::function<void(Record)>& visit) const override {
    if (first >= end) return OkStatus();
    IL_ASSIGN_OR_RETURN(const auto database, ForReading());
    return database->ReadEvents(
        first, end, [&](uint64_t revision, BytesView event, BytesView id) -> StatusOr<bool> {
          Record record{revision, Bytes(event), std::string(id)};
          if (ProgramRevisionAt(revision).value_or(end) == revision) {
            IL_ASSIGN_OR_RETURN(record.program, database->FindProgram(revision));
          }
          visit(std::move(record));
          return revision + 1 < end;
        });
  }

  StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const override {
    IL_ASSIGN_OR_RETURN(const auto database, ForReading());
    return database->FindRequest(request_id);
  }

  StatusOr<StoredProgram> ProgramAt(uint64_t revision) const override {
    IL_ASSIGN_OR_RETURN(const auto database, ForReading());
    IL_ASSIGN_OR_RETURN(const uint64_t loaded, ProgramRevisionAt(revision));
    IL_ASSIGN_OR_RETURN(std::optional<Bytes> bytes, database->FindProgram(loaded));
    if (!bytes) return NotKept(revision);  // A trim or an abort has overtaken this read.
    return StoredProgram{.revision = loaded, .bytes = *std::move(bytes)};
  }

  Status WriteSnapshot(uint64_t revision, const ChunkSource& next) override {
    IL_RETURN_IF_ERROR(SyncCopy());
    if (revision >= watermark_->mark().events) {
      return FailedPrecondition("revision {} is not acknowledged, so it has no snapshot", revision);
    }
    if (const auto old = snapshot(); old && revision < old->revision) {
      return FailedPrecondition("revision {} is older than the snapshot, of revision {}", revision,
                                old->revision);
    }
    IL_ASSIGN_OR_RETURN(const SnapshotInfo info, snapshot_file_.Replace(revision, next));
    {
      const MutexLock lock(mutex_);
      snapshot_ = info;
    }
    IL_RETURN_IF_ERROR(SyncFolder(env_, folder_->path()));
    durable_snapshot_ = revision;
    return OkStatus();
  }

  Status SkipTo(uint64_t revision, const StoredProgram& program,
                const ChunkSource& snapshot) override {
    IL_CHECK(revision >= end_);
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    IL_RETURN_IF_ERROR(BackUpOldFormat());
    IL_RETURN_IF_ERROR(folder_->MarkUnfinished());
    IL_ASSIGN_OR_RETURN(const SnapshotInfo info, snapshot_file_.Replace(revision, snapshot));
    mutex_.Lock();
    const std::vector<uint64_t> unused = programs_;
    mutex_.Unlock();
    IL_RETURN_IF_ERROR(StopWritesOnError(database->Trim(revision + 1, unused, &program)));
    {
      const MutexLock lock(mutex_);
      snapshot_ = info;
      first_ = end_ = revision + 1;
      programs_ = {program.revision};
    }
    durable_snapshot_ = revision;
    IL_RETURN_IF_ERROR(StopWritesOnError(watermark_->Raise({revision + 1, database->sequence()})));
    return StopWritesOnError(folder_->WriteFormat());
  }

  Status ReadSnapshot(const ChunkVisitor& visit) const override {
    if (!snapshot()) return NotFound("the store in {} has no snapshot", folder_->path().string());
    return snapshot_file_.Visit(visit);
  }

  Status WriteCheckpoint(uint64_t program_revision, const ChunkSource& next) override {
    IL_RETURN_IF_ERROR(checkpoint_file_.Replace(program_revision, next).status());
    return SyncFolder(env_, folder_->path());
  }

  Status ReadCheckpoint(uint64_t program_revision, const ChunkVisitor& visit) const override {
    IL_ASSIGN_OR_RETURN(const std::optional<SnapshotInfo> info, checkpoint_file_.Recover());
    return info && info->revision == program_revision ? checkpoint_file_.Visit(visit) : OkStatus();
  }

  StatusOr<std::map<std::string, Bytes>> ReadSettings(std::string_view prefix) const override {
    IL_ASSIGN_OR_RETURN(const auto database, ForReading());
    return database->Settings(prefix);
  }

  Status WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings) override {
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    IL_RETURN_IF_ERROR(StopWritesOnError(database->WriteSettings(settings)));
    return StopWritesOnError(watermark_->Raise({.sequence = database->sequence()}));
  }

  StatusOr<std::string> WriteFile(const std::string& name, BytesView content) override {
    const std::filesystem::path path = PathOf(name.c_str());
    IL_RETURN_IF_ERROR(
        Wrote(path, rocksdb::WriteStringToFile(&env_, content, path, /*sync*/ true)));
    IL_RETURN_IF_ERROR(SyncFolder(env_, path.parent_path()));
    return path.string();
  }

  // The copy is a store of its own within the data folder, made of links where it can be. It goes
  // with the last sender, or else at the next start. The snapshot is taken after the database, so
  // it covers whatever that has had trimmed.
  StatusOr<BackupSender> Backup() override {
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    const std::filesystem::path copy = PathOf(kCopiesName) / std::to_string(++copies_);
    const std::shared_ptr<void> remover(nullptr, [copy](void*) {
      std::error_code ignored;
      std::filesystem::remove_all(copy, ignored);
    });
    for (const auto& folder : {copy.parent_path(), copy})
      IL_RETURN_IF_ERROR(Wrote(folder, env_.CreateDirIfMissing(folder)));
    const Mark mark = watermark_->mark();
    IL_RETURN_IF_ERROR(database->CopyTo(copy / kDatabaseName));
    IL_RETURN_IF_ERROR(Watermark::Reset(env_, copy / kWatermarkName, mark));
    for (const char* name : {kSnapshotName, kCheckpointName, kFormatName}) {
      IL_ASSIGN_OR_RETURN(const bool present, Exists(env_, PathOf(name)));
      if (present) IL_RETURN_IF_ERROR(Wrote(copy / name, env_.LinkFile(PathOf(name), copy / name)));
    }
    return [copy, remover](const std::function<bool(BytesView)>& send) { return Pack(copy, send); };
  }

  Status Trim(uint64_t revision) override {
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    if (!durable_snapshot_) return OkStatus();
    const uint64_t new_first = std::min(revision, *durable_snapshot_ + 1);
    if (new_first > first()) {
      const std::vector<uint64_t> unused = ProgramsBefore(std::min(new_first, *durable_snapshot_));
      IL_RETURN_IF_ERROR(StopWritesOnError(database->Trim(new_first, unused)));
      const MutexLock lock(mutex_);
      first_ = new_first;
      programs_.erase(programs_.begin(), programs_.begin() + std::ssize(unused));
    }
    return StopWritesOnError(database->FreeTrimmed());
  }

 private:
  static Status NotKept(uint64_t revision) {
    return OutOfRange("revision {} is not in the kept history", revision);
  }

  std::filesystem::path PathOf(const char* name) const { return folder_->path() / name; }

  StatusOr<std::optional<SnapshotInfo>> RecoverSnapshot() {
    IL_ASSIGN_OR_RETURN(const std::optional<SnapshotInfo> info, snapshot_file_.Recover());
    const MutexLock lock(mutex_);
    return snapshot_ = info;
  }

  // A snapshot that is ahead of the events may be of a program that was lost with them.
  Status AcceptLoss() {
    IL_ASSIGN_OR_RETURN(const std::optional<SnapshotInfo> info, snapshot_file_.Recover());
    IL_ASSIGN_OR_RETURN(const Contents contents, Inspect(info));
    if (info && info->revision >= contents.end) {
      if (contents.first > 0) return EndsBeforeSnapshot(*info);
      IL_RETURN_IF_ERROR(
          Wrote(snapshot_file_.path(),
                env_.RenameFile(snapshot_file_.path(), PathOf(kUnusedSnapshotName))));
    }
    IL_RETURN_IF_ERROR(Watermark::Reset(env_, PathOf(kWatermarkName)));
    if (!CheckCheckpoint().ok()) IL_RETURN_IF_ERROR(ClearCheckpoint());
    return RemoveIfPresent(env_, PathOf(kAcceptLossName));
  }

  Status EndsBeforeSnapshot(const SnapshotInfo& info) const {
    return Damaged(PathOf(kDatabaseName),
                   fmt::format("it ends before the snapshot's revision, {}", info.revision));
  }

  Status ClearCheckpoint() {
    return WriteCheckpoint(0, [] { return std::optional<Bytes>(); });
  }

  // The watermark may rise only to what has been synced.
  Status SyncCopy() {
    const uint64_t copied = copied_;
    if (copied == 0 || copied <= watermark_->mark().events) return OkStatus();
    IL_ASSIGN_OR_RETURN(const auto database, ForWriting());
    IL_RETURN_IF_ERROR(StopWritesOnError(database->Sync()));
    return watermark_->Raise({.events = copied});
  }

  // Saves a store of an earlier format, once, as a file that its own release can restore.
  Status BackUpOldFormat() {
    const uint32_t version = folder_->version();
    if (version == 0 || version == kFormatVersion || backed_up_) return OkStatus();
    const auto back_up = [&]() -> Status {
      IL_ASSIGN_OR_RETURN(const BackupSender sender, Backup());
      return SaveArchive(env_, folder_->path() / fmt::format("backup-format-{}.tar", version),
                         sender);
    };
    IL_RETURN_IF_ERROR(At("the store cannot be backed up before its format is raised", back_up()));
    backed_up_ = true;
    return OkStatus();
  }

  Status Upgrade() {
    IL_RETURN_IF_ERROR(ClearCheckpoint());
    return folder_->WriteFormat();
  }

  Status CheckCheckpoint() const {
    IL_ASSIGN_OR_RETURN(const std::optional<SnapshotInfo> info, checkpoint_file_.Recover());
    if (!info) return Damaged(checkpoint_file_.path(), "it is missing");
    return checkpoint_file_.Visit([](BytesView) { return OkStatus(); });
  }

  StatusOr<uint64_t> ProgramRevisionAt(uint64_t revision) const {
    const MutexLock lock(mutex_);
    const bool kept = revision >= first_ && revision < end_;
    if (!kept && !(snapshot_ && snapshot_->revision == revision)) return NotKept(revision);
    const auto after = std::upper_bound(programs_.begin(), programs_.end(), revision);
    if (after == programs_.begin()) return NotFound("revision {} has no program", revision);
    return *(after - 1);
  }

  // The programs that were replaced at or before `revision`.
  std::vector<uint64_t> ProgramsBefore(uint64_t revision) const {
    const MutexLock lock(mutex_);
    const auto after = std::upper_bound(programs_.begin(), programs_.end(), revision);
    return {programs_.begin(), after == programs_.begin() ? after : after - 1};
  }

  // Opening for writing discards whatever RocksDB cannot account for, so the checks run on a
  // read-only view, and a refusal leaves the database as it was found.
  StatusOr<Contents> Inspect(const std::optional<SnapshotInfo>& info) const {
    const std::filesystem::path path = PathOf(kDatabaseName);
    IL_ASSIGN_OR_RETURN(const bool present, Exists(env_, path));
    if (!present) return Damaged(path, "the database is missing");
    IL_ASSIGN_OR_RETURN(const auto view, Database::Open(env_, path, Database::Mode::kReadOnly));
    // A start needs no event before the snapshot, so its time does not grow with the history.
    return view->Inspect(info ? info->revision : 0);
  }

  StatusOr<Contents> Verify() const {
    const std::optional<SnapshotInfo> info = snapshot();
    IL_ASSIGN_OR_RETURN(Contents contents, Inspect(info));
    const uint64_t covered = info ? info->revision + 1 : 0;
    // Accepting this loss would be no cure, so it is not offered.
    if (covered > contents.end && contents.first > 0) return EndsBeforeSnapshot(*info);
    const Mark mark = watermark_->mark();
    if (contents.end < mark.events || contents.sequence < mark.sequence) {
      return DataLoss(
          "{} has lost {}: its log or manifest is missing, truncated or damaged; restore the data "
          "folder from a backup, or create the file {} in it to start with the events that are "
          "there",
          PathOf(kDatabaseName).string(),
          contents.end < mark.events
              ? fmt::format("the acknowledged revisions {} to {}", contents.end, mark.events - 1)
              : "the record of an abort or a setting",
          kAcceptLossName);
    }
    if (covered > contents.end) return EndsBeforeSnapshot(*info);
    if (covered < contents.first) {
      return Damaged(snapshot_file_.path(),
                     fmt::format("it is {}, and the events before revision {} have been trimmed",
                                 info ? "out of date" : "missing", contents.first));
    }
    return contents;
  }

  // Opening for writing takes room, so on a full disk the database is opened for reading alone.
  Status OpenOrFallBack() {
    Status status = OpenDatabase();
    if (!HasCause(status, Cause::kDiskFull)) return status;
    IL_RETURN_IF_ERROR(SyncLogs());
    return OpenDatabase(status);
  }

  // What is read counts as acknowledged, and a killed daemon may have left it unsynced.
  Status SyncLogs() {
    const std::filesystem::path folder = PathOf(kDatabaseName);
    std::vector<std::string> names;
    IL_RETURN_IF_ERROR(Read(folder, env_.GetChildren(folder, &names)));
    for (const std::string& name : names) {
      if (!name.ends_with(".log")) continue;
      std::unique_ptr<rocksdb::RandomRWFile> log;
      IL_RETURN_IF_ERROR(Wrote(folder / name, env_.NewRandomRWFile(folder / name, &log, {})));
      IL_RETURN_IF_ERROR(Wrote(folder / name, log->Sync()));
    }
    return SyncFolder(env_, folder);
  }

  // Writes are refused with `no_writes`, if that is an error.
  Status OpenDatabase(const Status& no_writes = OkStatus()) {
    const auto mode = no_writes.ok() ? Database::Mode::kReadWrite : Database::Mode::kReadOnly;
    IL_ASSIGN_OR_RETURN(Contents contents, Verify());
    IL_ASSIGN_OR_RETURN(auto database, Database::Open(env_, PathOf(kDatabaseName), mode));
    auto closed = std::make_shared<std::promise<void>>();
    closed_ = closed->get_future();
    const MutexLock lock(mutex_);
    database_.reset(database.release(), [closed](const Database* unused) {
      delete unused;
      closed->set_value();
    });
    failure_ = no_writes;
    first_ = contents.first;
    end_ = contents.end;
    programs_ = std::move(contents.programs);
    return OkStatus();
  }

  // The database stays open for as long as the caller holds it.
  StatusOr<std::shared_ptr<Database>> ForReading() const {
    const MutexLock lock(mutex_);
    if (!database_) return Unavailable("the journal is closed: {}", MessageOf(failure_));
    return database_;
  }

  StatusOr<std::shared_ptr<Database>> ForWriting() const {
    const MutexLock lock(mutex_);
    if (failure_.ok()) return database_;
    return Unavailable("the journal takes no write until it is reopened: {}", MessageOf(failure_));
  }

  Status StopWritesOnError(Status status) {
    if (status.ok()) return status;
    const MutexLock lock(mutex_);
    failure_ = status;
    return status;
  }

  rocksdb::Env& env_;
  const bool is_copy_;
  const std::unique_ptr<Folder> folder_;
  const SnapshotFile snapshot_file_;
  const SnapshotFile checkpoint_file_;
  std::unique_ptr<Watermark> watermark_;
  std::atomic<uint64_t> copies_ = 0;
  std::atomic<uint64_t> copied_ = 0;          // The acknowledged events of a copy, synced or not.
  bool backed_up_ = false;                    // Of the appending thread.
  std::future<void> closed_;                  // Ready once the last holder has let go.
  std::optional<uint64_t> durable_snapshot_;  // Of the thread that snapshots and trims.

  mutable Mutex mutex_;  // Never held during I/O.
  std::shared_ptr<Database> database_ IL_GUARDED_BY(mutex_);
  // Why writes are refused. Never OK without a database.
  Status failure_ IL_GUARDED_BY(mutex_);
  uint64_t first_ IL_GUARDED_BY(mutex_) = 0;
  uint64_t end_ = 0;  // Only the appending thread changes it, under the lock, and reads it without.
  std::vector<uint64_t> programs_ IL_GUARDED_BY(mutex_);
  std::optional<SnapshotInfo> snapshot_ IL_GUARDED_BY(mutex_);
};

StatusOr<std::unique_ptr<RocksJournal>> OpenToWrite(const std::filesystem::path& folder,
                                                    rocksdb::Env* env, bool is_copy) {
  rocksdb::Env& disk = env != nullptr ? *env : *rocksdb::Env::Default();
  IL_ASSIGN_OR_RETURN(auto locked, Folder::Lock(disk, folder));
  auto journal = std::make_unique<RocksJournal>(disk, std::move(locked), is_copy);
  IL_RETURN_IF_ERROR(journal->Start());
  return journal;
}

}  // namespace

StatusOr<std::unique_ptr<Journal>> OpenJournalToRead(const std::filesystem::path& folder) {
  rocksdb::Env& disk = *rocksdb::Env::Default();
  IL_ASSIGN_OR_RETURN(const bool formatted, Exists(disk, folder / kFormatName));
  if (!formatted)
    return NotFound(
        "{} is missing, so the folder is no store or a damaged one; name a daemon's data folder",
        (folder / kFormatName).string());
  IL_ASSIGN_OR_RETURN(auto locked, Folder::Lock(disk, folder));
  auto journal = std::make_unique<RocksJournal>(disk, std::move(locked), /*is_copy=*/false);
  IL_RETURN_IF_ERROR(journal->StartToRead());
  return journal;
}

StatusOr<std::unique_ptr<Journal>> OpenJournal(const std::filesystem::path& folder,
                                               rocksdb::Env* env) {
  return OpenToWrite(folder, env, /*is_copy=*/false);
}

StatusOr<std::unique_ptr<LocalCopy>> OpenLocalCopy(const std::filesystem::path& folder,
                                                   rocksdb::Env* env) {
  return OpenToWrite(folder, env, /*is_copy=*/true);
}

}  // namespace interlock::store
