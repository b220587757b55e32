// What a backend says of its device, for the health and the metrics.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace interlock {

// Rows that the backend has accepted but keeps from the device, until their obstacle has gone.
struct HeldBack {
  std::string table;  // A device table.
  uint64_t rows = 0;
  std::vector<std::string> examples;  // A few of the rows, each with its obstacle.
  // If the table has a profile's members: the device's ids of those held back, in order.
  std::vector<uint32_t> members;
};

struct DeviceCondition {
  bool connected = true;
  // An item for each table whose rows can be held back, also while none is.
  std::vector<HeldBack> held_back;
  // The writes with which the backend has repaired the device by itself, since it was made.
  uint64_t repair_writes = 0;

  bool holds_back() const {
    for (const HeldBack& held : held_back) {
      if (held.rows > 0) return true;
    }
    return false;
  }
};

}  // namespace interlock
