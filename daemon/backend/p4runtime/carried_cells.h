// Takes counters and registers across a new config, which wipes them on the device.
//
// They are read before it and written back after it, so what packets do in between is lost. What
// the device refuses is left behind, with a warning. One thread uses it at a time.
#pragma once

#include <map>
#include <span>
#include <utility>
#include <vector>

#include "daemon/backend/p4runtime/remote_cells.h"
#include "daemon/backend/p4runtime/remote_tables.h"

namespace interlock::p4device {

class CarriedCells {
 public:
  // `cells` and `tables` are still those of the old program.
  void Read(RemoteCells& cells, RemoteTables& tables, const Binding& next);
  // Writes those that exist as soon as the device has the new config.
  void WriteArrays(Link& link);
  // Writes the direct counters of the entries that a batch has inserted.
  void WriteInserted(Link& link, std::span<const Write> batch);

 private:
  Status ReadCounter(RemoteCells& cells, const Program& old, CounterIndex index,
                     const Binding& next);
  Status ReadRegister(RemoteCells& cells, const Program& old, RegisterIndex index,
                      const Binding& next);
  Status ReadDirect(RemoteCells& cells, RemoteTables& tables, TableIndex index,
                    const Binding& next);

  // Only those that are not 0, as the writes that bring them back.
  std::vector<v1::Entity> arrays_;
  std::map<std::pair<DeviceTableIndex, Bytes>, v1::Entity> direct_;
};

}  // namespace interlock::p4device
