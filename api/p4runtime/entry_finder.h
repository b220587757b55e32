// Finds the entries that the filters of one Read select, in time that grows with the state, the
// filters and the results, and not with their product.
//
// A filter scans the keys that start with its match. Once scans have passed over as many entries as
// the state has, each table is indexed by the fields that a filter gives.
#pragma once

#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "api/service/budget.h"
#include "model/intent/state.h"

namespace interlock::p4runtime {

// A field that is empty, 0 or kNoAction selects any.
struct EntryFilter {
  TableIndex table{};
  Bytes match;  // A packed key without its priority.
  int32_t priority = 0;
  ActionIndex action = kNoAction;
  BytesView metadata;
  uint64_t controller_metadata = 0;

  bool Selects(const Table& described, const Entry& entry) const;
};

class EntryFinder {
 public:
  // The indexes are charged to the allotment.
  EntryFinder(const State& state, Allotment& allotment) : state_(state), allotment_(allotment) {}

  // Visits in the order of the keys, and leaves out the default. `prefix` is what the selected keys
  // start with.
  Status Find(const EntryFilter& filter, BytesView prefix,
              const std::function<Status(Entity&)>& visit);

 private:
  // Entities' ids, sorted by the hash of the indexed fields.
  using Index = std::vector<std::pair<size_t, BytesView>>;

  StatusOr<const Index*> IndexFor(const EntryFilter& filter);

  const State& state_;
  Allotment& allotment_;
  size_t passed_over_ = 0;
  std::map<std::pair<TableIndex, unsigned>, Index> indexes_;  // By the fields, one bit each.
};

}  // namespace interlock::p4runtime
