// Conditions on bits, as ordered binary decision diagrams, and integers whose bits are conditions.
//
// Equal conditions have equal ids, so a condition that nothing satisfies is kNever. All work is
// counted. Once it passes limits::kParserSearchSteps, results mean nothing and exhausted() is true.
#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "model/base/bytes.h"

namespace interlock::packets {

using Condition = uint32_t;
inline constexpr Condition kNever = 0;
inline constexpr Condition kAlways = 1;

// Two's complement, from the lowest bit. It is never empty, and its last bit repeats for ever.
using Integer = std::vector<Condition>;

Integer IntegerOf(BytesView magnitude);
Integer IntegerOf(uint64_t number);
inline Condition BitOf(const Integer& value, size_t bit) {
  return bit < value.size() ? value[bit] : value.back();
}
// The low bits, as a number that is signed or not.
Integer Truncated(const Integer& value, size_t bits, bool is_signed = false);
// The low 64 bits, if every bit is constant.
std::optional<uint64_t> ConstantOf(const Integer& value);

class Diagrams {
 public:
  Diagrams();

  bool exhausted() const { return exhausted_; }
  // Counts work that the caller does. Returns whether it may go on.
  bool Spend(size_t steps);

  // Later variables stand nearer the root, so a condition on them extends a diagram cheaply.
  Condition Variable(uint32_t variable);
  bool HasVariable(uint32_t variable) const {
    return variable < variables_.size() && variables_[variable];
  }
  Condition Choose(Condition condition, Condition then, Condition otherwise) {
    return Choose(condition, then, otherwise, 0);
  }
  Condition Not(Condition a) { return Choose(a, kNever, kAlways); }
  Condition And(Condition a, Condition b) { return Choose(a, b, kNever); }
  Condition Or(Condition a, Condition b) { return Choose(a, kAlways, b); }
  Condition Xor(Condition a, Condition b) { return Choose(a, Not(b), b); }
  // Values that satisfy a condition whatever the other variables are, with zeros where it can.
  std::vector<std::pair<uint32_t, bool>> Solution(Condition condition) const;

  using BitOperation = Condition (Diagrams::*)(Condition, Condition);
  Integer Bitwise(BitOperation operation, const Integer& a, const Integer& b);
  Integer Select(Condition condition, const Integer& then, const Integer& otherwise);
  Integer Add(const Integer& a, const Integer& b, Condition carry = kNever);
  Integer Subtract(const Integer& a, const Integer& b);
  Integer Multiply(const Integer& a, const Integer& b);
  // The quotient and the remainder of numbers that are not negative.
  std::pair<Integer, Integer> Divide(const Integer& a, const Integer& b);
  Condition Equal(const Integer& a, const Integer& b);
  Condition Less(const Integer& a, const Integer& b);
  Condition IsZero(const Integer& a) { return Equal(a, {kNever}); }
  // The least value that a condition allows, for a number that is not negative.
  Integer Least(Condition condition, const Integer& value);

 private:
  struct Node {
    uint32_t level = 0;  // Its variable plus 1, and 0 for the two constants.
    Condition low = kNever;
    Condition high = kNever;
  };

  Condition Choose(Condition condition, Condition then, Condition otherwise, int depth);
  Condition NodeFor(Node node);

  std::vector<Node> nodes_;
  std::vector<bool> variables_;
  std::unordered_map<uint64_t, Condition> ids_;
  std::unordered_map<uint64_t, Condition> choices_;
  size_t steps_ = 0;
  bool exhausted_ = false;
};

}  // namespace interlock::packets
