#include "model/program/value_sets.h"

#include <algorithm>
#include <bit>

#include "model/base/bit_fields.h"

namespace interlock {
namespace {

struct Pattern {
  Bytes low;
  Bytes high;
  Bytes mask;

  bool operator==(const Pattern&) const = default;
};

Pattern PatternOf(const KeyField& field, const FieldMatch& match) {
  const Bytes zero = ZeroValue(field);
  if (field.kind == MatchKind::kRange)
    return {match.any ? zero : match.value, match.any ? AllOnes(field) : match.operand,
            AllOnes(field)};
  if (match.any) return {zero, zero, zero};
  return {match.value, match.value,
          field.kind == MatchKind::kTernary ? match.operand
          : field.kind == MatchKind::kLpm   ? PrefixMask(field, match.prefix_length)
                                            : AllOnes(field)};
}

FieldMatch MatchOf(const KeyField& field, const Pattern& pattern) {
  if (field.kind != MatchKind::kExact && pattern == PatternOf(field, {})) return {};
  FieldMatch match = MatchOnly(field, pattern.low);
  if (field.kind == MatchKind::kRange) match.operand = pattern.high;
  if (field.kind == MatchKind::kTernary) match.operand = pattern.mask;
  if (field.kind != MatchKind::kLpm) return match;
  match.prefix_length = 0;
  for (const char byte : pattern.mask)
    match.prefix_length += std::popcount(static_cast<uint8_t>(byte));
  return match;
}

// The fields' patterns side by side.
Pattern JoinedPattern(const Program& program, const Table& set, const SetMember& member) {
  const Bytes zero = ZeroValue(program[set.actions[0].action].params[0]);
  Pattern whole{zero, zero, zero};
  for (size_t i = member.size(), bit = 0; i-- > 0; bit += set.member_fields[i].bits) {
    const Pattern part = PatternOf(set.member_fields[i], member[i]);
    for (Bytes Pattern::*const value : {&Pattern::low, &Pattern::high, &Pattern::mask})
      CopyBits(part.*value, 0, whole.*value, bit, set.member_fields[i].bits);
  }
  return whole;
}

std::vector<Bytes> SplitValue(const Table& set, BytesView whole) {
  std::vector<Bytes> values(set.member_fields.size());
  for (size_t i = values.size(), bit = 0; i-- > 0; bit += set.member_fields[i].bits) {
    values[i] = ZeroValue(set.member_fields[i]);
    CopyBits(whole, bit, values[i], 0, set.member_fields[i].bits);
  }
  return values;
}

}  // namespace

SetMember MemberFor(const Table& set, BytesView value) {
  SetMember member;
  for (const Bytes& part : SplitValue(set, value))
    member.push_back(MatchOnly(set.member_fields[member.size()], part));
  return member;
}

std::optional<Bytes> OnlyValueOf(const Program& program, const Table& set,
                                 const SetMember& member) {
  for (size_t i = 0; i < member.size(); ++i) {
    const Pattern part = PatternOf(set.member_fields[i], member[i]);
    if (part.low != part.high || part.mask != AllOnes(set.member_fields[i])) return std::nullopt;
  }
  return JoinedPattern(program, set, member).low;
}

Call PackMembers(const Program& program, const Table& set, std::span<const SetMember> members) {
  const bool values = std::ranges::all_of(members, [&](const SetMember& member) {
    return OnlyValueOf(program, set, member).has_value();
  });
  Call call{set.actions[values ? 0 : 1].action};
  for (const SetMember& member : members) {
    const Pattern pattern = JoinedPattern(program, set, member);
    call.params += values ? pattern.low : pattern.low + pattern.high + pattern.mask;
  }
  return call;
}

std::vector<SetMember> UnpackMembers(const Program& program, const Table& set, const Call& call) {
  const Action& action = program[call.action];
  const std::vector<BytesView> arguments = UnpackParams(action, call.params);
  std::vector<SetMember> members;
  for (size_t i = 0; i < arguments.size(); i += action.repeated) {
    if (action.repeated == 1) {
      members.push_back(MemberFor(set, arguments[i]));
      continue;
    }
    const std::vector<Bytes> low = SplitValue(set, arguments[i]);
    const std::vector<Bytes> high = SplitValue(set, arguments[i + 1]);
    const std::vector<Bytes> mask = SplitValue(set, arguments[i + 2]);
    SetMember& member = members.emplace_back();
    for (size_t j = 0; j < low.size(); ++j)
      member.push_back(MatchOf(set.member_fields[j], {low[j], high[j], mask[j]}));
  }
  return members;
}

Table MemberTable(const Table& set) {
  Table table;
  static_cast<Named&>(table) = set;
  table.key = set.member_fields;
  return table;
}

}  // namespace interlock
