#include "daemon/engine/check.h"

#include <absl/container/flat_hash_map.h>

#include "daemon/engine/history.h"

namespace interlock {
namespace {

// What the events so far say of the records. It is all of them if the program's event was seen.
class Replayed {
 public:
  Status Add(const Event& event) {
    if (event.loads_program) {
      known_.clear();
      complete_ = true;
    }
    for (const Change& change : event.changes) {
      const auto [known, first] = known_.try_emplace(change.id);
      if ((complete_ || !first) && known->second != change.before) {
        return DataLoss("event {} does not follow from those before it, at {}", event.revision,
                        Describe(*event.program, change.id));
      }
      known->second = change.after;
    }
    return OkStatus();
  }

  Status Compare(const State& snapshot) const {
    size_t records = 0;
    for (const auto& [id, record] : known_) {
      records += record ? 1 : 0;
      if (snapshot.entities().Find(id) == record) continue;
      return DataLoss("the snapshot of revision {} differs from the events, at {}",
                      snapshot.revision(), Describe(*snapshot.program(), id));
    }
    if (!complete_ || records == snapshot.entities().size()) return OkStatus();
    return DataLoss("the snapshot of revision {} has {} records, but the events give {}",
                    snapshot.revision(), snapshot.entities().size(), records);
  }

 private:
  absl::flat_hash_map<EntityId, std::optional<Bytes>> known_;
  bool complete_ = false;
};

}  // namespace

StatusOr<StoreSummary> CheckStore(const std::filesystem::path& folder) {
  ASSIGN_OR_RETURN(const auto journal, store::Journal::OpenToRead(folder));
  History history(*journal, {});
  State state;
  StoreSummary summary;
  if (const auto snapshot = journal->snapshot()) {
    summary.snapshot = snapshot->revision;
    ASSIGN_OR_RETURN(state, history.LoadSnapshot(snapshot->revision));
    Replayed replayed;
    RETURN_IF_ERROR(history.Visit(journal->first(), snapshot->revision,
                                  [&](const Event& event) { return replayed.Add(event); }));
    RETURN_IF_ERROR(replayed.Compare(state));
  }
  ASSIGN_OR_RETURN(state, history.Replay(std::move(state)));
  if (!state.program()) return summary;
  summary.revision = state.revision();
  summary.events = state.revision() + 1 - journal->first();
  summary.records = state.entities().size();
  return summary;
}

}  // namespace interlock
