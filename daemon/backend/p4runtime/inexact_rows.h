// The rows that a device holds as they were written, but shows otherwise.
//
// bmv2 rounds a rate, and PI shows one member's watch port for all of a group. Such a row is read
// back when it is written. For as long as the device shows the same, it stands for what was
// written; any other answer is drift.
#pragma once

#include <map>

#include "model/base/shared_map.h"
#include "model/device/plan.h"

namespace interlock::p4device {

class InexactRows {
 public:
  // Drops what is known of a row that is written, and says whether the new one must be read back.
  bool Forget(const Program& program, const Write& write);
  // Takes `shown` to stand for the write's row, if they differ only as above.
  void Note(const Program& program, const Write& write, const Row& shown);
  // Puts the written rows in the place of those that stand for them.
  void Restore(const Program& program, DeviceTableIndex table, SharedMap& rows);

 private:
  struct InexactRow {
    Row written;
    Row shown;
  };

  std::map<DeviceTableIndex, std::map<Bytes, InexactRow>> tables_;
};

}  // namespace interlock::p4device
