// Log lines with fields: Log(spdlog::level::info, "stopped", {{"revision", 7}}).
//
// Fields reach the formatter beside the message, never within it, so no text can forge one. A line
// without fields may go to spdlog directly.
#pragma once

#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

#include <fmt/core.h>
#include <spdlog/common.h>

namespace interlock {

struct LogField {
  template <typename Value>
  LogField(std::string_view name, const Value& value)
      : name(name), value(fmt::format("{}", value)), is_number(std::is_integral_v<Value>) {}

  std::string_view name;
  std::string value;
  bool is_number;
};

void Log(spdlog::level::level_enum level, std::string_view message,
         std::initializer_list<LogField> fields);

// For a formatter: the fields of the line that this thread is logging.
std::span<const LogField> FieldsOfLogLine();

}  // namespace interlock
