#include "store/cluster/log_writer.h"

#include "store/cluster/keys.h"

namespace interlock::cluster {
namespace {

// About what a key takes in etcd's database, beyond its value.
constexpr uint64_t kKeyOverheadBytes = 200;
constexpr std::chrono::milliseconds kAnnouncementDelay(10);

}  // namespace

Status LogWriter::Append(std::span<const store::Record> records) {
  LogEntry entry;
  for (const store::Record& record : records) AddEvent(record, entry);
  const MutexLock lock(mutex_);
  IL_CHECK(records.front().revision == position_.end || !term_->holds());
  const uint64_t number = position_.next_entry;
  IL_RETURN_IF_ERROR(Write(entry));
  last_append_ = number;
  position_.end = records.back().revision + 1;
  return EndTermUnless(local_.Append(records));
}

Status LogWriter::Abort(uint64_t revision) {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(term_->status());
  IL_RETURN_IF_ERROR(EndTermUnless(local_.Abort(revision)));
  LogEntry entry;
  entry.set_abort(revision);
  position_.end = revision;
  return Write(entry);
}

void LogWriter::Acknowledge(uint64_t revision) {
  const MutexLock lock(announce_mutex_);
  acknowledged_ = std::max(acknowledged_, revision + 1);
  acknowledging_.NotifyOne();
}

Status LogWriter::WriteSettings(const SettingChanges& settings) {
  LogEntry entry;
  for (const auto& [name, value] : settings) AddSetting(name, value, entry);
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(Write(entry));
  return EndTermUnless(local_.WriteSettings(settings));
}

Status LogWriter::WriteCheckpoint(const Snapshot& checkpoint) {
  const uint64_t number = term_->revision();
  IL_RETURN_IF_ERROR(term_->PutMessage(KeyIn(kCheckpoints, number), checkpoint));
  IL_RETURN_IF_ERROR(term_->DeleteBelow(kCheckpoints, number));
  // The next image frees the room of the earlier ones.
  const MutexLock lock(mutex_);
  position_.weight += checkpoint.ByteSizeLong() + kKeyOverheadBytes;
  return OkStatus();
}

void LogWriter::AnnounceLater(std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  announce_mutex_.Lock();
  if (announced_ >= acknowledged_) acknowledging_.WaitUntil(announce_mutex_, deadline);
  const uint64_t waiting = acknowledged_;
  const bool due = announced_ < waiting;
  announce_mutex_.Unlock();
  if (!due) return;
  std::this_thread::sleep_for(kAnnouncementDelay);
  if (const MutexLock lock(announce_mutex_); announced_ >= waiting) return;
  AnnounceNow();
}

void LogWriter::AnnounceNow() {
  announce_mutex_.Lock();
  const uint64_t acknowledged = acknowledged_;
  const bool due = std::exchange(announced_, acknowledged) < acknowledged;
  announce_mutex_.Unlock();
  // After a failure the next leader finishes those events, and finds them done.
  if (due) term_->PutNumber(kAcknowledgedKey, acknowledged).IgnoreError();
}

uint64_t LogWriter::weight() const {
  const MutexLock lock(mutex_);
  return position_.weight;
}

StatusOr<std::optional<Image>> LogWriter::BeginImage() {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(term_->status());
  announce_mutex_.Lock();
  const uint64_t acknowledged = acknowledged_;
  announce_mutex_.Unlock();
  const std::optional<uint64_t> next_entry =
      acknowledged == position_.end ? position_.next_entry : last_append_;
  if (!next_entry) return std::nullopt;
  Image image;
  image.set_next_entry(*next_entry);
  LogEntry& contents = *image.mutable_contents();
  contents.set_acknowledged(acknowledged);
  contents.set_weight(position_.weight);
  IL_ASSIGN_OR_RETURN(const auto settings, local_.ReadSettings(""));
  for (const auto& [name, value] : settings) {
    if (!name.starts_with(kLocalSettings)) AddSetting(name, value, contents);
  }
  return image;
}

Status LogWriter::Write(LogEntry& entry) {
  {
    const MutexLock lock(announce_mutex_);
    entry.set_acknowledged(announced_ = acknowledged_);
  }
  position_.weight += entry.ByteSizeLong() + kKeyOverheadBytes;
  entry.set_weight(position_.weight);
  return term_->PutMessage(KeyIn(kLog, position_.next_entry++), entry);
}

Status LogWriter::EndTermUnless(Status status) {
  if (!status.ok()) term_->End(status).IgnoreError();
  return status;
}

}  // namespace interlock::cluster
