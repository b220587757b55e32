#include "model/program/packing.h"

#include <bit>

#include "model/base/error_part.h"
#include "model/base/limits.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

constexpr size_t kLengthBytes = 2;
constexpr size_t kPriorityBytes = 4;

FieldMatch Wildcard(const KeyField& field) {
  return {.value = ZeroValue(field),
          .operand = field.kind == MatchKind::kRange ? AllOnes(field) : ZeroValue(field)};
}

bool EndsInZeroBits(BytesView number, int bits) {
  for (; bits >= 8 && number.back() == '\0'; bits -= 8) number.remove_suffix(1);
  return bits == 0 || std::countr_zero(static_cast<uint8_t>(number.back())) >= bits;
}

Status CheckMatch(const KeyField& field, const FieldMatch& match) {
  const auto spell = [&](BytesView value) { return SpellForPeople(field, value); };
  if (field.kind == MatchKind::kLpm) {
    const int length = match.prefix_length;
    if (length < 0 || length > field.bits) {
      return Invalid("the prefix length is {}, but the field has {} bits; use 0 to {}", length,
                     field.bits, field.bits);
    }
    if (!EndsInZeroBits(match.value, field.bits - length)) {
      const Bytes prefix = Masked(match.value, PrefixMask(field, length));
      return Invalid("{}/{} has bits set beyond its prefix; write {}/{}", spell(match.value),
                     length, spell(prefix), length);
    }
  } else if (field.kind == MatchKind::kTernary) {
    const Bytes kept = Masked(match.value, match.operand);
    if (kept != match.value) {
      return Invalid("{} has bits set outside the mask {}; write {} or widen the mask",
                     spell(match.value), spell(match.operand), spell(kept));
    }
  } else if (field.kind == MatchKind::kRange && match.value > match.operand) {
    return Invalid("the range {}->{} is empty; put the low end first", spell(match.value),
                   spell(match.operand));
  }
  return OkStatus();
}

void AppendMatch(Bytes& key, const KeyField& field, const FieldMatch& match) {
  if (field.kind == MatchKind::kOptional) key.push_back(match.any ? '\0' : '\1');
  if (field.mask.empty()) {
    AppendValue(key, field, match.value);
  } else {
    AppendValue(key, field, Masked(match.value, field.mask));
  }
  if (field.kind == MatchKind::kLpm) AppendNumber(key, match.prefix_length, kLengthBytes);
  if (field.kind == MatchKind::kTernary || field.kind == MatchKind::kRange) key += match.operand;
}

Status CheckPriority(const TableShape& table, int32_t priority) {
  if (table.prioritised && priority <= 0) {
    return Invalid(
        "entries of table {} can overlap, so each needs a priority of 1 or more; the higher one "
        "wins",
        table.name);
  }
  if (!table.prioritised && priority != 0) {
    for (const KeyField& field : table.key) {
      if (field.kind == MatchKind::kExact || field.kind == MatchKind::kLpm) continue;
      return Invalid(
          "table {} has the explicit policy, so the lowest address wins; leave the priority out",
          table.name);
    }
    return Invalid("table {} has no ternary, range or optional field; leave the priority out",
                   table.name);
  }
  return OkStatus();
}

}  // namespace

StatusOr<Bytes> FitValue(const Field& field, BytesView value) {
  if (field.is_string) {
    if (value.size() <= limits::kStringValueBytes) return Bytes(value);
    return OutOfRange("the string has {} bytes; use at most {}", value.size(),
                      limits::kStringValueBytes);
  }
  value = Significant(value);
  const size_t bits =
      value.empty() ? 0 : 8 * value.size() - std::countl_zero(static_cast<uint8_t>(value[0]));
  if (bits > static_cast<size_t>(field.bits)) {
    return OutOfRange("the value needs {} bits, but the field has {}; use at most {}", bits,
                      field.bits, SpellValue(field, AllOnes(field)));
  }
  Bytes fitted(field.bytes(), '\0');
  value.copy(fitted.data() + fitted.size() - value.size(), value.size());
  return fitted;
}

Bytes ZeroValue(const Field& field) { return Bytes(field.is_string ? 0 : field.bytes(), '\0'); }

Bytes Masked(Bytes value, BytesView mask) {
  IL_CHECK(mask.size() <= value.size());
  for (size_t i = 0; i < mask.size(); ++i) value[i] = static_cast<char>(value[i] & mask[i]);
  return value;
}

Bytes AllOnes(const Field& field) { return PrefixMask(field, field.bits); }

Bytes PrefixMask(const Field& field, int length) {
  Bytes mask(field.bytes(), '\0');
  const int first = static_cast<int>(8 * mask.size()) - field.bits;
  for (int bit = first, end = first + length; bit < end; bit += 8 - bit % 8) {
    const int past_end = std::max(0, bit / 8 * 8 + 8 - end);
    mask[bit / 8] = static_cast<char>((0xff >> bit % 8) & (0xff << past_end));
  }
  return mask;
}

