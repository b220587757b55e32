#include "model/packet/diagrams.h"

#include <algorithm>

#include "model/packet/limits.h"

namespace interlock::packets {
namespace {

// Each node costs a step, so three ids, or a level and two ids, fit one word.
constexpr int kIdBits = 21;
static_assert(limits::kParserSearchSteps < (1 << kIdBits) / 2);
static_assert(8 * limits::kPacketBytes < (1 << kIdBits) / 2);
// A diagram is as deep as the bits that it tests, and the stack must hold that many calls.
constexpr int kDeepest = 4096;

uint64_t Packed(uint64_t a, uint64_t b, uint64_t c) { return (a << kIdBits | b) << kIdBits | c; }

Integer Shortened(Integer value) {
  while (value.size() > 1 && value.back() == value[value.size() - 2]) value.pop_back();
  return value;
}

}  // namespace

Integer IntegerOf(BytesView magnitude) {
  Integer value(8 * magnitude.size() + 1);
  for (size_t bit = 0; bit + 1 < value.size(); ++bit) {
    value[bit] = static_cast<uint8_t>(magnitude[magnitude.size() - 1 - bit / 8]) >> bit % 8 & 1;
  }
  return Shortened(std::move(value));
}

Integer IntegerOf(uint64_t number) { return IntegerOf(Significant(NumberBytes(number, 8))); }

Integer Truncated(const Integer& value, size_t bits, bool is_signed) {
  Integer result = value;
  result.resize(bits, value.back());
  if (!is_signed || bits == 0) result.push_back(kNever);
  return Shortened(std::move(result));
}

std::optional<uint64_t> ConstantOf(const Integer& value) {
  if (std::ranges::max(value) > kAlways) return std::nullopt;
  uint64_t number = 0;
  for (size_t bit = 64; bit-- > 0;) number = number << 1 | BitOf(value, bit);
  return number;
}

Diagrams::Diagrams() : nodes_(2) {}

bool Diagrams::Spend(size_t steps) {
  steps_ += std::min(steps, limits::kParserSearchSteps + 1);
  exhausted_ |= steps_ > limits::kParserSearchSteps;
  return !exhausted_;
}

Condition Diagrams::NodeFor(Node node) {
  if (node.low == node.high) return node.low;
  const auto [place, added] = ids_.emplace(Packed(node.level, node.low, node.high), nodes_.size());
  if (added) nodes_.push_back(node);
  return place->second;
}

Condition Diagrams::Variable(uint32_t variable) {
  if (!Spend(1)) return kNever;
  if (variable >= variables_.size()) variables_.resize(variable + 1);
  variables_[variable] = true;
  return NodeFor({variable + 1, kNever, kAlways});
}

Condition Diagrams::Choose(Condition condition, Condition then, Condition otherwise, int depth) {
  if (condition == kAlways || then == otherwise) return then;
  if (condition == kNever) return otherwise;
  if (then == kAlways && otherwise == kNever) return condition;
  exhausted_ |= depth > kDeepest;
  const uint64_t key = Packed(condition, then, otherwise);
  if (const auto found = choices_.find(key); found != choices_.end()) return found->second;
  if (!Spend(1)) return kNever;
  const uint32_t level =
      std::max({nodes_[condition].level, nodes_[then].level, nodes_[otherwise].level});
  const auto branch = [&](Condition Node::*side) {
    const auto below = [&](Condition id) {
      return nodes_[id].level == level ? nodes_[id].*side : id;
    };
    return Choose(below(condition), below(then), below(otherwise), depth + 1);
  };
  const Condition result = NodeFor({level, branch(&Node::low), branch(&Node::high)});
  choices_.emplace(key, result);
  return result;
}

std::vector<std::pair<uint32_t, bool>> Diagrams::Solution(Condition condition) const {
  std::vector<std::pair<uint32_t, bool>> values;
  while (condition > kAlways) {
    const Node& node = nodes_[condition];
    values.emplace_back(node.level - 1, node.low == kNever);
    condition = node.low == kNever ? node.high : node.low;
  }
  return values;
}

Integer Diagrams::Bitwise(BitOperation operation, const Integer& a, const Integer& b) {
  Integer result(std::max(a.size(), b.size()));
  for (size_t i = 0; i < result.size(); ++i)
    result[i] = (this->*operation)(BitOf(a, i), BitOf(b, i));
  return Shortened(std::move(result));
}

Integer Diagrams::Select(Condition condition, const Integer& then, const Integer& otherwise) {
  Integer result(std::max(then.size(), otherwise.size()));
  for (size_t i = 0; i < result.size(); ++i) {
    result[i] = Choose(condition, BitOf(then, i), BitOf(otherwise, i));
  }
  return Shortened(std::move(result));
}

Integer Diagrams::Add(const Integer& a, const Integer& b, Condition carry) {
  Integer sum(std::max(a.size(), b.size()) + 1);
  if (!Spend(sum.size())) return {kNever};
  for (size_t i = 0; i < sum.size(); ++i) {
    const Condition differ = Xor(BitOf(a, i), BitOf(b, i));
    sum[i] = Xor(differ, carry);
    carry = Choose(differ, carry, BitOf(a, i));
  }
  return Shortened(std::move(sum));
}

Integer Diagrams::Subtract(const Integer& a, const Integer& b) {
  return Add(a, Bitwise(&Diagrams::Xor, b, {kAlways}), kAlways);
}

Integer Diagrams::Multiply(const Integer& a, const Integer& b) {
  Integer product = {kNever};
  Integer shifted = a;
  for (size_t i = 0; i < b.size() && !exhausted_; ++i) {
    const Integer part = Select(b[i], shifted, {kNever});
    product = i + 1 < b.size() ? Add(product, part) : Subtract(product, part);
    shifted.insert(shifted.begin(), kNever);
  }
  return product;
}

std::pair<Integer, Integer> Diagrams::Divide(const Integer& a, const Integer& b) {
  Integer quotient(a.size() + 1);
  Integer rest = {kNever};
  for (size_t i = a.size(); i-- > 0 && !exhausted_;) {
    rest.insert(rest.begin(), a[i]);
    const Integer less = Subtract(rest, b);
    quotient[i] = Not(less.back());
    rest = Select(quotient[i], less, rest);
  }
  return {Shortened(std::move(quotient)), rest};
}

// A field's highest bit is its earliest variable, so it starts there.
Condition Diagrams::Equal(const Integer& a, const Integer& b) {
  Condition equal = kAlways;
  Spend(1 + std::max(a.size(), b.size()) / 8);
  for (size_t i = std::max(a.size(), b.size()); i-- > 0 && equal != kNever;) {
    equal = Choose(Xor(BitOf(a, i), BitOf(b, i)), kNever, equal);
  }
  return equal;
}

Condition Diagrams::Less(const Integer& a, const Integer& b) { return Subtract(a, b).back(); }

Integer Diagrams::Least(Condition condition, const Integer& value) {
  Integer least(value.size() + 1);
  for (size_t i = value.size(); i-- > 0;) {
    const Condition clear = Choose(value[i], kNever, condition);
    least[i] = clear == kNever ? kAlways : kNever;
    if (clear != kNever) condition = clear;
  }
  return Shortened(std::move(least));
}

}  // namespace interlock::packets
