// Opens the journal, the backend and the engine, and does what the flags ask of a start.
#pragma once

#include "daemon/engine/engine.h"
#include "daemon/serve/last_start.h"
#include "daemon/serve/options.h"
#include "store/cluster/cluster_journal.h"

namespace interlock {

// `named` is the program of the flags, and may be null.
StatusOr<std::unique_ptr<Engine>> OpenEngine(const ServeOptions& options,
                                             const std::shared_ptr<const Program>& named);
// The same for a daemon of a cluster. `journal` lives as long as the engine, and the rest of the
// start is left to its first term.
StatusOr<std::unique_ptr<Engine>> OpenStandby(const ServeOptions& options,
                                              const std::shared_ptr<const Program>& named,
                                              cluster::ClusterJournal*& journal);

// The part of a start that comes after the engine takes writes.
Status FinishStart(const ServeOptions& options, const Start& start, const Program* named,
                   Engine& engine);
// Gives the device its stored ports, queues and hashes. The log tells of what it refuses.
void RestoreStoredSettings(Service& service);

}  // namespace interlock