FieldMatch MatchOnly(const KeyField& field, const Bytes& value) {
  FieldMatch match{false, value};
  if (field.kind == MatchKind::kLpm) match.prefix_length = field.bits;
  if (field.kind == MatchKind::kTernary) match.operand = AllOnes(field);
  if (field.kind == MatchKind::kRange) match.operand = value;
  return match;
}

StatusOr<Bytes> PackKey(const TableShape& table, const Match& match) {
  IL_CHECK(match.fields.size() == table.key.size());
  if (table.key.empty()) {
    return Invalid("table {} has no key, so it holds no entries; change its default instead",
                   table.name);
  }
  IL_RETURN_IF_ERROR(CheckPriority(table, match.priority));
  Bytes key;
  for (size_t i = 0; i < table.key.size(); ++i) {
    const KeyField& field = table.key[i];
    if (!match.fields[i].any) {
      if (const Status status = CheckMatch(field, match.fields[i]); !status.ok()) {
        return At(fmt::format("field {} of table {}", field.name, table.name),
                  InPart("match", InPart(field.name, status)));
      }
      AppendMatch(key, field, match.fields[i]);
    } else if (field.kind != MatchKind::kExact) {
      AppendMatch(key, field, Wildcard(field));
    } else {
      return Invalid("field {} of table {} is exact, so it cannot be left out; give its value",
                     field.name, table.name);
    }
  }
  if (table.prioritised) AppendNumber(key, match.priority, kPriorityBytes);
  return key;
}

BytesView TakeValue(BytesView& packed, const Field& field) {
  return Take(packed, field.is_string ? ReadNumber(Take(packed, kLengthBytes)) : field.bytes());
}

FieldView TakeField(const KeyField& field, BytesView& key) {
  FieldView view{.absent = field.kind == MatchKind::kOptional && ReadNumber(Take(key, 1)) == 0};
  view.value = TakeValue(key, field);
  if (field.kind == MatchKind::kLpm)
    view.prefix_length = static_cast<int>(ReadNumber(Take(key, kLengthBytes)));
  if (field.kind == MatchKind::kTernary || field.kind == MatchKind::kRange)
    view.operand = TakeValue(key, field);
  return view;
}

Match UnpackKey(const TableShape& table, BytesView key) {
  Match match;
  match.fields.reserve(table.key.size());
  for (const KeyField& field : table.key) {
    const FieldView view = TakeField(field, key);
    const bool any = field.kind == MatchKind::kLpm       ? view.prefix_length == 0
                     : field.kind == MatchKind::kTernary ? Significant(view.operand).empty()
                     : field.kind == MatchKind::kRange
                         ? Significant(view.value).empty() && view.operand == AllOnes(field)
                         : view.absent;
    match.fields.push_back({any, Bytes(view.value), Bytes(view.operand), view.prefix_length});
  }
  match.priority = static_cast<int32_t>(ReadNumber(key));
  return match;
}

int32_t Precedence(const TableShape& table, BytesView key) {
  if (key.empty()) return 0;
  if (table.prioritised) {
    return static_cast<int32_t>(ReadNumber(key.substr(key.size() - kPriorityBytes)));
  }
  for (const KeyField& field : table.key) {
    if (field.kind != MatchKind::kExact && field.kind != MatchKind::kLpm) break;
    TakeValue(key, field);
    if (field.kind == MatchKind::kLpm) {
      return static_cast<int32_t>(ReadNumber(Take(key, kLengthBytes)));
    }
  }
  return 0;
}

void AppendValue(Bytes& packed, const Field& field, BytesView value) {
  if (field.is_string) {
    AppendNumber(packed, value.size(), kLengthBytes);
  } else {
    IL_CHECK(value.size() == field.bytes());
  }
  packed += value;
}

Bytes PackParams(const Action& action, std::span<const Bytes> values) {
  IL_CHECK(values.size() >= action.fixed());
  const size_t listed = values.size() - action.fixed();
  IL_CHECK(action.repeated == 0 ? listed == 0 : listed % action.repeated == 0);
  Bytes params;
  for (size_t i = 0; i < values.size(); ++i) {
    AppendValue(params, action.params[action.ParamOf(i)], values[i]);
  }
  return params;
}

std::vector<BytesView> UnpackParams(const Action& action, BytesView params) {
  std::vector<BytesView> values;
  values.reserve(action.params.size());
  while (!params.empty())
    values.push_back(TakeValue(params, action.params[action.ParamOf(values.size())]));
  return values;
}

}  // namespace interlock
