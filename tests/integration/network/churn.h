// Transactions that keep replacing the router example's routes, and a stream of numbered packets
// from host 1 to host 2 that judges them.
//
// Transaction N gives route N % kRoutes new next hops, members and a group, and deletes the old
// ones. The next hops write N into the destination MAC, so a packet shows which ones it took.
//
// The stream goes in rounds: packets on each route, then a fence on a route that never changes.
// Only a few rounds are ever under way, so no socket can overflow, and a loss is the switch's.
#pragma once

#include <atomic>
#include <cstdint>
#include <future>
#include <string>
#include <vector>

#include "tests/lib/harness/network.h"
#include "tests/lib/harness/socket.h"

namespace interlock::test {

struct Tally {
  uint64_t sent = 0;
  uint64_t lost = 0;
  uint64_t repeated = 0;
  uint64_t astray = 0;  // By a next hop that the route did not have at any time on the way.
};

class Churn {
 public:
  // Returns once the updates are acknowledged.
  using Transact = std::function<void(const std::string& updates)>;

  // The updates that must be in the device before Run().
  static std::string FirstUpdates();

  explicit Churn(const Network& network);

  // Call it once. At least one round ends during each transaction.
  Tally Run(uint32_t transactions, const Transact& transact);
  // For `transact` to call: returns once a whole round has crossed the device as it is.
  void LetARoundPass() const;

 private:
  void Stream();
  void SendRound();
  void ReceiveOne();
  void AwaitRounds(uint64_t count) const;

  const Socket sender_;
  const Socket receiver_;
  std::atomic<uint32_t> begun_;
  std::atomic<uint32_t> acknowledged_;
  std::atomic<uint64_t> rounds_begun_ = 0;
  std::atomic<uint64_t> rounds_ended_ = 0;
  std::atomic<bool> stopping_ = false;

  // These belong to the stream's thread.
  std::vector<bool> arrived_;
  Tally tally_;
};

}  // namespace interlock::test
