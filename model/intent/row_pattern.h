// The keys that a row of a TCAM matches, as one string of the symbols 0, 1 and "any".
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/inlined_vector.h>

#include "model/intent/occupancy.h"

namespace interlock {

// Sixty-four symbols, the first in the highest bit. The value has no bit outside the mask.
struct PatternWord {
  uint64_t value = 0;
  uint64_t mask = 0;
};

// A key of five fields and an address need no allocation.
using PatternWords = absl::InlinedVector<PatternWord, 3>;

struct RowPattern {
  PatternWords words;
  int32_t precedence = 0;
};

// Whether some key matches both. It looks at as many words as `one` has.
inline bool Overlap(const PatternWords& one, const PatternWords& other) {
  for (size_t i = 0; i < one.size(); ++i) {
    if (((one[i].value ^ other[i].value) & one[i].mask & other[i].mask) != 0) return false;
  }
  return true;
}

// The order in which the bits of a table's key stand in its patterns. The bits that rows are the
// most likely to test come first: those of exact fields, and then the high bits of the wide fields,
// in turns.
class PatternLayout {
 public:
  explicit PatternLayout(const DeviceTable& table);

  // A hold does not tell which of its key's rows it is for, so its pattern covers them all.
  RowPattern PatternOf(const DeviceTable& table, const RowRef& row_ref) const;

 private:
  std::vector<uint32_t> bits_;  // Positions among the fields' bytes, side by side.
};

}  // namespace interlock
