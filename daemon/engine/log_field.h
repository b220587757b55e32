// A value that a log line carries beside its message: spdlog::info("stopped{}",
// LogField("revision", 7)).
#pragma once

#include <string>

#include <fmt/core.h>

namespace interlock {

// Stands before each field, for the formatter to split the line at.
inline constexpr char kLogFieldMark = '\x1f';

template <typename Value>
std::string LogField(std::string_view name, const Value& value) {
  return fmt::format("{}{}={}", kLogFieldMark, name, value);
}

}  // namespace interlock
