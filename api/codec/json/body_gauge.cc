#include "api/codec/json/body_gauge.h"

#include <algorithm>
#include <array>

#include "api/service/budget.h"

namespace interlock::json {
namespace {

// A value's tokens in the parser's index, and its key and itself in the parsed copy.
constexpr size_t kValueCost = 32;
// Under gzip, routes have 3 values for each byte sent, the same update over and over has 25, and a
// list of zeros has 500.
constexpr size_t kValuesPerByteSent = 64;
constexpr size_t kFreeValues = 4'000'000;

constexpr std::array<bool, 256> kIsMark = [] {
  std::array<bool, 256> marks{};
  for (const char mark : std::string_view(R"(\"[{]},)")) marks[mark] = true;
  return marks;
}();

}  // namespace

Status BodyGauge::Add(std::string_view piece, size_t sent) {
  bytes_ += piece.size();
  bool quoted = in_string_;
  size_t i = escaped_ ? 1 : 0;
  for (; i < piece.size(); ++i) {
    const char letter = piece[i];
    if (!kIsMark[static_cast<uint8_t>(letter)]) continue;
    if (letter == '"') {
      quoted = !quoted;
    } else if (letter == '\\') {
      ++i;
    } else if (letter == '[' || letter == '{') {
      ++values_;
      if (!quoted && ++depth_ < commas_.size()) commas_[depth_] = 0;
    } else if (letter != ',') {
      if (!quoted && depth_ > 0) --depth_;
    } else {
      ++values_;
      if (quoted || depth_ >= commas_.size()) continue;
      if (depth_ == 2) ++updates_;
      if (++commas_[depth_] < limits::kUpdates) continue;
      return PastLimit(Exhausted("the body lists more than {} updates or other items; split it",
                                 limits::kUpdates));
    }
  }
  in_string_ = quoted;
  escaped_ = i > piece.size();
  if (values_ <= kFreeValues + kValuesPerByteSent * sent) return OkStatus();
  return PastLimit(Exhausted(
      "the body's gzip data holds more than {} values for each byte; send it without gzip",
      kValuesPerByteSent));
}

size_t BodyGauge::whole_cost() const {
  return text_cost() + kValueCost * values_ + kUpdateCost * std::min(updates_, limits::kUpdates);
}

}  // namespace interlock::json
