// What a running device holds, in the terms of a program, so that it can become the first intent.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "model/base/shared_map.h"
#include "model/intent/entity.h"

namespace interlock {

struct Inventory {
  // One for each device table, as Backend::Read() would give it.
  std::vector<SharedMap> rows;
  // What the device keeps beside some rows. Of an entry only the metadata counts, and of a
  // group only max_size and the ports' spellings.
  std::map<EntityId, Entity> details;
  std::vector<Note> notes;  // For what it keeps that is no row, such as its digests' configs.
  // Where the device may not have shown the truth.
  std::vector<std::string> warnings;
};

}  // namespace interlock
