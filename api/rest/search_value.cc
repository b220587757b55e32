#include "api/rest/search_value.h"

#include <utility>

#include <absl/strings/numbers.h>

#include "model/program/spelling.h"

namespace interlock::rest {
namespace {

Format FormatOfSpelling(std::string_view text, size_t bytes) {
  if (text.find(':') != std::string_view::npos) return bytes == 6 ? Format::kMac : Format::kIpv6;
  return text.find('.') != std::string_view::npos ? Format::kIpv4 : Format::kNumber;
}

// The bits that a match compares, unless it is a range.
Bytes MaskOfMatch(const KeyField& field, const FieldMatch& match) {
  if (field.kind == MatchKind::kLpm) return PrefixMask(field, match.prefix_length);
  if (field.kind == MatchKind::kTernary) return match.operand;
  return match.any ? ZeroValue(field) : AllOnes(field);
}

}  // namespace

std::optional<SearchValue> SearchValue::Of(std::string_view text) {
  constexpr std::pair<std::string_view, MatchKind> kSeparators[] = {
      {"/", MatchKind::kLpm}, {"&&&", MatchKind::kTernary}, {"->", MatchKind::kRange}};
  SearchValue sought;
  std::string_view rest;
  for (const auto& [separator, kind] : kSeparators) {
    const size_t split = text.find(separator);
    if (split == std::string_view::npos) continue;
    sought.kind_ = kind;
    rest = text.substr(split + separator.size());
    text = text.substr(0, split);
    break;
  }
  const StatusOr<Bytes> value = ParseNumber(text);
  if (!value.ok()) return std::nullopt;
  sought.value_ = Significant(*value);
  sought.format_ = FormatOfSpelling(text, value->size());
  sought.spelled_bytes_ = value->size();
  if (sought.kind_ == MatchKind::kLpm) {
    if (!absl::SimpleAtoi(std::string(rest), &sought.prefix_length_) || sought.prefix_length_ < 0)
      return std::nullopt;
  } else if (!sought.single()) {
    const StatusOr<Bytes> operand = ParseNumber(rest);
    if (!operand.ok()) return std::nullopt;
    sought.operand_ = Significant(*operand);
  }
  return sought;
}

bool SearchValue::Equals(const Field& field, BytesView value) const {
  if (Significant(value) != value_) return false;
  if (kind_ == MatchKind::kRange) return operand_ == value_;
  return single() || HasMask(field, AllOnes(field));
}

bool SearchValue::Finds(const KeyField& field, const FieldMatch& match) const {
  if (single()) return IsInside(field, match);
  if (Significant(match.value) != value_) return false;
  if (field.kind == MatchKind::kRange)
    return kind_ == MatchKind::kRange && Significant(match.operand) == operand_;
  return kind_ != MatchKind::kRange && HasMask(field, MaskOfMatch(field, match));
}

bool SearchValue::Suits(const Field& field) const {
  if (address())
    return field.format == Format::kNumber ? field.bytes() == spelled_bytes_
                                           : field.format == format_;
  return field.format == Format::kNumber || !single() || 2 * value_.size() > field.bytes();
}

bool SearchValue::IsInside(const KeyField& field, const FieldMatch& match) const {
  if (value_.size() > field.bytes()) return false;
  Bytes value(field.bytes() - value_.size(), '\0');
  value += value_;
  const int spare_bits = static_cast<int>(8 * field.bytes()) - field.bits;
  if (static_cast<uint8_t>(value[0]) >> (8 - spare_bits) != 0) return false;
  value = Masked(std::move(value), field.mask);
  if (field.kind == MatchKind::kRange) return match.value <= value && value <= match.operand;
  return Masked(std::move(value), MaskOfMatch(field, match)) == match.value;
}

bool SearchValue::HasMask(const Field& field, BytesView mask) const {
  if (kind_ == MatchKind::kTernary) return Significant(mask) == operand_;
  return prefix_length_ <= field.bits && mask == PrefixMask(field, prefix_length_);
}

}  // namespace interlock::rest
