// Reads the program that the flags name.
#pragma once

#include <istream>

#include "daemon/serve/options.h"

namespace interlock {

// Stops just past the limit of a program's file, which DecodeText() then reports.
StatusOr<std::string> ReadToLimit(std::istream& file, const std::string& path);
// An empty path gives an empty text.
StatusOr<std::string> ReadProgramFile(const std::string& path);
// Null if the flags name no program, so that the journal's is used.
StatusOr<std::shared_ptr<const Program>> LoadNamedProgram(const ServeOptions& options);

}  // namespace interlock
