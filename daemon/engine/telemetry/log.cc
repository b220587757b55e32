#include "daemon/engine/telemetry/log.h"

#include <spdlog/spdlog.h>

namespace interlock {
namespace {

thread_local std::span<const LogField> fields_of_line;

}  // namespace

void Log(spdlog::level::level_enum level, std::string_view message,
         std::initializer_list<LogField> fields) {
  fields_of_line = fields;
  spdlog::log(level, "{}", message);
  fields_of_line = {};
}

std::span<const LogField> FieldsOfLogLine() { return fields_of_line; }

}  // namespace interlock
