#include "model/packet/way.h"

#include <algorithm>

#include "model/packet/limits.h"

namespace interlock::packets {
namespace {

constexpr size_t kPacketBits = 8 * limits::kPacketBytes;
// The diagram of a sum or a comparison of two fields doubles with each bit that both leave open.
constexpr ptrdiff_t kOpenBits = 10;

bool WireBit(BytesView bytes, size_t bit) {
  return bit / 8 < bytes.size() && (static_cast<uint8_t>(bytes[bit / 8]) >> (7 - bit % 8) & 1) != 0;
}

// Counts from the low end of a big-endian number.
bool NumberBit(BytesView number, size_t bit) {
  return bit < 8 * number.size() && WireBit(number, 8 * number.size() - 1 - bit);
}

bool IsWideOpen(const Integer& value) {
  return std::ranges::count_if(value, [](Condition bit) { return bit > kAlways; }) > kOpenBits;
}

}  // namespace

const Extracted* Way::Find(size_t header) const {
  const auto found = std::ranges::find(wire.rbegin(), wire.rend(), header, &Extracted::header);
  return found == wire.rend() ? nullptr : &*found;
}

size_t Way::weight() const {
  size_t words = 16 + bytes.size() / 16 + wire.size() + states.size() + stack_sizes.size();
  for (const auto& [field, value] : assigned) words += 2 + value.size() / 8;
  return words;
}

BitRange RangeOf(const FieldLayout& field, const Extracted& extracted) {
  return {extracted.offset + field.offset + (field.after_varbit ? extracted.varbit_bits : 0),
          field.field.varbit ? extracted.varbit_bits : field.field.bits};
}

bool Walker::IsFixed(size_t bit) const { return WireBit(way_.fixed, bit); }

void Walker::SetBit(size_t bit, bool value) {
  if (bit / 8 >= way_.bytes.size()) {
    way_.bytes.resize(bit / 8 + 1);
    way_.fixed.resize(bit / 8 + 1);
  }
  const int place = 0x80 >> bit % 8;
  way_.fixed[bit / 8] = static_cast<char>(way_.fixed[bit / 8] | place);
  if (value) way_.bytes[bit / 8] = static_cast<char>(way_.bytes[bit / 8] | place);
}

bool Walker::Fix(BitRange range, BytesView value, bool keep) {
  if (range.offset + range.bits > kPacketBits || !diagrams_.Spend(1 + range.bits / 16))
    return false;
  Condition wanted = kAlways;
  for (size_t i = 0; i < range.bits; ++i) {
    const size_t bit = range.offset + i;
    const bool set = NumberBit(value, range.bits - 1 - i);
    if (IsFixed(bit)) {
      if (!keep && WireBit(way_.bytes, bit) != set) return false;
    } else if (diagrams_.HasVariable(kFirstPacketVariable + bit)) {
      wanted = diagrams_.Choose(diagrams_.Variable(kFirstPacketVariable + bit),
                                set ? wanted : kNever, set ? kNever : wanted);
    }
  }
  const Condition condition = diagrams_.And(wanted, way_.condition);
  if (condition == kNever) return false;
  way_.condition = condition;
  for (size_t i = 0; i < range.bits; ++i) {
    if (!IsFixed(range.offset + i)) SetBit(range.offset + i, NumberBit(value, range.bits - 1 - i));
  }
  return true;
}

void Walker::FixSolution() {
  for (const auto& [variable, value] : diagrams_.Solution(way_.condition)) {
    if (variable >= kFirstPacketVariable) SetBit(variable - kFirstPacketVariable, value);
  }
  way_.condition = kAlways;
}

Integer Walker::Read(BitRange range) {
  if (!diagrams_.Spend(range.bits / 8)) return {kNever};
  Integer value(range.bits + 1);
  for (size_t i = 0; i < range.bits && range.offset + i < kPacketBits; ++i) {
    const size_t bit = range.offset + i;
    value[range.bits - 1 - i] = IsFixed(bit) ? static_cast<Condition>(WireBit(way_.bytes, bit))
                                             : diagrams_.Variable(kFirstPacketVariable + bit);
  }
  return value;
}

Integer Walker::Word(std::optional<uint32_t> known, uint32_t first_variable) {
  if (known) return IntegerOf(*known);
  Integer value(kWordVariables + 1);
  for (uint32_t i = 0; i < kWordVariables; ++i) {
    value[kWordVariables - 1 - i] = diagrams_.Variable(first_variable + i);
  }
  return value;
}

Integer Walker::ValueOf(size_t field) {
  if (const auto found = way_.assigned.find(field); found != way_.assigned.end()) {
    return found->second;
  }
  const FieldLayout& layout = format_.fields[field];
  const HeaderLayout& header = format_.headers[layout.header];
  if (field == format_.ingress_port) return Truncated(Port(), layout.field.bits);
  if (field == format_.packet_length) return Truncated(Length(), layout.field.bits);
  const Extracted* extracted = way_.Find(layout.header);
  if (field == header.validity) return IntegerOf(header.metadata || extracted != nullptr ? 1U : 0U);
  if (extracted == nullptr) return {kNever};
  const BitRange range = RangeOf(layout, *extracted);
  return Truncated(Read(range), range.bits, layout.is_signed);
}

Integer Walker::Narrow(const Integer& value) {
  if (ConstantOf(value)) return value;
  Integer least = Truncated(diagrams_.Least(way_.condition, value), value.size(), true);
  const Condition condition = diagrams_.And(diagrams_.Equal(value, least), way_.condition);
  narrowed_ |= condition != way_.condition;
  way_.condition = condition;
  return least;
}

// An index, a shift or a width. One that is negative or huge becomes kPacketBits.
size_t Walker::Amount(const Integer& value) {
  const Integer known = Narrow(value);
  if (known.size() > 64) return kPacketBits;
  return std::min<uint64_t>(ConstantOf(known).value_or(0), kPacketBits);
}

std::optional<size_t> Walker::Pick(const Expression& expression) {
  const size_t index = expression.operands.empty() ? 0 : Amount(Evaluate(expression.operands[0]));
  if (index < expression.fields.size()) return expression.fields[index];
  out_of_bounds_ = true;
  return std::nullopt;
}

Integer Walker::Evaluate(const Expression& expression) {
  if (!diagrams_.Spend(1 + expression.constant.size())) return {kNever};
  const auto operand = [&](size_t i) { return Evaluate(expression.operands[i]); };
  switch (expression.op) {
    case Operator::kConstant:
      return IntegerOf(expression.constant);
    case Operator::kField: {
      const std::optional<size_t> field = Pick(expression);
      return field ? ValueOf(*field) : Integer{kNever};
    }
    case Operator::kLookahead:
      way_.needed = std::max(way_.needed, way_.cursor + expression.position + expression.bits);
      return Read({way_.cursor + expression.position, expression.bits});
    case Operator::kStackSize:
      return IntegerOf(way_.stack_sizes[expression.position]);
    case Operator::kIsZero:
      return {diagrams_.IsZero(operand(0)), kNever};
    case Operator::kChoose: {
      const Condition zero = diagrams_.IsZero(operand(0));
      if (zero <= kAlways) return operand(zero == kNever ? 1 : 2);
      const Integer then = operand(1);
      return diagrams_.Select(zero, operand(2), then);
    }
    default: {
      Integer left = operand(0);
      return Calculate(expression.op, std::move(left), operand(1));
    }
  }
}

Integer Walker::Calculate(Operator op, Integer a, Integer b) {
  using enum Operator;
  Diagrams& d = diagrams_;
  if (!d.Spend((a.size() + b.size()) / 4)) return {kNever};
  if (op == kAnd) return d.Bitwise(&Diagrams::And, a, b);
  if (op == kOr) return d.Bitwise(&Diagrams::Or, a, b);
  if (op == kXor) return d.Bitwise(&Diagrams::Xor, a, b);
  if (IsWideOpen(a) && IsWideOpen(b)) b = Narrow(b);
  if (op == kAdd) return d.Add(a, b);
  if (op == kSubtract) return d.Subtract(a, b);
  if (op == kMultiply) return d.Multiply(a, b);
  if (op == kDivide) return d.Divide(a, b).first;
  if (op == kModulo) return d.Divide(a, b).second;
  if (op == kEqual) return {d.Equal(a, b), kNever};
  if (op == kLess) return {d.Less(a, b), kNever};
  const size_t amount = Amount(b);
  if (op == kShiftRight) {
    return {a.begin() + static_cast<ptrdiff_t>(std::min(amount, a.size() - 1)), a.end()};
  }
  if (!d.Spend(amount / 4)) return {kNever};
  if (op == kWrap) return Truncated(a, amount, true);
  if (op == kShiftLeft) {
    a.insert(a.begin(), amount, kNever);
    return a;
  }
  const bool is_signed = op == kClampSigned && amount > 0;
  const Integer most = Truncated({kAlways}, is_signed ? amount - 1 : amount);
  const Integer least = is_signed ? d.Bitwise(&Diagrams::Xor, most, {kAlways}) : Integer{kNever};
  const Integer capped = d.Select(d.Less(most, a), most, a);
  return d.Select(d.Less(a, least), least, capped);
}

void Walker::Assign(const Expression& target, const Integer& value) {
  const std::optional<size_t> field = Pick(target);
  if (!field) return;
  const FieldLayout& layout = format_.fields[*field];
  diagrams_.Spend(layout.field.bits / 8);
  way_.assigned[*field] = Truncated(value, layout.field.bits, layout.is_signed);
}

std::optional<size_t> Walker::HeaderFor(const Step& step) const {
  const size_t index = step.stack ? way_.stack_sizes[*step.stack] : 0;
  return index < step.headers.size() ? std::optional(step.headers[index]) : std::nullopt;
}

void Walker::Extract(const Step& step, size_t header, size_t varbit_bits) {
  const HeaderLayout& layout = format_.headers[header];
  way_.assigned.erase(way_.assigned.lower_bound(layout.first_field),
                      way_.assigned.upper_bound(layout.validity));
  diagrams_.Spend(1 + layout.siblings.size());
  for (const size_t sibling : layout.siblings) {
    way_.assigned[format_.headers[sibling].validity] = {kNever};
  }
  way_.wire.push_back({header, way_.cursor, varbit_bits});
  way_.cursor += layout.fixed_bits + varbit_bits;
  way_.needed = std::max(way_.needed, way_.cursor);
  if (step.stack) ++way_.stack_sizes[*step.stack];
}

}  // namespace interlock::packets
