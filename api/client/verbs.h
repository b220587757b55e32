// The client's verbs, each in the file of its name.
//
// A verb prints its result to standard output, as JSON if `json` is set, and returns its failure.
// An answer of an unexpected shape throws, and Run() catches that for all of them.
#pragma once

#include <cstdint>
#include <optional>

#include "api/client/daemon.h"

namespace interlock::client {

struct HistoryOptions {
  std::optional<uint64_t> after;
  std::optional<uint64_t> limit;
};

Status ShowStatus(Daemon& daemon, bool json);
Status Dump(Daemon& daemon, bool json);
Status ShowHistory(Daemon& daemon, bool json, const HistoryOptions& options);
Status Audit(Daemon& daemon, bool json, bool repair);

}  // namespace interlock::client
