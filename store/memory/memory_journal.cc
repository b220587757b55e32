#include "store/memory/memory_journal.h"

#include <algorithm>
#include <deque>
#include <utility>
#include <vector>

#include "model/base/mutex.h"

namespace interlock::store {
namespace {

// Readers keep what they are visiting, so no visitor runs under the lock.
class MemoryJournal final : public Journal {
 public:
  explicit MemoryJournal(size_t history_bytes) : history_bytes_(history_bytes) {}

  std::optional<uint64_t> last() const override {
    const MutexLock lock(mutex_);
    return End() == 0 ? std::nullopt : std::optional(End() - 1);
  }

  uint64_t first() const override {
    const MutexLock lock(mutex_);
    return first_;
  }

  Status Append(std::span<const Record> records) override {
    const MutexLock lock(mutex_);
    for (const Record& record : records) {
      IL_CHECK(record.revision == End());
      const size_t bytes = sizeof(Kept) + record.event.size() + record.request_id.size() +
                           (record.program ? record.program->size() : 0);
      events_.push_back({std::make_shared<const Bytes>(record.event), record.request_id, bytes});
      bytes_ += bytes;
      if (!record.request_id.empty()) requests_[record.request_id] = record.revision;
      if (record.program) programs_[record.revision] = *record.program;
    }
    return OkStatus();
  }

  Status Abort(uint64_t revision) override {
    const MutexLock lock(mutex_);
    if (revision < acknowledged_end_)
      return FailedPrecondition("revision {} has been acknowledged and cannot abort", revision);
    for (; End() > revision; events_.pop_back()) Forget(events_.back(), End() - 1);
    programs_.erase(programs_.lower_bound(revision), programs_.end());
    return OkStatus();
  }

  Status Acknowledge(uint64_t revision) override {
    const MutexLock lock(mutex_);
    IL_CHECK(revision < End());
    acknowledged_end_ = std::max(acknowledged_end_, revision + 1);
    return OkStatus();
  }

  // No write can fail, and none is to outlast the process, so these have no work.
  Status SyncWatermark() override { return OkStatus(); }
  Status Reopen() override { return OkStatus(); }

  Status ReadEvents(uint64_t revision, const EventVisitor& visit) const override {
    for (;; ++revision) {
      IL_ASSIGN_OR_RETURN(const auto event, FindEvent(revision));
      if (!event) return OkStatus();
      IL_ASSIGN_OR_RETURN(const bool more, visit(revision, *event));
      if (!more) return OkStatus();
    }
  }

  StatusOr<std::optional<uint64_t>> FindRequest(std::string_view request_id) const override {
    const MutexLock lock(mutex_);
    const auto found = requests_.find(request_id);
    return found == requests_.end() ? std::nullopt : std::optional(found->second);
  }

  StatusOr<StoredProgram> ProgramAt(uint64_t revision) const override {
    const MutexLock lock(mutex_);
    if ((revision < first_ || revision >= End()) && !(snapshot_ && snapshot_->revision == revision))
      return OutOfRange("revision {} is not in the kept history", revision);
    const auto after = programs_.upper_bound(revision);
    if (after == programs_.begin()) return NotFound("revision {} has no program", revision);
    return StoredProgram{std::prev(after)->first, std::prev(after)->second};
  }

  Status Trim(uint64_t revision) override {
    const MutexLock lock(mutex_);
    while (first_ < revision && DropOldest()) continue;
    return OkStatus();
  }

  std::optional<SnapshotInfo> snapshot() const override {
    const MutexLock lock(mutex_);
    return snapshot_ ? std::optional(SnapshotInfo{snapshot_->revision, snapshot_->bytes})
                     : std::nullopt;
  }

  Status WriteSnapshot(uint64_t revision, const ChunkSource& next) override {
    IL_ASSIGN_OR_RETURN(auto chunks, Collect(revision, next));
    const MutexLock lock(mutex_);
    if (revision >= acknowledged_end_)
      return FailedPrecondition("revision {} is not acknowledged, so it has no snapshot", revision);
    if (snapshot_ && revision < snapshot_->revision) {
      return FailedPrecondition("revision {} is older than the snapshot, of revision {}", revision,
                                snapshot_->revision);
    }
    snapshot_.swap(chunks);
    while (bytes_ > history_bytes_ && DropOldest()) continue;
    return OkStatus();
  }

  Status ReadSnapshot(const ChunkVisitor& visit) const override {
    mutex_.Lock();
    const SharedChunks chunks = snapshot_;
    mutex_.Unlock();
    return chunks ? Visit(*chunks, visit) : NotFound("the store has no snapshot");
  }

  Status WriteCheckpoint(uint64_t program_revision, const ChunkSource& next) override {
    IL_ASSIGN_OR_RETURN(auto chunks, Collect(program_revision, next));
    const MutexLock lock(mutex_);
    checkpoint_.swap(chunks);
    return OkStatus();
  }

