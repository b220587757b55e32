// A compiled constraint, which judges a table's packed key or an action's packed arguments.
//
// It reads the values where they lie, so a check allocates nothing. It never changes once its
// program is loaded, and any thread may use it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "model/program/program.h"

namespace interlock {
namespace constraint {

using Uint128 = __uint128_t;

// The packed size of a string's length, and of a prefix length.
inline constexpr uint32_t kLengthBytes = 2;

// A place in the packed bytes. Strings vary in length, so it counts from the end of the last one.
struct Location {
  uint32_t strings_before = 0;
  uint32_t offset = 0;
};

// One side of a comparison.
struct Operand {
  enum class Kind : uint8_t {
    kConstant,
    kBits,      // An unsigned number of `size` bytes.
    kInteger,   // A prefix length or the priority, likewise.
    kPresence,  // The mask of an optional field, from the byte that says whether it is given.
    kString,
  };

  Kind kind = Kind::kConstant;
  // An integer is negated. A constant has ones before its `bytes`, and not zeros.
  bool negative = false;
  Location location;
  uint32_t size = 0;
  Bytes bytes;           // Of a constant, in two's complement.
  Uint128 low_bits = 0;  // The same, for comparisons of up to 128 bits.
};

// The outcomes of a comparison. An operator is the set of those for which it holds.
inline constexpr uint8_t kLess = 1;
inline constexpr uint8_t kEqual = 2;
inline constexpr uint8_t kGreater = 4;

enum class NodeIndex : uint32_t {};

// A boolean expression.
struct Node {
  enum class Kind : uint8_t {
    // These have `count` nodes, which Constraint::children lists from `first` on.
    kAll,
    kAny,
    kSame,
    // These compare the operand at `first` with the next.
    kBits,  // Modulo 2 to the power of `bits`.
    kIntegers,
    kStrings,
  };

  Kind kind = Kind::kAll;
  bool negated = false;
  uint8_t outcomes = 0;
  int bits = 0;
  uint32_t first = 0;
  uint32_t count = 0;
};

// What stands between two outermost semicolons, or else the rule of an @unsupported field.
struct Clause {
  NodeIndex root{};
  std::string text;  // On one line, without comments, and cut if it is long.
  std::string comment;
  std::vector<size_t> fields;  // Those that it names.
  bool names_priority = false;
  bool unsupported = false;
};

}  // namespace constraint

struct Constraint {
  // What it is about. An action's parameters are packed as exact fields are.
  std::vector<KeyField> fields;
  bool of_action = false;
  bool prioritised = false;

  std::vector<constraint::Clause> clauses;
  std::vector<constraint::Node> nodes;
  std::vector<constraint::NodeIndex> children;
  std::vector<constraint::Operand> operands;
  std::vector<uint32_t> string_offsets;  // Of each string, from the end of the one before.
};

// Null if all clauses hold.
const constraint::Clause* FirstBrokenClause(const Constraint& constraint, BytesView packed);

// Quotes a clause that is broken, its comment, and the values that it names.
std::string ExplainBrokenClause(const Constraint& constraint, const constraint::Clause& clause,
                                BytesView packed);

}  // namespace interlock
