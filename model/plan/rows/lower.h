// Lowering: the device rows that stand for intent. Profiles and selectors become plain tables.
//
// It chooses nothing: rows follow from the records, with the ports that are down laid over them.
// Those only ever take rows away or change their arguments, so they need no room.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "model/device/plan.h"
#include "model/intent/slots.h"
#include "model/intent/state.h"
#include "model/plan/rows/footprint.h"

namespace interlock {

// All that a device's rows follow from.
struct DesiredState {
  const State& state;
  const PortSet& down;
};

// The writes, in no safe order yet, that take some entities from one desired state to another. They
// include those of the entries that hold a changed group's size or actions. An entry's rows have
// its device keys; see hit_indexes.h.
std::vector<Write> Lower(const DesiredState& before, const DesiredState& after,
                         std::span<const Change> changes);

// The same, with each write added to the footprint. With `keys_only` the caller asks only which
// keys come and go: modifies and the arguments of an entry that names a group may be left out, so
// that the work does not depend on a group's entries.
StatusOr<std::vector<Write>> Lower(const DesiredState& before, const DesiredState& after,
                                   std::span<const Change> changes, bool keys_only,
                                   Footprint& footprint);

// The keys and arguments of a write.
size_t DataBytes(const Write& write);

// Hands `take` the writes that fill an empty device, a few at a time. It may move from them.
void LowerAll(const DesiredState& desired, const std::function<void(std::vector<Write>&)>& take);

// Finds a row by its key, whichever entity it stands for.
class RowFinder {
 public:
  explicit RowFinder(const DesiredState& desired)
      : desired_(desired), nothing_(desired.state.program(), 0) {}
  std::optional<Row> Find(DeviceTableIndex table, BytesView key);

 private:
  const DesiredState& desired_;
  const State nothing_;
  std::set<EntityId> lowered_;
  std::map<std::pair<DeviceTableIndex, Bytes>, Row> rows_;
};

}  // namespace interlock
