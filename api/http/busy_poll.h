// Spares a client that sends one request after another the cost of waking our thread, which on a
// virtual machine is a tenth of a durable transaction.
//
// After a prompt request the thread polls for the next before it sleeps. One thread polls at a
// time, and one that has polled in vain sleeps at once for a while, so other work loses little.
#pragma once

#include <atomic>
#include <chrono>

namespace interlock::http {

class BusyPoll {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds kPrompt{150};
  static constexpr int kRestingWaits = 32;

  // All of a server share `polling`.
  explicit BusyPoll(std::atomic<bool>& polling) : polling_(polling) {}

  // Returns what `receive()` does, which may sleep. `ready()` tells whether it would not.
  template <typename Ready, typename Receive>
  auto Await(const Ready& ready, const Receive& receive) {
    const Clock::time_point deadline = Clock::now() + kPrompt;
    if (resting_ > 0) {
      --resting_;
    } else if (prompt_ && !polling_.exchange(true, std::memory_order_relaxed)) {
      while (!ready() && resting_ == 0) resting_ = Clock::now() < deadline ? 0 : kRestingWaits;
      polling_.store(false, std::memory_order_relaxed);
    }
    const auto received = receive();
    prompt_ = Clock::now() < deadline;
    return received;
  }

 private:
  std::atomic<bool>& polling_;
  bool prompt_ = false;
  int resting_ = 0;
};

}  // namespace interlock::http
