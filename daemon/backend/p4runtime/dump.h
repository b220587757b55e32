// What a device holds under the config that it runs, whoever wrote it. It only reads.
#pragma once

#include <optional>
#include <string>

#include "daemon/backend/p4runtime/config.h"
#include "daemon/backend/p4runtime/link.h"
#include "model/device/inventory.h"

namespace interlock::p4device {

// As in RowDump.
StatusOr<std::string> DumpRows(const Link& link, const Term& term, const Config& running);
StatusOr<ProgramFiles> FilesOfRunning(const std::optional<Config>& running);
StatusOr<Inventory> InventoryOf(Link& link, const Term& term, const std::optional<Config>& running,
                                const Program& program);

}  // namespace interlock::p4device
