// The numbers that stand for strings in the data plane. It belongs to the writer.
//
// Fields of one width share their numbers, so that one table's argument can be another's key. Two
// strings of a width never have the same number. The empty string is 0 and a canonical decimal
// number is itself, unless another string has that number already; any other string takes the
// highest free number, far from those that people write.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>

#include <absl/container/flat_hash_map.h>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock::tables {

class StringNumbers {
 public:
  // No string has this number, so it matches only wildcards.
  static constexpr uint64_t kUnknown = ~uint64_t{0};

  uint64_t Find(const Field& field, BytesView text) const;
  // The number must be in use. The view lasts until the next change.
  BytesView Text(const Field& field, uint64_t number) const;

  // Counts one use of the string, and numbers it if it is new. Fails if no number is free.
  Status Acquire(const Field& field, BytesView text);
  // Ends one use.
  void Release(const Field& field, uint64_t number);

 private:
  struct Use {
    Bytes text;
    size_t count = 0;
  };

  struct Pool {
    explicit Pool(uint64_t top) : largest(top), unvisited(top) {}
    std::optional<uint64_t> Choose(BytesView text);

    uint64_t largest;
    uint64_t unvisited;        // The search for free numbers has passed all those above this.
    std::set<uint64_t> freed;  // The free ones among those.
    absl::flat_hash_map<Bytes, uint64_t> numbers;
    absl::flat_hash_map<uint64_t, Use> uses;
  };

  std::map<int, Pool> pools_;  // By width.
};

}  // namespace interlock::tables
