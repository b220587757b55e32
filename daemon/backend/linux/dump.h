// The routes and nexthops that the kernel holds in the daemon's place. It only reads.
#pragma once

#include <string>

#include "daemon/backend/linux/objects.h"

namespace interlock::kernel {

// As Backend::ExistingRows(). An object that no row can describe is named in a comment.
StatusOr<std::string> DumpRows(Objects& objects);

}  // namespace interlock::kernel
