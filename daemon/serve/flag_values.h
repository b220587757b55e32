// Kinds of value that several flags take. A bad one throws a CLI::ValidationError.
#pragma once

#include <charconv>
#include <chrono>
#include <optional>
#include <string>
#include <utility>

#include <CLI/CLI.hpp>

#include "daemon/backend/software/ports/ports.h"
#include "model/base/limits.h"
#include "model/base/status.h"

namespace interlock {

// HOST:PORT
std::pair<std::string, int> ParseAddress(const char* flag, const std::string& text);

// PORT@INTERFACE
ports::Attachment ParseInterface(const std::string& text);

bool IsLoopback(const std::string& host);

// The text of a small file, such as a token or a certificate. It is more than white space.
StatusOr<std::string> ReadFlagFile(const std::string& path);

// The option names a file, and `content` gets what is in it, without the white space around it.
CLI::Option* AddFile(CLI::App& app, const char* flag, std::string& content, const char* help);

template <typename Duration>
CLI::Option* AddTime(CLI::App& app, const char* flag, Duration& time, double unit_s,
                     const char* help) {
  const auto read = [&time, unit_s](double count) {
    time = std::chrono::ceil<Duration>(std::chrono::duration<double>(count * unit_s));
  };
  return app.add_option_function<double>(flag, read, help)
      ->check(CLI::Range(0.0, double{limits::kLongestWaitSeconds}).description(""))
      ->default_str(fmt::format("{:g}", std::chrono::duration<double>(time).count() / unit_s));
}

template <typename Number>
std::optional<Number> NumberIn(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

}  // namespace interlock
