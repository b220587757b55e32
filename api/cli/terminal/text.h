// All that the client prints. Only a literal of our own can give it a control character: any other
// string passes through Printable() on its way in.
#pragma once

#include <cstddef>
#include <cstdio>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>

#include <fmt/core.h>

#include "model/base/printable.h"

namespace interlock::terminal {

class Text;

// What stands for an argument of this type when it is formatted.
template <typename Arg>
using Shown = std::conditional_t<std::is_arithmetic_v<Arg>, Arg, std::string>;
template <typename... Args>
using Format = fmt::format_string<Shown<Args>...>;

class Text {
 public:
  Text() = default;
  template <size_t N>
  Text(const char (&literal)[N]) : text_(literal) {}  // NOLINT(google-explicit-constructor)

  // As fmt::format(), for numbers, strings and other Text.
  template <typename... Args>
  static Text Of(Format<Args...> format, const Args&... args) {
    Text text;
    text.text_ = fmt::format(format, Show(args)...);
    return text;
  }

  const std::string& str() const { return text_; }
  bool operator==(const Text&) const = default;

  Text& operator+=(const Text& more) {
    text_ += more.text_;
    return *this;
  }
  friend Text operator+(Text text, const Text& more) { return std::move(text += more); }

 private:
  template <typename Arg>
  static Shown<Arg> Show(const Arg& arg) {
    if constexpr (std::is_arithmetic_v<Arg>) {
      return arg;
    } else if constexpr (std::is_same_v<Arg, Text>) {
      return arg.text_;
    } else {
      return Printable(arg);
    }
  }

  std::string text_;
};

Text Join(std::span<const std::string> items, const Text& separator);

// These throw std::system_error if the stream takes no more.
void Write(std::FILE* stream, const Text& text);
template <typename... Args>
void Print(Format<Args...> format, const Args&... args) {
  Write(stdout, Text::Of(format, args...));
}
// A line on standard error, after the program's name.
template <typename... Args>
void Complain(Format<Args...> format, const Args&... args) {
  Write(stderr, Text::Of("interlock: {}\n", Text::Of(format, args...)));
}
// For JSON of any size, which keeps its value and its line ends.
void PrintJson(std::string_view json);

}  // namespace interlock::terminal
