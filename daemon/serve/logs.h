// Logs go to standard error, one line each, with `time`, `level`, `message` and any further fields.
#pragma once

#include <string>

namespace interlock {

struct LogOptions {
  std::string format = "logfmt";  // Or "json".
  std::string level = "info";
  bool drops_lines = false;  // Instead of waiting while standard error is a pipe that is full.
};

void StartLogging(const LogOptions& options);

}  // namespace interlock
