#include "daemon/backend/software/notice_log.h"

#include <algorithm>

#include "model/base/limits.h"

namespace interlock {

void NoticeLog::Add(std::variant<Packet, Digest> content) {
  {
    const std::lock_guard lock(mutex_);
    if (notices_.size() == limits::kNotices) notices_.pop_front();
    notices_.push_back({++last_, std::move(content)});
  }
  added_.notify_all();
}

std::vector<Notice> NoticeLog::Read(uint64_t after, size_t limit,
                                    std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (after > last_) after = 0;  // The number is from before a restart.
  if (!added_.wait_for(lock, patience, [&] { return last_ > after; })) return {};
  const size_t unread = std::min<uint64_t>(last_ - after, notices_.size());
  const auto first = notices_.end() - unread;
  return {first, first + std::min(unread, limit)};
}

}  // namespace interlock
