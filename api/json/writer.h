// Writes compact JSON on one line, piece by piece.
//
// The text is valid UTF-8 whatever the strings hold. The caller pairs each Begin with its End, and
// gives a Key before each value in an object.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

namespace interlock::json {

class Writer {
 public:
  Writer& BeginObject() { return Begin('{'); }
  Writer& EndObject() { return End('}'); }
  Writer& BeginArray() { return Begin('['); }
  Writer& EndArray() { return End(']'); }
  Writer& Key(std::string_view key);

  // A byte that is not part of a UTF-8 character becomes U+FFFD.
  Writer& String(std::string_view text);
  Writer& Number(uint64_t number);
  // A span of time, exact to the microsecond.
  Writer& Seconds(uint64_t microseconds);
  // In the form of RFC 3339.
  Writer& Time(int64_t unix_time_us);
  Writer& Bool(bool value) { return Token(value ? "true" : "false"); }
  Writer& Null() { return Token("null"); }

  size_t size() const { return text_.size(); }
  // The text since the last call. Writing may go on, so a long document can leave in pieces.
  std::string Take() { return std::exchange(text_, {}); }

 private:
  Writer& Token(std::string_view token);
  Writer& Begin(char bracket);
  Writer& End(char bracket);

  std::string text_;
  bool after_value_ = false;
};

}  // namespace interlock::json
