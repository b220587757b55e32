#include "model/intent/row_pattern.h"

#include <algorithm>
#include <bit>

#include "model/program/memory.h"
#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

constexpr int kPatternWordBits = 64;

// Such a field's values are compared by one word each.
bool IsMatchedByName(const KeyField& field) {
  return IsRenumbered(field) &&
         (field.kind == MatchKind::kExact || field.kind == MatchKind::kOptional);
}

// Values that may stand for one number of the data plane have the same word. If others share one
// too, their rows only keep an order that they do not need.
uint64_t WordOfName(const KeyField& field, BytesView value) {
  if (const auto number = field.type ? FixedNumber(*field.type, value) : std::nullopt)
    return *number;
  return value.empty() || value == "0" ? 0 : std::hash<BytesView>()(value);
}

// Appends the bits that a field of a row tests. Of a whole range, those are the leading bits that
// its ends share.
void AppendTestedBits(const KeyField& field, const FieldView& match, bool is_range, size_t size,
                      Bytes& masks) {
  if (is_range) {
    bool same = true;
    for (size_t i = 0; i < size; ++i) {
      const auto differing = static_cast<uint8_t>(match.value[i] ^ match.operand[i]);
      masks.push_back(same ? static_cast<char>(0xff << std::bit_width(differing)) : '\0');
      same = same && differing == 0;
    }
  } else if (field.kind == MatchKind::kTernary) {
    masks += match.operand;
  } else if (field.kind == MatchKind::kLpm) {
    masks += PrefixMask(field, match.prefix_length);
  } else {
    masks.append(size, match.absent ? '\0' : '\xff');
  }
}

}  // namespace

PatternLayout::PatternLayout(const DeviceTable& table) {
  std::vector<std::pair<int, uint32_t>> weighted;
  uint32_t end = 0;
  for (const KeyField& field : table.key) {
    const int bits = IsMatchedByName(field) ? kPatternWordBits : field.bits;
    end += (bits + 7) / 8 * 8;
    for (int weight = bits; weight > 0; --weight)
      weighted.emplace_back(field.kind == MatchKind::kExact ? INT32_MAX : weight, end - weight);
  }
  std::ranges::stable_sort(weighted, std::greater<>(), &std::pair<int, uint32_t>::first);
  for (const auto& [weight, position] : weighted) bits_.push_back(position);
}

RowPattern PatternLayout::PatternOf(const DeviceTable& table, const RowRef& row_ref) const {
  const bool holds = row_ref.part == RowRef::kHold;
  const Bytes key = holds ? row_ref.key : RowKeyAt(table, row_ref.key, row_ref.part);
  Bytes values;
  Bytes masks;
  BytesView rest = key;
  for (size_t i = 0; i < table.key.size(); ++i) {
    const KeyField& field = table.key[i];
    const FieldView match = TakeField(field, rest);
    if (IsMatchedByName(field)) {
      AppendNumber(values, WordOfName(field, match.value), sizeof(uint64_t));
    } else {
      values += match.value;
    }
    const bool is_range = holds && std::ranges::count(table.expanded, i) > 0;
    AppendTestedBits(field, match, is_range, values.size() - masks.size(), masks);
  }
  RowPattern pattern{PatternWords((bits_.size() + kPatternWordBits - 1) / kPatternWordBits),
                     Precedence(table, key)};
  for (size_t i = 0; i < bits_.size(); ++i) {
    const auto bit = [&](const Bytes& bytes) {
      const uint64_t byte = static_cast<uint8_t>(bytes[bits_[i] / 8]);
      return (byte >> (7 - bits_[i] % 8) & 1) << (kPatternWordBits - 1 - i % kPatternWordBits);
    };
    PatternWord& word = pattern.words[i / kPatternWordBits];
    word.mask |= bit(masks);
    word.value |= bit(values) & bit(masks);
  }
  return pattern;
}

}  // namespace interlock
