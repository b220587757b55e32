// The newest of a device's notices. Any thread may use it, and adding never waits for
// a reader: one that falls behind sees a gap in the sequence numbers.
#pragma once

#include <algorithm>
#include <deque>

#include "model/base/limits.h"
#include "model/base/mutex.h"
#include "model/device/data_plane.h"

namespace interlock {

class NoticeLog {
 public:
  // It sets the sequence number.
  void Add(Notice notice) {
    {
      const MutexLock lock(mutex_);
      if (notices_.size() == limits::kNotices) notices_.pop_front();
      notice.sequence = ++last_;
      notices_.push_back(std::move(notice));
    }
    added_.NotifyAll();
  }

  // As PacketIo::Notices().
  std::vector<Notice> Read(uint64_t after, size_t limit, std::chrono::milliseconds patience) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    const MutexLock lock(mutex_);
    if (after > last_) after = 0;  // The number is from before a restart.
    while (last_ == after && added_.WaitUntil(mutex_, deadline)) continue;
    const size_t unread = std::min<uint64_t>(last_ - after, notices_.size());
    const auto first = notices_.end() - unread;
    return {first, first + std::min(unread, limit)};
  }

 private:
  Mutex mutex_;
  CondVar added_;
  std::deque<Notice> notices_ IL_GUARDED_BY(mutex_);
  uint64_t last_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock
