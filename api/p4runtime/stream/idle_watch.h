// Tells the primaries of entries that no packet has hit for their timeout.
//
// It looks at the entries only when the intent has changed or one of them can be due, and then
// rests in proportion to the work. For one thread.
#pragma once

#include <chrono>

#include <absl/container/flat_hash_map.h>

#include "api/p4runtime/stream/idle_report.h"
#include "api/service/idle_scan.h"

namespace interlock::p4runtime {

class IdleWatch {
 public:
  IdleWatch(Service& service, Arbiter& arbiter,
            IdleScan::Clock clock = std::chrono::steady_clock::now);

  // Returns how long to rest before the next step. If no table has timeouts, it waits a while for
  // another program. The service must have live entries.
  std::chrono::nanoseconds Step();

 private:
  using ReportTimes = absl::flat_hash_map<EntityId, IdleScan::Time>;

  void Scan(const State& state, TableIndex index, const ReportTimes& earlier);

  Service& service_;
  Arbiter& arbiter_;
  IdleReport report_;
  const IdleScan scan_;
  Revision revision_ = 0;  // Of the last scan.
  IdleScan::Time scanned_;
  std::chrono::nanoseconds quiet_{0};  // For so long after that, nothing can be due.
  ReportTimes reported_;               // A report restarts its entry's timer.
};

}  // namespace interlock::p4runtime
