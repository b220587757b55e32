// Turns arithmetic on integers of unlimited size into instructions.
//
// Each value has a width that surely holds it, and the width picks between one word and several.
// A caller that needs only the low `demand` bits says so, and gets a value that agrees in those.
#pragma once

#include <limits>

#include "daemon/backend/software/pipeline/compile/assembler.h"

namespace interlock::pipeline {

inline constexpr uint32_t kExact = std::numeric_limits<uint32_t>::max();

struct Value : Number {
  std::optional<uint64_t> known;  // Of a constant that fits.
};

enum class Relation : uint8_t { kEqual, kUnequal, kLess, kNotLess, kGreater, kNotGreater };

Relation Opposite(Relation relation);
// The narrowest width that holds the values of both.
Number Widest(const Number& a, const Number& b);
// The low `count` words of a number with a big-endian magnitude.
std::vector<uint64_t> TwosComplement(BytesView magnitude, bool negative, size_t count);

class Arithmetic {
 public:
  explicit Arithmetic(Assembler& out) : out_(out) {}

  Value Constant(uint64_t number);
  // From a big-endian magnitude.
  Value Constant(BytesView magnitude, bool negative = false);
  Value Temporary(uint32_t bits, bool is_signed = false);

  // kShiftRight is a floor. Division takes a negative operand as 0.
  Value Binary(Op op, const Value& a, const Value& b, uint32_t demand = kExact);
  // The low bits, read as signed or not.
  Value Wrap(const Value& value, uint32_t bits, bool is_signed = false);
  // The nearest value that the width holds.
  Value Clamp(const Value& value, uint32_t bits, bool is_signed = false);
  // One word, for a count or an index; what does not fit becomes too large for either.
  Slot Index(const Value& value);
  // Wraps the value to the destination's width.
  void Store(const Number& to, const Value& value);
  void JumpIf(Label label, const Value& a, Relation relation, const Value& b);

 private:
  Value Calculate(Op op, const Value& a, const Value& b, Number shape, uint32_t demand);
  Value Shift(Op op, const Value& a, const Value& count, uint32_t demand);
  Value Divide(Op op, const Value& a, const Value& b);
  void EmitWide(Op op, const Number& d, const Number& a, const Number& b);

  Assembler& out_;
};

}  // namespace interlock::pipeline
