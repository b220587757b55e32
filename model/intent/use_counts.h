// How many plain entries name each member and group. A copy costs O(1), as that of a SharedMap.
#pragma once

#include <cstdint>

#include "model/base/shared_map.h"

namespace interlock {

class UseCounts {
 public:
  uint32_t Of(BytesView referent) const;
  void Add(BytesView referent, int change);

 private:
  // Neighbouring ids share one item, so a batch that names hundreds of groups changes few items.
  SharedMap blocks_;
};

}  // namespace interlock
