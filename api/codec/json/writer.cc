#include "api/codec/json/writer.h"

#include <charconv>

#include <absl/time/time.h>
#include <fmt/core.h>

namespace interlock::json {
namespace {

constexpr int64_t kPerSecond = 1'000'000;
constexpr size_t kPieceBytes = 64 << 10;

// The bytes of the character that `text` starts with, if JSON can hold it unescaped; else 0.
size_t PlainCharacterSize(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != '"' && lead != '\\' ? 1 : 0;
  const size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc0 || lead > 0xf4 || text.size() < size) return 0;
  uint32_t code = lead & (0x7f >> size);
  for (size_t i = 1; i < size; ++i) {
    if ((text[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3f);
  }
  constexpr uint32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code < kLeast[size] || code > 0x10ffff || surrogate ? 0 : size;
}

std::string Escape(char byte) {
  if (byte == '"' || byte == '\\') return {'\\', byte};
  if (byte == '\n') return "\\n";
  const auto code = static_cast<uint8_t>(byte);
  return fmt::format("\\u{:04x}", code < 0x80 ? code : 0xfffd);
}

}  // namespace

Writer& Writer::Key(std::string_view key) {
  String(key);
  text_.push_back(':');
  after_value_ = false;
  return *this;
}

Writer& Writer::String(std::string_view text) {
  Token("\"");
  size_t plain = 0;
  while (plain < text.size()) {
    if (const size_t size = PlainCharacterSize(text.substr(plain)); size != 0) {
      plain += size;
      continue;
    }
    text_.append(text.substr(0, plain)).append(Escape(text[plain]));
    text.remove_prefix(std::exchange(plain, 0) + 1);
  }
  text_.append(text).push_back('"');
  return *this;
}

Writer& Writer::Number(uint64_t number) {
  char digits[20];
  return Token({digits, std::to_chars(digits, digits + sizeof digits, number).ptr});
}

Writer& Writer::Seconds(uint64_t microseconds) {
  return Token(fmt::format("{}.{:06}", microseconds / kPerSecond, microseconds % kPerSecond));
}

Writer& Writer::Time(int64_t unix_time_us) {
  return String(absl::FormatTime("%E4Y-%m-%dT%H:%M:%E6SZ", absl::FromUnixMicros(unix_time_us),
                                 absl::UTCTimeZone()));
}

Writer& Writer::Token(std::string_view token) {
  if (std::exchange(after_value_, true)) text_.push_back(',');
  text_.append(token);
  return *this;
}

Writer& Writer::Begin(char bracket) {
  if (std::exchange(after_value_, false)) text_.push_back(',');
  text_.push_back(bracket);
  return *this;
}

Writer& Writer::End(char bracket) {
  text_.push_back(bracket);
  after_value_ = true;
  if (text_.size() >= kPieceBytes && drain_) {
    wanted_ = wanted_ && drain_(text_);
    text_.clear();
  }
  return *this;
}

}  // namespace interlock::json
