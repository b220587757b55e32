#include "model/constraint/constraint.h"

#include <algorithm>
#include <array>
#include <span>

#include <fmt/format.h>

#include "model/program/packing.h"
#include "model/program/spelling.h"

namespace interlock {
namespace constraint {
namespace {

template <typename Number>
uint8_t Order(const Number& left, const Number& right) {
  return left == right ? kEqual : left < right ? kLess : kGreater;
}

// A number of any width: its last bytes, and the byte that repeats before them.
struct WideNumber {
  BytesView tail;
  uint8_t fill = 0;

  uint8_t FromEnd(size_t i) const { return i < tail.size() ? tail[tail.size() - 1 - i] : fill; }
};

class Evaluator {
 public:
  Evaluator(const Constraint& constraint, BytesView packed)
      : constraint_(constraint), packed_(packed) {}

  bool Holds(NodeIndex index) const {
    const Node& node = constraint_.nodes[Raw(index)];
    if (node.kind >= Node::Kind::kBits)
      return ((Compare(node) & node.outcomes) != 0) != node.negated;
    const auto children = std::span(constraint_.children).subspan(node.first, node.count);
    if (node.kind == Node::Kind::kSame)
      return (Holds(children[0]) == Holds(children[1])) != node.negated;
    const bool decisive = node.kind == Node::Kind::kAny;
    for (const NodeIndex child : children) {
      if (Holds(child) == decisive) return decisive != node.negated;
    }
    return decisive == node.negated;
  }

 private:
  uint8_t Compare(const Node& node) const {
    const Operand& left = constraint_.operands[node.first];
    const Operand& right = constraint_.operands[node.first + 1];
    if (node.kind == Node::Kind::kIntegers) {
      return Order(static_cast<int64_t>(Read<uint64_t>(left)),
                   static_cast<int64_t>(Read<uint64_t>(right)));
    }
    if (node.kind == Node::Kind::kStrings) return CompareStrings(left, right);
    if (node.bits <= 64) return CompareAs<uint64_t>(left, right, node.bits);
    if (node.bits <= 128) return CompareAs<Uint128>(left, right, node.bits);
    return CompareWide(left, right, node.bits);
  }

  template <typename Word>
  uint8_t CompareAs(const Operand& left, const Operand& right, int bits) const {
    const int spare = 8 * sizeof(Word) - bits;
    return Order<Word>(Read<Word>(left) << spare, Read<Word>(right) << spare);
  }

  uint8_t CompareWide(const Operand& left, const Operand& right, int bits) const {
    std::array<uint64_t, 2> buffers{};
    const WideNumber one = ReadWide(left, buffers[0]);
    const WideNumber other = ReadWide(right, buffers[1]);
    uint8_t mask = 0xff >> (-bits & 7);
    for (size_t i = (bits + 7) / 8; i-- > 0; mask = 0xff) {
      const uint8_t order = Order(one.FromEnd(i) & mask, other.FromEnd(i) & mask);
      if (order != kEqual) return order;
    }
    return kEqual;
  }

  // The language takes a string for the big-endian number that its bytes make.
  uint8_t CompareStrings(const Operand& left, const Operand& right) const {
    const BytesView one = Significant(ReadString(left));
    const BytesView other = Significant(ReadString(right));
    return one.size() == other.size() ? Order(one, other) : Order(one.size(), other.size());
  }

  template <typename Word>
  Word Read(const Operand& operand) const {
    if (operand.kind == Operand::Kind::kConstant) return static_cast<Word>(operand.low_bits);
    Word number = 0;
    for (const char byte : BytesOf(operand)) number = number << 8 | static_cast<uint8_t>(byte);
    return operand.negative || operand.kind == Operand::Kind::kPresence ? -number : number;
  }

  WideNumber ReadWide(const Operand& operand, uint64_t& buffer) const {
    const auto fill = [](bool ones) -> uint8_t { return ones ? 0xff : 0; };
    if (operand.kind == Operand::Kind::kConstant) return {operand.bytes, fill(operand.negative)};
    if (operand.kind == Operand::Kind::kBits) return {BytesOf(operand)};
    const auto number = Read<uint64_t>(operand);
    buffer = htobe64(number);
    return {{reinterpret_cast<const char*>(&buffer), sizeof buffer}, fill(number >> 63 != 0)};
  }

  BytesView ReadString(const Operand& operand) const {
    if (operand.kind == Operand::Kind::kConstant) return operand.bytes;
    const size_t start = StartOf(operand.location);
    return packed_.substr(start + kLengthBytes, LengthAt(start));
  }

  BytesView BytesOf(const Operand& operand) const {
    return packed_.substr(StartOf(operand.location), operand.size);
  }

  size_t StartOf(Location location) const {
    size_t start = 0;
    for (uint32_t i = 0; i < location.strings_before; ++i) {
      start += constraint_.string_offsets[i];
      start += kLengthBytes + LengthAt(start);
    }
    return start + location.offset;
  }

  size_t LengthAt(size_t start) const { return ReadNumber(packed_.substr(start, kLengthBytes)); }

  const Constraint& constraint_;
  const BytesView packed_;
};

std::string SpellValues(const Constraint& constraint, const Clause& clause, BytesView packed) {
  constexpr size_t kMostValues = 16;
  const Match match = UnpackKey({.key = constraint.fields}, packed);
  std::vector<std::string> values;
  for (const size_t i : clause.fields) {
    if (values.size() == kMostValues) break;
    const KeyField& field = constraint.fields[i];
    values.push_back(fmt::format(
        "{} is {:.200}", field.name,
        match.fields[i].any ? "left out" : SpellMatchForPeople(field, match.fields[i])));
  }
  if (clause.names_priority)
    values.push_back(
        fmt::format("the priority is {}", constraint.prioritised ? match.priority : 0));
  return fmt::format("{}", fmt::join(values, ", "));
}

}  // namespace
}  // namespace constraint

const constraint::Clause* FirstBrokenClause(const Constraint& constraint, BytesView packed) {
  const constraint::Evaluator evaluator(constraint, packed);
  for (const constraint::Clause& clause : constraint.clauses) {
    if (!evaluator.Holds(clause.root)) return &clause;
  }
  return nullptr;
}

std::string ExplainBrokenClause(const Constraint& constraint, const constraint::Clause& clause,
                                BytesView packed) {
  std::string text;
  if (clause.unsupported) {
    text = fmt::format("uses the {} {}, which is @unsupported",
                       constraint.of_action ? "parameter" : "field",
                       constraint.fields[clause.fields[0]].name);
  } else {
    text = fmt::format("breaks the {}_restriction `{}`", constraint.of_action ? "action" : "entry",
                       clause.text);
  }
  if (!clause.comment.empty()) text += " (" + clause.comment + ")";
  const std::string values = constraint::SpellValues(constraint, clause, packed);
  return values.empty() ? text : text + ": " + values;
}

}  // namespace interlock
