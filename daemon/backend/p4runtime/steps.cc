#include "daemon/backend/p4runtime/steps.h"

#include <algorithm>
#include <map>
#include <set>

#include "daemon/backend/p4runtime/rows.h"

namespace interlock::p4device {
namespace {

using GroupEntry = v1::ActionProfileGroup;
using Replicas = google::protobuf::RepeatedPtrField<v1::Replica>;

// Empty if the member watches no port.
std::string WatchOf(const GroupEntry::Member& member) {
  return member.has_watch() ? std::to_string(member.watch()) : member.watch_port();
}

// Takes leaving and staying members by turns, so that there are some of each under any limit.
void FitMembers(int64_t limit, const std::vector<GroupEntry::Member>& leaving, GroupEntry& group) {
  const std::vector<GroupEntry::Member> staying(group.members().begin(), group.members().end());
  group.clear_members();
  for (size_t i = 0; i < std::max(leaving.size(), staying.size()); ++i) {
    if (i < leaving.size()) *group.add_members() = leaving[i];
    if (i < staying.size()) *group.add_members() = staying[i];
  }
  int64_t weights = 0;
  for (const GroupEntry::Member& member : group.members()) weights += member.weight();
  if (limit == 0 || weights <= limit) return;
  while (group.members_size() > limit) group.mutable_members()->RemoveLast();
  for (GroupEntry::Member& member : *group.mutable_members()) member.set_weight(1);
}

// The group to pass through, if a change made member by member could leave it with no live one.
std::optional<GroupEntry> GroupBetween(const GroupEntry& from, GroupEntry to, int64_t limit,
                                       bool pi) {
  std::map<uint32_t, const GroupEntry::Member*> old;
  std::set<std::string> old_watches;
  for (const GroupEntry::Member& member : from.members()) {
    old[member.member_id()] = &member;
    old_watches.insert(WatchOf(member));
  }
  bool adds = false;
  std::vector<GroupEntry::Member*> rewatched;
  for (GroupEntry::Member& member : *to.mutable_members()) {
    const auto kept = old.extract(member.member_id());
    if (!kept) {
      adds = true;
    } else if (WatchOf(*kept.mapped()) != WatchOf(member)) {
      rewatched.push_back(&member);
    } else if (WatchOf(member).empty()) {
      return std::nullopt;  // This member is live throughout.
    }
  }
  // On PI, one member could go to a port that is down before another has left such a port.
  const bool trades = pi && rewatched.size() > 1 && old_watches.size() > 1;
  const bool replaces = !old.empty() && (adds || !rewatched.empty()) && limit != 1;
  if (!trades && !replaces) return std::nullopt;
  if (trades) {
    for (GroupEntry::Member* member : rewatched) member->clear_watch_kind();
  }
  std::vector<GroupEntry::Member> leaving;
  leaving.reserve(old.size());
  for (const auto& [id, member] : old) leaving.push_back(*member);
  FitMembers(limit, leaving, to);
  return to;
}

Replicas& ReplicasOf(v1::Update& update) {
  auto& entry = *update.mutable_entity()->mutable_packet_replication_engine_entry();
  return *(entry.has_clone_session_entry()
               ? entry.mutable_clone_session_entry()->mutable_replicas()
               : entry.mutable_multicast_group_entry()->mutable_replicas());
}

// PI changes one instance at a time, so a port that moves to another could miss a packet. Adds the
// new replicas of such ports to `from`, and says whether there are any.
bool AddMovingPorts(Replicas& from, const Replicas& to) {
  std::set<std::pair<uint32_t, uint32_t>> old;
  std::set<uint32_t> moving;
  for (const v1::Replica& replica : from) {
    old.emplace(replica.egress_port(), replica.instance());
    moving.insert(replica.egress_port());
  }
  for (const v1::Replica& replica : to) {
    if (old.contains({replica.egress_port(), replica.instance()}))
      moving.erase(replica.egress_port());
  }
  const int count = from.size();
  for (const v1::Replica& replica : to) {
    if (moving.contains(replica.egress_port())) *from.Add() = replica;
  }
  return from.size() > count;
}

v1::Update ClearMeter(const v1::TableEntry& entry) {
  v1::Update update;
  update.set_type(v1::Update::MODIFY);
  *update.mutable_entity()->mutable_direct_meter_entry()->mutable_table_entry() = KeyOf(entry);
  return update;
}

// bmv2 hands the meter of a deleted entry to the table's next one, whoever deleted it.
void AddMeterSteps(bool pi, const Write& write, const v1::TableEntry& entry, Steps& steps) {
  const bool had = write.before && write.before->meter;
  if (!write.after) {
    if (had && pi) steps.before = ClearMeter(entry);
  } else if (!write.after->meter && (had || (!write.before && pi))) {
    steps.after = ClearMeter(entry);
  }
}

}  // namespace

StatusOr<Steps> StepsOf(const Binding& binding, Version version, const Write& write,
                        int32_t max_size, v1::Update& main) {
  Steps steps;
  IL_RETURN_IF_ERROR(WriteUpdate(binding, version, write, main));
  const v1::Entity& entity = main.entity();
  if (entity.has_action_profile_group() && write.after)
    main.mutable_entity()->mutable_action_profile_group()->set_max_size(max_size);
  const bool pi = version <= kVersionOfPi;
  if (entity.has_table_entry() && (*binding.ours)[write.table].direct_meter)
    AddMeterSteps(pi, write, entity.table_entry(), steps);
  const bool replicas = pi && entity.has_packet_replication_engine_entry();
  v1::Update between;
  if (!write.before || !write.after || !(replicas || entity.has_action_profile_group()) ||
      !WriteUpdate(binding, version, write.Undo(), between).ok())
    return steps;
  if (replicas) {
    if (AddMovingPorts(ReplicasOf(between), ReplicasOf(main))) steps.before = between;
    return steps;
  }
  const Profile& profile = binding.theirs()[binding.tables[Raw(write.table)].profile.value()];
  GroupEntry& group = *between.mutable_entity()->mutable_action_profile_group();
  const int64_t limit = max_size != 0 ? max_size : profile.max_group_size;
  if (auto passing = GroupBetween(group, entity.action_profile_group(), limit, pi)) {
    group = *std::move(passing);
    steps.before = std::move(between);
  }
  return steps;
}

}  // namespace interlock::p4device
