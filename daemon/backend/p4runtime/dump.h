// What a device holds under the config that it runs, whoever wrote it. It only reads.
#pragma once

#include <string>

#include "daemon/backend/p4runtime/config.h"
#include "daemon/backend/p4runtime/link.h"

namespace interlock::p4device {

// As Backend::ExistingRows().
StatusOr<std::string> DumpRows(const Link& link, const Term& term, const Config& running);

}  // namespace interlock::p4device
