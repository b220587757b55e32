// Checks a stopped daemon's store, without changing it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "store/journal.h"

namespace interlock {

struct StoreSummary {
  std::optional<uint64_t> revision;  // Absent if it has no program yet.
  uint64_t events = 0;
  uint64_t records = 0;
  std::optional<uint64_t> snapshot;
  std::vector<std::string> warnings;    // Faults that the next start repairs.
  std::vector<std::string> violations;  // Intent that breaks a constraint, which stays.
};

// Replays every kept event, each against those before it, and compares the result with the
// snapshot. Then follows each group through the rows of the newest state, as a packet would.
StatusOr<StoreSummary> CheckStore(store::Journal& journal);

}  // namespace interlock
