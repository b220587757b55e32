// Tells subscribers of the entries that have been idle for their timeouts. As in bmv2, an entry
// stays, and every second sweep tells of it again. For one thread at a time.
#pragma once

#include <chrono>
#include <map>
#include <set>

#include "api/thrift/config.h"
#include "api/thrift/publisher.h"

namespace interlock::thrift {

class Ageing {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Ageing(const Publisher& publisher) : publisher_(publisher) {}

  // A timeout counts from when it is set, however long ago the last hit was.
  void RestartTimeout(const State& state, const EntityId& id);
  std::chrono::milliseconds IdleTime(const Config& config, Entry entry) const;

  // `running` is between Begin() and Commit().
  Status Sweep(Config& running);
  void Reset();

 private:
  std::vector<int32_t> IdleHandles(Config& running, TableIndex table,
                                   std::set<EntityId>& idle) const;

  const Publisher& publisher_;
  uint64_t buffer_id_ = 0;
  std::set<EntityId> reported_;  // By the last sweep.
  std::map<EntityId, Clock::time_point> restarts_;
  size_t restarts_kept_ = 0;  // By the last search for those whose entries have gone.
};

}  // namespace interlock::thrift
