#include "daemon/backend/software/pipeline/compile/arithmetic.h"

#include <bit>

#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/tables/words.h"

namespace interlock::pipeline {
namespace {

uint32_t BitsAsSigned(const Number& number) { return number.bits + (number.is_signed ? 0 : 1); }

bool FitsIn(const Number& value, uint32_t bits, bool is_signed) {
  return is_signed ? BitsAsSigned(value) <= bits : !value.is_signed && value.bits <= bits;
}

Number ShapeOfResult(Op op, const Number& a, const Number& b) {
  Number shape = Widest(a, b);
  if (op == Op::kAdd) ++shape.bits;
  if (op == Op::kSubtract) shape = {0, shape.bits + 1, true};
  if (op == Op::kMultiply) shape.bits = a.bits + b.bits;
  if (op == Op::kAnd && !(a.is_signed && b.is_signed)) {
    shape = {0, std::min(a.is_signed ? kExact : a.bits, b.is_signed ? kExact : b.bits), false};
  }
  return shape;
}

Bytes OnesOfWidth(uint32_t bits) {
  return static_cast<char>(LowMask(bits % 8)) + Bytes(bits / 8, '\xff');
}

Bytes PowerOfTwo(uint32_t exponent) {
  return static_cast<char>(1 << (exponent % 8)) + Bytes(exponent / 8, '\0');
}

}  // namespace

// Opposites stand side by side.
Relation Opposite(Relation relation) { return static_cast<Relation>(Raw(relation) ^ 1); }

Number Widest(const Number& a, const Number& b) {
  if (!a.is_signed && !b.is_signed) return {0, std::max(a.bits, b.bits), false};
  return {0, std::max(BitsAsSigned(a), BitsAsSigned(b)), true};
}

std::vector<uint64_t> TwosComplement(BytesView magnitude, bool negative, size_t count) {
  tables::Words words;
  tables::AppendWords(words, magnitude);
  words.resize(count);
  if (!negative) return words;
  bool carry = true;
  for (uint64_t& word : words) {
    word = ~word + (carry ? 1 : 0);
    carry = carry && word == 0;
  }
  return words;
}

Value Arithmetic::Constant(uint64_t number) {
  return {{out_.Constant(number), static_cast<uint32_t>(std::bit_width(number | 1))}, number};
}

Value Arithmetic::Constant(BytesView magnitude, bool negative) {
  magnitude = Significant(magnitude);
  if (magnitude.empty() || (magnitude.size() <= 8 && !negative))
    return Constant(ReadNumber(magnitude));
  if (magnitude.size() * 8 > limits::kExpressionBits) {
    out_.Fail(PastLimit(
        Invalid("a constant has more than {} bits; shorten it", limits::kExpressionBits)));
    return Constant(0);
  }
  const auto bits = static_cast<uint32_t>(8 * magnitude.size() -
                                          std::countl_zero(static_cast<uint8_t>(magnitude[0])) +
                                          (negative ? 1 : 0));
  return {{out_.Constant(TwosComplement(magnitude, negative, WordsFor(bits))), bits, negative}};
}

Value Arithmetic::Temporary(uint32_t bits, bool is_signed) {
  return {{out_.Allocate(WordsFor(bits)), bits, is_signed}};
}

void Arithmetic::EmitWide(Op op, const Number& d, const Number& a, const Number& b) {
  out_.Emit(Op::kWide, 0, Append(out_.code().wide, {op, d, a, b}));
}

Value Arithmetic::Binary(Op op, const Value& a, const Value& b, uint32_t demand) {
  if (op == Op::kShiftLeft || op == Op::kShiftRight) return Shift(op, a, b, demand);
  if (op == Op::kDivide || op == Op::kModulo) return Divide(op, a, b);
  if (op == Op::kAnd && b.known == LowMask(b.bits) && FitsIn(a, b.bits, false)) return a;
  return Calculate(op, a, b, ShapeOfResult(op, a, b), demand);
}

Value Arithmetic::Calculate(Op op, const Value& a, const Value& b, Number shape, uint32_t demand) {
  if (demand != kExact && shape.words() > WordsFor(demand)) shape = {0, WordsFor(demand) * 64};
  if (shape.bits > limits::kExpressionBits) {
    out_.Fail(
        PastLimit(Unimplemented("an expression may need more than {} bits, which is not "
                                "supported; mask its result",
                                limits::kExpressionBits)));
    return Constant(0);
  }
  // Apart from a right shift, a result's low word follows from its operands' low words.
  if (shape.words() == 1 && (op != Op::kShiftRight || a.words() == 1)) {
    if (op == Op::kShiftRight && a.is_signed) op = Op::kShiftSigned;
    return {{out_.Compute(op, a.slot, b.slot), shape.bits, shape.is_signed}};
  }
  const Value result = Temporary(shape.bits, shape.is_signed);
  EmitWide(op, result, a, b);
  return result;
}

Value Arithmetic::Shift(Op op, const Value& a, const Value& count, uint32_t demand) {
  const Value word = {{Index(count), 64}};
  const auto capped = [](uint64_t bits) {
    return static_cast<uint32_t>(std::min<uint64_t>(bits, 2 * limits::kExpressionBits));
  };
  Number shape = a;
  if (op == Op::kShiftLeft) {
    shape.bits += capped(count.known.value_or(LowMask(count.is_signed ? 64 : count.bits)));
  } else {
    shape.bits -= std::min(shape.bits - 1, capped(count.known.value_or(0)));
  }
  return Calculate(op, a, word, shape, demand);
}

Value Arithmetic::Divide(Op op, const Value& a, const Value& b) {
  const Value left = Clamp(a, a.bits);
  const Value right = Clamp(b, b.bits);
  if (left.words() == 1 && right.words() == 1) {
    return {{out_.Compute(op, left.slot, right.slot), op == Op::kDivide ? left.bits : right.bits}};
  }
  const uint32_t bits = op == Op::kDivide ? left.bits : right.bits + 1;
  const Value result = {{out_.Allocate(WordsFor(bits) + WordsFor(right.bits + 1)), bits}};
  EmitWide(op, result, left, right);
  return result;
}

Value Arithmetic::Wrap(const Value& value, uint32_t bits, bool is_signed) {
  if (FitsIn(value, bits, is_signed)) return value;
  if (bits == 64) return {{value.slot, bits, is_signed}};
  if (bits < 64) {
    const Slot slot = is_signed ? out_.Compute(Op::kSignExtend, value.slot, bits)
                                : out_.Compute(Op::kAnd, value.slot, out_.Constant(LowMask(bits)));
    return {{slot, bits, is_signed}};
  }
  const Value result = Temporary(bits, is_signed);
  Store(result, value);
  return result;
}

Value Arithmetic::Clamp(const Value& value, uint32_t bits, bool is_signed) {
  if (FitsIn(value, bits, is_signed)) return value;
  const Value result = Temporary(bits, is_signed);
  const Value most = Constant(OnesOfWidth(is_signed ? bits - 1 : bits));
  const Value least = is_signed ? Constant(PowerOfTwo(bits - 1), true) : Constant(0);
  const Label done = out_.NewLabel();
  Store(result, most);
  JumpIf(done, value, Relation::kGreater, most);
  Store(result, least);
  JumpIf(done, value, Relation::kLess, least);
  Store(result, value);
  out_.Bind(done);
  return result;
}

Slot Arithmetic::Index(const Value& value) {
  return value.words() == 1 ? value.slot : Clamp(value, 64, value.is_signed).slot;
}

void Arithmetic::Store(const Number& to, const Value& value) {
  if (to.words() == 1) return out_.Move(to.slot, Wrap(value, to.bits, to.is_signed).slot);
  if (value.words() == to.words() && FitsIn(value, to.bits, to.is_signed)) {
    return out_.Emit(Op::kCopy, to.slot, value.slot, to.words());
  }
  EmitWide(Op::kOr, to, value, Constant(0));
}

void Arithmetic::JumpIf(Label label, const Value& a, Relation relation, const Value& b) {
  if (relation == Relation::kGreater) return JumpIf(label, b, Relation::kLess, a);
  if (relation == Relation::kNotGreater) return JumpIf(label, b, Relation::kNotLess, a);
  const Number both = Widest(a, b);
  if (both.words() > 1) {
    const Value order = Temporary(2);
    EmitWide(Op::kCompare, order, a, b);
    return JumpIf(label, order, relation, Constant(1));
  }
  Op op = relation == Relation::kEqual ? Op::kIfEqual : Op::kIfUnequal;
  if (relation == Relation::kLess) op = both.is_signed ? Op::kIfLessSigned : Op::kIfLess;
  if (relation == Relation::kNotLess) op = both.is_signed ? Op::kIfNotLessSigned : Op::kIfNotLess;
  out_.Jump(label, op, a.slot, b.slot);
}

}  // namespace interlock::pipeline
