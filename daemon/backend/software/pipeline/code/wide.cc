// Arithmetic on numbers of several words, in place: the compiler has sized every result, so
// nothing is allocated.

#include "daemon/backend/software/pipeline/code/code.h"

namespace interlock::pipeline {
namespace {

// A number as an endless run of words.
class Extended {
 public:
  Extended(const Number& number, const uint64_t* slots)
      : words_(slots + number.slot),
        count_(number.words()),
        fill_(number.is_signed && words_[count_ - 1] >> 63 != 0 ? ~uint64_t{0} : 0) {}

  uint64_t operator[](uint64_t i) const { return i < count_ ? words_[i] : fill_; }
  uint32_t count() const { return count_; }
  bool negative() const { return fill_ != 0; }

 private:
  const uint64_t* words_;
  uint32_t count_;
  uint64_t fill_;
};

uint64_t CompareWide(const Extended& a, const Extended& b) {
  if (a.negative() != b.negative()) return a.negative() ? 0 : 2;
  for (uint32_t i = std::max(a.count(), b.count()); i-- > 0;) {
    if (a[i] != b[i]) return a[i] < b[i] ? 0 : 2;
  }
  return 1;
}

void AddWide(const Extended& a, const Extended& b, bool subtract, uint64_t* d, uint32_t count) {
  __uint128_t carry = subtract ? 1 : 0;
  for (uint32_t i = 0; i < count; ++i, carry >>= 64) {
    carry += __uint128_t{a[i]} + (subtract ? ~b[i] : b[i]);
    d[i] = static_cast<uint64_t>(carry);
  }
}

void MultiplyWide(const Extended& a, const Extended& b, uint64_t* d, uint32_t count) {
  std::fill_n(d, count, 0);
  for (uint32_t i = 0; i < count; ++i) {
    __uint128_t carry = 0;
    for (uint32_t j = 0; i + j < count; ++j, carry >>= 64) {
      carry += __uint128_t{a[i]} * b[j] + d[i + j];
      d[i + j] = static_cast<uint64_t>(carry);
    }
  }
}

// Long division, a bit at a time. The remainder has room for one bit more than the divisor.
void DivideWide(const WideOp& op, uint64_t* slots) {
  const Extended a(op.a, slots);
  const Extended b(op.b, slots);
  const bool quotient = op.op == Op::kDivide;
  const Number rest = {op.d.slot + (quotient ? op.d.words() : 0), op.b.bits + 1};
  uint64_t* words = slots + rest.slot;
  std::fill(slots + op.d.slot, words + rest.words(), 0);
  const Extended remainder(rest, slots);
  if (CompareWide(remainder, b) == 1) return;
  for (uint32_t bit = op.a.bits; bit-- > 0;) {
    for (uint32_t i = rest.words(); i-- > 1;) words[i] = words[i] << 1 | words[i - 1] >> 63;
    words[0] = words[0] << 1 | (a[bit / 64] >> (bit % 64) & 1);
    if (CompareWide(remainder, b) == 0) continue;
    AddWide(remainder, b, true, words, rest.words());
    if (quotient) slots[op.d.slot + bit / 64] |= uint64_t{1} << (bit % 64);
  }
}

uint64_t WordOfResult(Op op, const Extended& a, const Extended& b, uint32_t i) {
  if (op == Op::kAnd) return a[i] & b[i];
  if (op == Op::kOr) return a[i] | b[i];
  if (op == Op::kXor) return a[i] ^ b[i];
  const uint64_t words = b[0] / 64;
  const uint64_t bits = b[0] % 64;
  if (op == Op::kShiftRight) return a[i + words] >> bits | a[i + words + 1] << 1 << (63 - bits);
  if (i < words) return 0;
  return a[i - words] << bits | (i == words ? 0 : a[i - words - 1] >> 1 >> (63 - bits));
}

}  // namespace

void RunWide(const WideOp& op, uint64_t* slots) {
  const Extended a(op.a, slots);
  const Extended b(op.b, slots);
  uint64_t* d = slots + op.d.slot;
  const uint32_t count = op.d.words();
  if (op.op == Op::kCompare) {
    d[0] = CompareWide(a, b);
  } else if (op.op == Op::kAdd || op.op == Op::kSubtract) {
    AddWide(a, b, op.op == Op::kSubtract, d, count);
  } else if (op.op == Op::kMultiply) {
    MultiplyWide(a, b, d, count);
  } else if (op.op == Op::kDivide || op.op == Op::kModulo) {
    DivideWide(op, slots);
  } else {
    for (uint32_t i = 0; i < count; ++i) d[i] = WordOfResult(op.op, a, b, i);
  }
  const uint32_t spare = count * 64 - op.d.bits;
  const uint64_t top = d[count - 1] << spare;
  d[count - 1] =
      op.d.is_signed ? static_cast<uint64_t>(static_cast<int64_t>(top) >> spare) : top >> spare;
}

}  // namespace interlock::pipeline
