// Asks several daemons for their health at once, so that a frozen one delays no other.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "api/cli/remote/connection.h"

namespace interlock::remote {

// What one daemon said of itself.
struct HealthReport {
  Address address;
  Status error;           // Why there is no health. The fields after `silent` are then empty.
  bool silent = false;    // It gave no answer in time, and no refusal either.
  std::string body;       // The health, as JSON.
  std::string condition;  // "ok", "degraded" or "failed".
  std::string cause;
  std::string cluster;  // Empty for a daemon without one.
  bool leads = false;
  std::string leader_url;  // Empty while it knows of none.
  uint64_t term = 0;
  uint64_t revision = 0;
};

enum class SurveyEnd : uint8_t {
  kAll,     // Each daemon has its full time.
  kLeader,  // Once a leader has answered, the others have only a moment more.
};

// One report for each address, in their order.
std::vector<HealthReport> Survey(std::span<const Address> addresses, const Credentials& credentials,
                                 SurveyEnd end);

// The leader of the newest term, or null.
const HealthReport* LeaderAmong(std::span<const HealthReport> reports);

}  // namespace interlock::remote
