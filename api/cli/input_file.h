// The files that the user names.
#pragma once

#include <string>

#include "model/base/status.h"

namespace interlock::client {

// "-" is standard input. Refuses a file that no request could hold.
StatusOr<std::string> ReadWhole(const std::string& file);

}  // namespace interlock::client
