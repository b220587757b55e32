// Reads the program that the flags name.
#pragma once

#include "daemon/main/flags.h"

namespace interlock {

// An empty path gives an empty text.
StatusOr<std::string> ReadProgramFile(const std::string& path);
// Null if the flags name no program, so that the journal's is used.
StatusOr<std::shared_ptr<const Program>> LoadNamedProgram(const Flags& flags);

}  // namespace interlock
