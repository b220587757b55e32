#include "daemon/engine/history/check.h"

#include <map>
#include <set>

#include <absl/container/flat_hash_map.h>

#include "daemon/engine/history/history.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/derive/migrate.h"
#include "model/plan/planner.h"
#include "model/program/packing.h"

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

// The rows of a state's profiles, looked up as a device does it. An audit cannot see a fault of
// lowering, since it compares the device with the same lowering.
class ProfileRows {
 public:
  explicit ProfileRows(const State& state) : state_(state), program_(*state.program()) {
    LowerAll({state, {}}, [&](std::vector<Write>& writes) {
      for (Write& write : writes) {
        if (program_[write.table].part != TablePart::kEntries)
          calls_[{write.table, std::move(write.key)}] = std::move(write.after->call);
      }
    });
  }

  // A sentence for each group whose packets do not get exactly its members.
  std::vector<std::string> Faults() const {
    std::vector<std::string> faults;
    for (const RecordKind kind : {RecordKind::kGroup, RecordKind::kAutomaticGroup}) {
      const Bytes prefix(1, static_cast<char>(kind));
      for (auto it = state_.entities().Seek(prefix); it.within(prefix); it.Next()) {
        if (Serves(std::get<Group>(Decode(it.key(), it.value())))) continue;
        faults.push_back(fmt::format("the packets of {} do not all reach its members",
                                     Describe(program_, it.key())));
      }
    }
    return faults;
  }

 private:
  // The arguments of a row; none on a miss.
  std::vector<uint64_t> LookUp(DeviceTableIndex table, std::initializer_list<uint64_t> key) const {
    const Call* call = Find(table, key);
    if (call == nullptr) return {};
    std::vector<uint64_t> numbers;
    for (const BytesView value : UnpackParams(program_[call->action], call->params))
      numbers.push_back(ReadNumber(value));
    return numbers;
  }

  const Call* Find(DeviceTableIndex table, std::initializer_list<uint64_t> key) const {
    Bytes packed;
    for (const uint64_t number : key) AppendNumber(packed, number, kLoweredBytes);
    const auto found = calls_.find({table, packed});
    return found != calls_.end() ? &found->second : nullptr;
  }

  bool Serves(const Group& group) const {
    const Profile& profile = program_[group.profile];
    if (profile.layout == Layout::kNative || group.members.empty()) return true;
    const uint64_t id = Raw(group.device_id);
    const std::vector<uint64_t> extent = profile.layout == Layout::kSizeInEntries
                                             ? std::vector<uint64_t>{group.slots.size()}
                                             : LookUp(profile.group_table, {id});
    std::set<uint64_t> reached;
    for (uint64_t i = 0; !extent.empty() && i < extent.back(); ++i) {
      const std::vector<uint64_t> slot = profile.layout == Layout::kRanges
                                             ? LookUp(profile.slot_table, {extent.front() + i})
                                             : LookUp(profile.slot_table, {id, i});
      if (slot.empty()) return false;
      reached.insert(slot[0]);
    }
    for (const GroupMember& listed : group.members) {
      const auto member =
          std::get<Member>(state_.Find(IdOf(group.profile, listed.id, group.automatic)).value());
      const Call* call = Find(profile.member_table, {Raw(member.device_id)});
      if (reached.erase(Raw(member.device_id)) == 0 || call == nullptr || *call != member.call)
        return false;
    }
    return reached.empty();
  }

  const State& state_;
  const Program& program_;
  std::map<std::pair<DeviceTableIndex, Bytes>, Call> calls_;
};

// Returns the faults that the next start repairs. Any other is an error.
StatusOr<std::vector<std::string>> CheckGroups(const State& state) {
  std::vector<std::string> faults = ProfileRows(state).Faults();
  if (faults.empty()) return faults;
  const StatusOr<Planned> repaired = PlanTransaction(state, StaleRangeRepair(state));
  const std::vector<std::string> left =
      repaired.ok() ? ProfileRows(repaired->state).Faults() : faults;
  if (!left.empty()) return DataLoss("{}; delete it and insert it again", left.front());
  for (std::string& fault : faults) fault += "; the daemon repairs that when it starts";
  return faults;
}

}  // namespace

StatusOr<StoreSummary> CheckStore(store::Journal& journal) {
  History history(journal, journal, {});
  State state;
  StoreSummary summary;
  if (const auto snapshot = journal.snapshot()) {
    summary.snapshot = snapshot->revision;
    IL_ASSIGN_OR_RETURN(state, history.LoadSnapshot(snapshot->revision));
    Replayed replayed;
    IL_RETURN_IF_ERROR(history.Visit(journal.first(), snapshot->revision,
                                     [&](const Event& event) { return replayed.Add(event); }));
    IL_RETURN_IF_ERROR(replayed.Compare(state));
  }
  IL_ASSIGN_OR_RETURN(state, history.Replay(std::move(state)));
  if (!state.program()) return summary;
  summary.revision = state.revision();
  summary.events = state.revision() + 1 - journal.first();
  summary.records = state.entities().size();
  IL_ASSIGN_OR_RETURN(summary.warnings, CheckGroups(state));
  summary.violations = FindViolations(state);
  return summary;
}

}  // namespace interlock
