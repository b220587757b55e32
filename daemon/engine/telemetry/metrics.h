// What the engine counts, in Prometheus's terms. Any thread may use it.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "api/service/service.h"

namespace interlock {

class Metrics {
 public:
  enum class Step : uint8_t { kPlan, kJournal, kApply, kWhole };
  using Clock = std::chrono::steady_clock;
  struct CheckCounts {
    size_t holding = 0;
    size_t failing = 0;
  };

  Metrics();
  ~Metrics();

  void TimeSince(Clock::time_point start, Step step);
  void CountTransaction(const Status& outcome);
  void CountPlan(const Plan& plan);
  void CountRepairWrites(uint64_t writes);
  void CountFallback(Mode mode);
  void CountRollback();
  void CountAudit(const Drift& drift);

  std::string Text(const State& state, const Health& health, CheckCounts checks) const;

 private:
  struct Series;
  const std::unique_ptr<Series> series_;
};

}  // namespace interlock
