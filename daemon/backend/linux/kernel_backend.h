// The backend that programs Linux: members are nexthop objects, groups are nexthop groups, and
// entries are routes.
//
// It changes only objects that carry its protocol number, within its route table and its range of
// ids. It stays in the network namespace of the thread that made it.
#pragma once

#include <memory>

#include "daemon/backend/backend.h"

namespace interlock {

struct KernelOptions {
  // Members take this many ids from `first_id` on, and groups as many after them.
  static constexpr uint32_t kIdsOfAKind = 1'000'000;

  uint32_t table = 254;  // The main one.
  uint32_t protocol = 211;
  uint32_t metric = 20;  // A table's default is a route for every address, with the next one.
  uint32_t first_id = 100'000'000;
};

StatusOr<std::unique_ptr<Backend>> MakeKernelBackend(const KernelOptions& options);

}  // namespace interlock
