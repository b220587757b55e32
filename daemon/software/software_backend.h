// The built-in data plane. It holds the lowered tables in memory, so a restart empties it.
//
// A batch stops at its first failed write. During a hold, Read() shows the writes so far, and
// Match() shows what packets see.
#pragma once

#include <memory>

#include "daemon/backend/backend.h"

namespace interlock {

std::unique_ptr<Backend> MakeSoftwareBackend();

}  // namespace interlock
