// Fields that lie side by side in a big-endian number, with no padding between them.
#pragma once

#include <cstddef>

#include "model/base/bytes.h"

namespace interlock {

// Bits are counted from the low end, and must be clear in `to`. Those that either number lacks are
// passed over.
inline void CopyBits(BytesView from, size_t from_bit, Bytes& to, size_t to_bit, size_t count) {
  for (; count > 0 && from_bit / 8 < from.size() && to_bit / 8 < to.size();
       --count, ++from_bit, ++to_bit) {
    const int bit = from[from.size() - 1 - from_bit / 8] >> from_bit % 8 & 1;
    char& byte = to[to.size() - 1 - to_bit / 8];
    byte = static_cast<char>(byte | bit << to_bit % 8);
  }
}

}  // namespace interlock
