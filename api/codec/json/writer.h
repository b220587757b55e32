// Writes compact JSON on one line, piece by piece.
//
// The text is valid UTF-8 whatever the strings hold. The caller pairs each Begin with its End, and
// gives a Key before each value in an object.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace interlock::json {

class Writer {
 public:
  // Returns false if no more is wanted.
  using Drain = std::function<bool(std::string_view piece)>;

  Writer() = default;
  // Hands the text over in pieces as it grows, so that Take() has only the rest.
  explicit Writer(Drain drain) : drain_(std::move(drain)) {}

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

  // A whole array, with the values that `write` gives for each item.
  template <typename Items, typename WriteItem>
  Writer& Array(const Items& items, const WriteItem& write) {
    BeginArray();
    for (const auto& item : items) write(item);
    return EndArray();
  }
  Writer& Strings(std::span<const std::string> texts) {
    return Array(texts, [&](std::string_view text) { String(text); });
  }
  Writer& Numbers(std::span<const uint32_t> numbers) {
    return Array(numbers, [&](uint32_t number) { Number(number); });
  }

  // False once the drain has had enough. The rest of the text may then be left out.
  bool wanted() const { return wanted_; }
  size_t size() const { return text_.size(); }
  // The text since the last call. Writing may go on, so a long document can leave in pieces.
  std::string Take() { return std::exchange(text_, {}); }

 private:
  Writer& Token(std::string_view token);
  Writer& Begin(char bracket);
  Writer& End(char bracket);

  Drain drain_;
  std::string text_;
  bool after_value_ = false;
  bool wanted_ = true;
};

}  // namespace interlock::json
