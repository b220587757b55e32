// Digests as bmv2 sends them: each list gathers samples in a buffer until that is full or old, and
// holds back a sample that equals one whose ack has not come. For one thread at a time.
#pragma once

#include <chrono>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "api/thrift/publisher.h"
#include "model/device/data_plane.h"

namespace interlock::thrift {

class LearnList {
 public:
  using Clock = std::chrono::steady_clock;

  LearnList(const Publisher& publisher, int32_t id) : publisher_(publisher), id_(id) {}

  void Add(const Digest& digest, Clock::time_point now);
  // Sends the buffer if its time is up. Returns when to call again.
  Clock::time_point Tick(Clock::time_point now);

  // An ack of what is unknown, or acked already, does nothing.
  void Ack(uint64_t buffer, std::span<const int32_t> samples);
  void AckBuffer(uint64_t buffer);
  // With 0, a buffer waits until it is full.
  void SetTimeout(std::chrono::milliseconds timeout) { timeout_ = timeout; }
  void SetBufferSize(size_t samples);
  // Forgets the samples and restarts the buffers' ids. The settings stay.
  void Reset();

 private:
  void Flush();

  const Publisher& publisher_;
  const int32_t id_;
  size_t buffer_size_ = 1;
  std::chrono::milliseconds timeout_{1000};

  uint64_t buffer_id_ = 0;  // Of the open buffer.
  Bytes open_;
  uint32_t open_count_ = 0;
  Clock::time_point opened_;
  std::set<Bytes> unacked_;
  // The same samples, by their buffers and positions.
  std::map<std::pair<uint64_t, int32_t>, std::set<Bytes>::iterator> places_;
  bool warned_ = false;
};

// Those of the running program.
class LearnLists {
 public:
  explicit LearnLists(const Publisher& publisher) : publisher_(publisher) {}

  // Another program starts with new lists.
  void Follow(const std::shared_ptr<const Program>& program);
  StatusOr<LearnList*> Find(int32_t id);
  void Add(const Digest& digest, LearnList::Clock::time_point now);
  LearnList::Clock::time_point Tick(LearnList::Clock::time_point now);
  void Reset();

 private:
  const Publisher& publisher_;
  std::shared_ptr<const Program> program_;
  std::map<int32_t, LearnList> lists_;
  std::map<std::string, int32_t> ids_;  // By name.
};

}  // namespace interlock::thrift
