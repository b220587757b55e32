// Since when a connection has been waiting for its client. When all connections are taken, the one
// that has waited longest gives way to a new one, so slow or idle clients lock nobody out.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>

namespace interlock::http {

class IdleTimer {
 public:
  static int64_t Now() { return std::chrono::steady_clock::now().time_since_epoch().count(); }

  // For the connection's tasks. A wait that has begun is not begun again.
  void Begin(int64_t since = Now()) {
    int64_t expected = kBusy;
    since_.compare_exchange_strong(expected, since);
  }
  // Returns false if the connection has been evicted.
  bool End() {
    int64_t seen = since_;
    return seen != kEvicted && since_.compare_exchange_strong(seen, kBusy);
  }

  // For the listener.
  std::optional<int64_t> since() const {
    const int64_t seen = since_;
    return seen > kBusy ? std::optional(seen) : std::nullopt;
  }
  // Returns false if the wait that began then is over.
  bool Evict(int64_t since) { return since_.compare_exchange_strong(since, kEvicted); }

 private:
  static constexpr int64_t kBusy = 0;
  static constexpr int64_t kEvicted = -1;

  std::atomic<int64_t> since_ = Now();
};

}  // namespace interlock::http
