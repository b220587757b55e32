// The terms that a history has passed through, which tell how far two histories are the same after
// their events have been trimmed.
//
// Each leader adds its term before its first event, as a setting, and so the lineage travels like
// any other. A folder that runs alone adds a term too.
#pragma once

#include "store/cluster/records.h"
#include "store/settings.h"

namespace interlock::cluster {

class Lineage {
 public:
  static StatusOr<Lineage> Of(const store::Settings& settings);
  explicit Lineage(const SettingChanges& settings);

  // Whether a cluster wrote the newest term.
  bool ends_in_cluster() const;
  // It is another for each term; empty if there is none.
  Bytes newest() const;
  // The settings that add a term, and erase one that is too old to keep.
  SettingChanges Add(uint64_t first_revision, bool in_cluster) const;
  // The events before this revision are known to be the same in both.
  uint64_t CommonEnd(const Lineage& other) const;

 private:
  std::map<uint64_t, Bytes> terms_;  // Each a TermRecord, by its place in the lineage.
};

}  // namespace interlock::cluster
