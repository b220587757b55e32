// Checks a stopped daemon's store, without changing it.
#pragma once

#include <filesystem>
#include <optional>

#include "model/base/status.h"

namespace interlock {

struct StoreSummary {
  std::optional<uint64_t> revision;  // Absent if it has no program yet.
  uint64_t events = 0;
  uint64_t records = 0;
  std::optional<uint64_t> snapshot;
};

// Replays every kept event, each against those before it, and compares the result with the
// snapshot.
StatusOr<StoreSummary> CheckStore(const std::filesystem::path& folder);

}  // namespace interlock