  Status ReadCheckpoint(uint64_t program_revision, const ChunkVisitor& visit) const override {
    mutex_.Lock();
    const SharedChunks chunks = checkpoint_;
    mutex_.Unlock();
    return chunks && chunks->revision == program_revision ? Visit(*chunks, visit) : OkStatus();
  }

  StatusOr<std::map<std::string, Bytes>> ReadSettings(std::string_view prefix) const override {
    const MutexLock lock(mutex_);
    std::map<std::string, Bytes> found;
    for (auto it = settings_.lower_bound(prefix);
         it != settings_.end() && it->first.starts_with(prefix); ++it)
      found.insert(*it);
    return found;
  }

  Status WriteSettings(const std::map<std::string, std::optional<Bytes>>& settings) override {
    const MutexLock lock(mutex_);
    for (const auto& [name, value] : settings) {
      if (value) {
        settings_[name] = *value;
      } else {
        settings_.erase(name);
      }
    }
    return OkStatus();
  }

  StatusOr<std::string> WriteFile(const std::string& name, BytesView /*content*/) override {
    return HasNoFolder(fmt::format("the file {}", name));
  }

  StatusOr<BackupSender> Backup() override { return HasNoFolder("a backup"); }

 private:
  struct Kept {
    std::shared_ptr<const Bytes> event;
    std::string request_id;
    size_t bytes = 0;  // With its program's.
  };

  struct Chunks {
    uint64_t revision = 0;
    uint64_t bytes = 0;
    std::vector<Bytes> list;
  };
  using SharedChunks = std::shared_ptr<const Chunks>;

  static Status HasNoFolder(std::string_view what) {
    return FailedPrecondition(
        "{} needs a data folder, and this switch keeps its store in memory; start it with --data",
        what);
  }

  static StatusOr<SharedChunks> Collect(uint64_t revision, const ChunkSource& next) {
    Chunks chunks{.revision = revision};
    for (;;) {
      IL_ASSIGN_OR_RETURN(std::optional<Bytes> chunk, next());
      if (!chunk) return std::make_shared<const Chunks>(std::move(chunks));
      chunks.bytes += chunk->size();
      chunks.list.emplace_back(*std::move(chunk)).shrink_to_fit();
    }
  }

  static Status Visit(const Chunks& chunks, const ChunkVisitor& visit) {
    for (const Bytes& chunk : chunks.list) IL_RETURN_IF_ERROR(visit(chunk));
    return OkStatus();
  }

  uint64_t End() const IL_REQUIRES(mutex_) { return first_ + events_.size(); }

  // Null past the end.
  StatusOr<std::shared_ptr<const Bytes>> FindEvent(uint64_t revision) const {
    const MutexLock lock(mutex_);
    if (revision < first_)
      return OutOfRange("revision {} is no longer kept; the history starts at {}", revision,
                        first_);
    return revision < End() ? events_[revision - first_].event : nullptr;
  }

  void Forget(const Kept& kept, uint64_t revision) IL_REQUIRES(mutex_) {
    bytes_ -= kept.bytes;
    const auto request = requests_.find(kept.request_id);
    if (request != requests_.end() && request->second == revision) requests_.erase(request);
  }

  // False if the snapshot does not cover it.
  bool DropOldest() IL_REQUIRES(mutex_) {
    if (!snapshot_ || first_ > snapshot_->revision) return false;
    Forget(events_.front(), first_++);
    events_.pop_front();
    const auto after = programs_.upper_bound(std::min(first_, snapshot_->revision));
    if (after != programs_.begin()) programs_.erase(programs_.begin(), std::prev(after));
    return true;
  }

  const size_t history_bytes_;
  mutable Mutex mutex_;
  uint64_t first_ IL_GUARDED_BY(mutex_) = 0;
  uint64_t acknowledged_end_ IL_GUARDED_BY(mutex_) = 0;
  std::deque<Kept> events_ IL_GUARDED_BY(mutex_);
  size_t bytes_ IL_GUARDED_BY(mutex_) = 0;  // Of `events_`.
  std::map<std::string, uint64_t, std::less<>> requests_ IL_GUARDED_BY(mutex_);
  std::map<uint64_t, Bytes> programs_ IL_GUARDED_BY(mutex_);  // By the revision that loaded each.
  SharedChunks snapshot_ IL_GUARDED_BY(mutex_);
  SharedChunks checkpoint_ IL_GUARDED_BY(mutex_);
  std::map<std::string, Bytes, std::less<>> settings_ IL_GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<Journal> MakeMemoryJournal(size_t history_bytes) {
  return std::make_unique<MemoryJournal>(history_bytes);
}

}  // namespace interlock::store
