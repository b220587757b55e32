// Gathers one digest's items into lists, and holds back an item while its list awaits an ack.
//
// An item is in at most one list, open or sent. For one thread at a time.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "api/p4runtime/stream/arbiter.h"

namespace interlock::p4runtime {

class DigestLists {
 public:
  using Clock = std::chrono::steady_clock;

  // `last_list_id` outlives it, so that a late ack cannot name a newer list.
  DigestLists(Arbiter& arbiter, uint32_t digest_id, uint64_t& last_list_id)
      : arbiter_(arbiter), digest_id_(digest_id), last_list_id_(last_list_id) {}

  void Tune(const p4::v1::DigestEntry::Config& config) { config_ = config; }
  void Add(p4::v1::P4Data data, Clock::time_point now);
  void Acknowledge(uint64_t list_id);
  // The items that await an ack may be sent again. The open list stays.
  void ReleaseSent();
  // Sends the open list if it is due. Returns the time until it will be.
  std::chrono::nanoseconds Tick(Clock::time_point now);

 private:
  struct List {
    Clock::time_point since;  // Its oldest item came, or it was sent.
    std::vector<Bytes> items;
  };

  void SendOpenList(Clock::time_point now);

  Arbiter& arbiter_;
  const uint32_t digest_id_;
  uint64_t& last_list_id_;
  p4::v1::DigestEntry::Config config_;
  List open_;
  p4::v1::DigestList open_data_;
  size_t open_bytes_ = 0;
  std::map<uint64_t, List> sent_;
  absl::flat_hash_set<Bytes> listed_;
};

}  // namespace interlock::p4runtime
