#include "model/placement/hash.h"

#include <absl/container/flat_hash_set.h>

#include "model/base/limits.h"
#include "model/placement/full_buckets.h"
#include "model/program/memory.h"

namespace interlock {

// A breadth-first search over buckets.
bool PlaceInHash(AddressAllocator& allocator, const RowRef& row_ref) {
  struct Visit {
    Address bucket;
    Address from;   // The row that could move here.
    size_t parent;  // The visit of that row's bucket.
  };
  constexpr size_t kRoot = SIZE_MAX;
  const Memory& memory = allocator.table().memory;
  FullBuckets* const full = allocator.shortcuts().full_buckets;
  std::vector<Visit> visits;
  absl::flat_hash_set<Address> seen;

  // Adds a key's buckets, and returns the last one's free address as soon as there is one.
  const auto explore = [&](BytesView key, Address from, size_t parent) -> std::optional<Address> {
    for (int way = 0; way < memory.ways; ++way) {
      const Address bucket = BucketAddress(allocator.table(), key, way);
      if ((full != nullptr && full->Contains(allocator.table(), bucket)) ||
          !seen.insert(bucket).second)
        continue;
      visits.push_back({bucket, from, parent});
      if (const auto free = allocator.FirstFree(bucket, bucket + memory.bucket)) return free;
    }
    return std::nullopt;
  };
  std::optional<Address> free = explore(row_ref.key, 0, kRoot);
  for (size_t i = 0; !free; ++i) {
    if (i == visits.size() || visits.size() > limits::kHashSearchBuckets) {
      if (full != nullptr) full->NoteFailure(allocator.table(), row_ref.key, visits.size());
      return false;
    }
    for (int row = 0; row < memory.bucket && !free; ++row) {
      const Address address = visits[i].bucket + row;
      if (!allocator.IsImmovable(address))
        free = explore(allocator.At(address).value().key, address, i);
    }
  }
  if (full != nullptr) full->NoteSuccess(visits.size());
  for (const Visit* visit = &visits.back(); visit->parent != kRoot;
       visit = &visits[visit->parent]) {
    allocator.Shift(visit->from, *free);
    free = visit->from;
  }
  allocator.Assign(row_ref, *free);
  return true;
}

}  // namespace interlock
