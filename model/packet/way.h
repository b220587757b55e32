// One way through a parser, as far as it has come, and the parser's steps on a packet that is only
// partly known.
//
// A bit of the packet is either fixed, or a variable of the diagrams. `Way::condition` holds for
// exactly those packets that have the fixed bits and take the way.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "model/packet/diagrams.h"
#include "model/packet/format.h"

namespace interlock::packets {

// The first variables are the bits of the port and of the length, and the packet's follow.
inline constexpr uint32_t kWordVariables = 32;
inline constexpr uint32_t kFirstPacketVariable = 2 * kWordVariables;

// Where a header was extracted, in bits.
struct Extracted {
  size_t header = 0;
  size_t offset = 0;
  size_t varbit_bits = 0;
};

struct BitRange {
  size_t offset = 0;
  size_t bits = 0;
};

struct Way {
  Condition condition = kAlways;
  Bytes bytes;
  Bytes fixed;                     // A mask for `bytes`, of the same size.
  std::optional<uint32_t> port;    // Absent while it is variable,
  std::optional<uint32_t> length;  // and likewise.
  size_t cursor = 0;               // In bits.
  size_t needed = 0;               // The bits that the parser has taken or looked at.
  std::vector<Extracted> wire;
  std::vector<size_t> states;
  std::vector<size_t> stack_sizes;
  std::map<size_t, Integer> assigned;  // By field. The others are as extracted, or else zero.

  // The last extraction of a header, or null.
  const Extracted* Find(size_t header) const;
  // What a copy costs, in steps.
  size_t weight() const;
};

BitRange RangeOf(const FieldLayout& field, const Extracted& extracted);

// Works on one way. The format, the diagrams and the way must outlive it.
class Walker {
 public:
  Walker(const PacketFormat& format, Diagrams& diagrams, Way& way)
      : format_(format), diagrams_(diagrams), way_(way) {}

  Integer Read(BitRange range);
  Integer Port() { return Word(way_.port, 0); }
  Integer Length() { return Word(way_.length, kWordVariables); }
  Integer ValueOf(size_t field);
  Integer Evaluate(const Expression& expression);
  void Assign(const Expression& target, const Integer& value);
  // The header that a step extracts next. Absent if its stack is full.
  std::optional<size_t> HeaderFor(const Step& step) const;
  void Extract(const Step& step, size_t header, size_t varbit_bits);

  bool IsFixed(size_t bit) const;
  // Gives the range a big-endian value. If the way does not allow it, returns false and changes
  // nothing. With `keep`, bits that are fixed already stay as they are.
  bool Fix(BitRange range, BytesView value, bool keep = false);
  // Fixes what the condition needs, so that all other bits are free.
  void FixSolution();

  // An expression has read past a stack, which ends the parser with an error.
  bool out_of_bounds() const { return out_of_bounds_; }
  // An operand that was too costly as a variable got one value, so some packets were not tried.
  bool narrowed() const { return narrowed_; }

 private:
  Integer Word(std::optional<uint32_t> known, uint32_t first_variable);
  Integer Calculate(Operator op, Integer a, Integer b);
  Integer Narrow(const Integer& value);
  size_t Amount(const Integer& value);
  std::optional<size_t> Pick(const Expression& expression);
  void SetBit(size_t bit, bool value);

  const PacketFormat& format_;
  Diagrams& diagrams_;
  Way& way_;
  bool out_of_bounds_ = false;
  bool narrowed_ = false;
};

}  // namespace interlock::packets
