// The few rows that a new leader must read of a large device that the last leader kept in sync.
#pragma once

#include <map>
#include <optional>

#include "model/plan/repair/resume.h"

namespace interlock {

class RowsInDoubt {
 public:
  // Whether reading these rows alone is possible, and worth what it could miss.
  static bool Suits(const State& state);

  // `steps` gives those that may be half made, and no more.
  RowsInDoubt(const DesiredState& desired, const EarlierSteps& steps);

  // The keys that the steps write, and a sample of each table, which shows a device that has lost
  // its rows.
  std::map<DeviceTableIndex, std::vector<Bytes>> Keys() const;
  // The writes that the rows at those keys still need. Absent if a sample is wrong.
  std::optional<std::vector<Write>> Difference(
      const std::map<DeviceTableIndex, SharedMap>& rows) const;

 private:
  struct Expected {
    std::optional<Row> row;
    bool is_sample = false;
  };

  void AddSamples(const DesiredState& desired);

  std::shared_ptr<const Program> program_;
  std::map<std::pair<DeviceTableIndex, Bytes>, Expected> expected_;
};

}  // namespace interlock
