// The numbers that the device picks for strings whose types give them none. It belongs to the
// writer. A copy shares its memory, so a what-if trace may try out writes on one.
//
// The types of one pool share their numbers, and so do the fields of one width that have no type.
// Two strings of a pool never have the same number, nor one that their type lists. The empty string
// is 0 and a canonical decimal number is itself, unless another string has that number already; any
// other string takes the highest free number, far from those that people write.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "model/base/shared_map.h"
#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock::tables {

class StringNumbers {
 public:
  // No string has this number, so it matches only wildcards.
  static constexpr uint64_t kUnknown = ~uint64_t{0};

  uint64_t Find(const Field& field, BytesView text) const;
  // As Find(), but a string that is not in use has its own number, if that is free.
  std::optional<uint64_t> NumberOf(const Field& field, BytesView text) const;
  // The reverse of that.
  std::optional<Bytes> TextOf(const Field& field, uint64_t number) const;

  // Counts one use of the string, and numbers it if it is new. Fails if no number is free.
  Status Acquire(const Field& field, BytesView text);
  // Ends one use. Returns false if the string has none.
  bool Release(const Field& field, BytesView text);

 private:
  struct Pool {
    explicit Pool(uint64_t top) : largest(top), unvisited(top) {}
    bool IsFree(const Field& field, uint64_t number) const;
    std::optional<uint64_t> Choose(const Field& field, BytesView text);

    uint64_t largest;
    uint64_t unvisited;  // The search for free numbers has passed all those above this.
    // Numbers and counts take a word each.
    SharedMap freed;  // The set of the free ones among those.
    SharedMap uses;   // By string, its number and how many uses it has.
    SharedMap texts;  // By number, its string.
  };

  const Pool* FindPool(const Field& field) const;

  std::map<std::pair<std::string_view, int>, Pool> pools_;  // By the types' pool, and the width.
};

}  // namespace interlock::tables
