#include "daemon/backend/software/ports/file_writer.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <deque>

#include "daemon/backend/software/ports/limits.h"
#include "model/base/mutex.h"

namespace interlock::ports {

struct FileWriter::File {
  File(Descriptor file, Content kind, ReportLoss report_loss, Rotation when_full)
      : descriptor(std::move(file)),
        content(kind),
        report(std::move(report_loss)),
        rotation(std::move(when_full)) {}

  const Descriptor descriptor;
  const Content content;
  const ReportLoss report;
  const Rotation rotation;

  // The backlog's mutex guards these.
  std::string pending;
  uint64_t records = 0;
  uint64_t lost = 0;
  std::string cause;
  bool listed = false;
};

namespace {

bool DiskIsNearlyFull(int descriptor) {
  struct statvfs disk {};
  return fstatvfs(descriptor, &disk) == 0 &&
         uint64_t{disk.f_bavail} * disk.f_frsize < limits::kDiskReserveBytes;
}

// Takes what it has written off `bytes`. Returns why it stopped early, or nothing.
std::string WriteAll(int descriptor, std::string_view& bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(written);
    } else if (errno == EAGAIN) {
      pollfd polled{descriptor, POLLOUT, 0};
      poll(&polled, 1, -1);
    } else if (errno != EINTR) {
      return std::strerror(errno);
    }
  }
  return "";
}

// As WriteAll().
std::string WriteLines(const FileWriter::File& file, std::string_view& lines) {
  for (struct stat status{}; !lines.empty();) {
    if (!file.rotation.replace || fstat(file.descriptor.get(), &status) != 0 ||
        !S_ISREG(status.st_mode))
      return WriteAll(file.descriptor.get(), lines);
    const uint64_t room =
        file.rotation.bytes - std::min<uint64_t>(file.rotation.bytes, status.st_size);
    size_t end = lines.substr(0, room).rfind('\n');
    if (end == lines.npos && status.st_size > 0) {
      const Descriptor next = file.rotation.replace();
      if (!next.valid() || dup3(next.get(), file.descriptor.get(), O_CLOEXEC) < 0)
        return std::strerror(errno);
      continue;
    }
    if (end == lines.npos) end = std::min(lines.find('\n'), lines.size() - 1);
    std::string_view part = lines.substr(0, end + 1);
    std::string failure = WriteAll(file.descriptor.get(), part);
    lines.remove_prefix(end + 1 - part.size());
    if (!failure.empty()) return failure;
  }
  return "";
}

std::string WriteWholeRecords(int descriptor, std::string_view bytes) {
  if (bytes.empty()) return "";
  const off_t size = lseek(descriptor, 0, SEEK_END);
  if (size > static_cast<off_t>(limits::kSmallCaptureBytes) && DiskIsNearlyFull(descriptor))
    return "the disk is nearly full";
  std::string failure = WriteAll(descriptor, bytes);
  if (!failure.empty() && size >= 0 && ftruncate(descriptor, size) != 0)
    failure += ", and the file ends within a record";
  return failure;
}

}  // namespace

class FileWriter::Backlog {
 public:
  Backlog(size_t capacity, bool waits) : capacity_(capacity), waits_(waits) {}

  // Returns true the first time, when the thread is to be started.
  bool Add(const std::shared_ptr<File>& file, std::string_view bytes, uint64_t records) {
    const MutexLock lock(mutex_);
    while (waits_ && bytes_ != 0 && bytes_ + bytes.size() > capacity_) progress_.Wait(mutex_);
    if (bytes_ != 0 && bytes_ + bytes.size() > capacity_) {
      file->lost += records;
      file->cause = "they came faster than they could be written";
    } else {
      file->pending += bytes;
      file->records += records;
      bytes_ += bytes.size();
    }
    List(file);
    return !std::exchange(started_, true);
  }

  void Serve() {
    const MutexLock lock(mutex_);
    while (!files_.empty() || !stopping_) {
      if (files_.empty()) {
        work_.Wait(mutex_);
        continue;
      }
      const std::shared_ptr<File> file = std::move(files_.front());
      files_.pop_front();
      WritePending(file);
      ++writes_;
      progress_.NotifyAll();
    }
    stopped_ = true;
    progress_.NotifyAll();
  }

  // Returns whether the thread has ended.
  bool Stop() {
    constexpr std::chrono::seconds kPatience{1};
    const MutexLock lock(mutex_);
    stopping_ = true;
    work_.NotifyOne();
    while (!stopped_) {
      const uint64_t seen = writes_;
      if (!progress_.WaitUntil(mutex_, std::chrono::steady_clock::now() + kPatience) &&
          writes_ == seen)
        break;
    }
    return stopped_;
  }

 private:
  void List(const std::shared_ptr<File>& file) IL_REQUIRES(mutex_) {
    if (std::exchange(file->listed, true)) return;
    files_.push_back(file);
    work_.NotifyOne();
  }

  void WritePending(const std::shared_ptr<File>& file) IL_REQUIRES(mutex_) {
    file->listed = false;
    const std::string batch = std::exchange(file->pending, {});
    const uint64_t records = std::exchange(file->records, 0);
    const uint64_t lost_before = std::exchange(file->lost, 0);
    const std::string cause = file->cause;
    mutex_.Unlock();
    const bool lines = file->content == Content::kLines;
    std::string_view rest = batch;
    const std::string failure =
        lines ? WriteLines(*file, rest) : WriteWholeRecords(file->descriptor.get(), batch);
    uint64_t lost = 0;
    if (!failure.empty()) lost = lines ? std::ranges::count(rest, '\n') : records;
    lost += lost_before;
    if (lost != 0) {
      const std::string notice = file->report(lost, failure.empty() ? cause : failure);
      rest = notice;
      // A notice that cannot be written is tried again behind the next records.
      if (WriteLines(*file, rest).empty()) lost = 0;
    }
    mutex_.Lock();
    bytes_ -= batch.size();
    file->lost += lost;
    if (!failure.empty()) file->cause = failure;
  }

  const size_t capacity_;
  const bool waits_;
  Mutex mutex_;
  CondVar work_;
  CondVar progress_;
  std::deque<std::shared_ptr<File>> files_ IL_GUARDED_BY(mutex_);
  size_t bytes_ IL_GUARDED_BY(mutex_) = 0;  // Pending, or being written.
  uint64_t writes_ IL_GUARDED_BY(mutex_) = 0;
  bool started_ IL_GUARDED_BY(mutex_) = false;
  bool stopping_ IL_GUARDED_BY(mutex_) = false;
  bool stopped_ IL_GUARDED_BY(mutex_) = false;
};

FileWriter::FileWriter(size_t buffer_bytes, bool waits)
    : backlog_(std::make_shared<Backlog>(buffer_bytes, waits)) {}

FileWriter::~FileWriter() {
  if (!thread_.joinable()) return;
  if (backlog_->Stop()) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

std::shared_ptr<FileWriter::File> FileWriter::Adopt(Descriptor descriptor, Content content,
                                                    ReportLoss report, Rotation rotation) {
  return std::make_shared<File>(std::move(descriptor), content, std::move(report),
                                std::move(rotation));
}

void FileWriter::Append(const std::shared_ptr<File>& file, std::string_view bytes,
                        uint64_t records) {
  if (!backlog_->Add(file, bytes, records)) return;
  thread_ = std::thread([backlog = backlog_] {
    pthread_setname_np(pthread_self(), "files");
    // A closed pipe or a limit on file sizes must only fail the write.
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    backlog->Serve();
  });
}

}  // namespace interlock::ports
