// The newest packets to the CPU port and digests. Any thread may use it, and adding never waits for
// a reader: one that falls behind sees a gap in the sequence numbers.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "model/device/data_plane.h"

namespace interlock {

class NoticeLog {
 public:
  void Add(std::variant<Packet, Digest> content);
  // As PacketIo::Notices().
  std::vector<Notice> Read(uint64_t after, size_t limit, std::chrono::milliseconds patience);

 private:
  std::mutex mutex_;
  std::condition_variable added_;
  std::deque<Notice> notices_;
  uint64_t last_ = 0;
};

}  // namespace interlock
