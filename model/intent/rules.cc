#include "model/intent/rules.h"

#include <algorithm>

#include "model/intent/references.h"

namespace interlock {
namespace {

Status CheckScope(const Program& program, const Table& table, const Call& call, bool is_default) {
  const auto listed =
      std::find_if(table.actions.begin(), table.actions.end(),
                   [&](const TableAction& candidate) { return candidate.action == call.action; });
  if (listed == table.actions.end()) {
    return Invalid("the table does not list the action; use one of its own");
  }
  const std::string& name = program[call.action].name;
  if (is_default && listed->scope == ActionScope::kTableOnly) {
    return PermissionDenied("action {} is @tableonly; give the default another action", name);
  }
  if (!is_default && listed->scope == ActionScope::kDefaultOnly) {
    return PermissionDenied("action {} is @defaultonly; give the entry another action", name);
  }
  return OkStatus();
}

Status CheckTarget(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  const bool selector = table.profile && program[*table.profile].selector;
  const auto* call = std::get_if<Call>(&entry.target);
  if (!table.profile) {
    if (call != nullptr) return CheckScope(program, table, *call, entry.key.empty());
    return Invalid("the table has no action profile, so it needs an \"action\"");
  }
  if (std::holds_alternative<MemberId>(entry.target)) return OkStatus();
  if (selector && std::holds_alternative<GroupId>(entry.target)) return OkStatus();
  return Invalid("the table takes its actions from profile {}, {}", program[*table.profile].name,
                 selector ? "so it needs a \"member\" or a \"group\""
                          : "which has no selector, so it needs a \"member\"");
}

Status CheckEntity(const Program& program, Op op, const Entry& entry) {
  const Table& table = program[entry.table];
  if (!entry.key.empty()) {
    if (table.const_entries) {
      return PermissionDenied("the table's entries are const; change them in the P4 program");
    }
    return op == Op::kDelete ? OkStatus() : CheckTarget(program, entry);
  }
  if (op == Op::kInsert || op == Op::kDelete) {
    return Invalid(
        "a default always exists; use modify, and leave the action out to restore the program's");
  }
  const auto* call = std::get_if<Call>(&entry.target);
  const bool resets = std::holds_alternative<std::monostate>(entry.target);
  // The compiler marks the default of every table with a profile const, yet bmv2 lets it be set.
  if (table.const_default && !table.profile) {
    return PermissionDenied("it is const; change it in the P4 program");
  }
  if (resets || (call != nullptr && *call == table.initial_default)) return OkStatus();
  return CheckTarget(program, entry);
}

Status CheckEntity(const Program& program, Op op, const Member& member) {
  if (Raw(member.id) == 0) return Invalid("ids start at 1");
  const std::vector<ActionIndex>& actions = program[member.profile].actions;
  if (op != Op::kDelete &&
      std::find(actions.begin(), actions.end(), member.call.action) == actions.end()) {
    return Invalid("it needs an action that the profile's tables list");
  }
  return OkStatus();
}

Status CheckWeight(const Profile& profile, const GroupMember& member) {
  if (member.weight == 0) return Invalid("member {} has weight 0; use 1 or more", Raw(member.id));
  const int64_t most = profile.weights_disallowed ? 1 : profile.max_member_weight;
  if (most != 0 && member.weight > most) {
    return Invalid("member {} has weight {}, but the profile allows at most {}", Raw(member.id),
                   member.weight, most);
  }
  return OkStatus();
}

Status CheckGroupSize(const Program& program, const Group& group) {
  const Profile& profile = program[group.profile];
  if (profile.max_group_size != 0 && group.max_size > profile.max_group_size) {
    return Invalid("max_size is {}, but the profile allows at most {}", group.max_size,
                   profile.max_group_size);
  }
  int64_t weights = 0;
  for (const GroupMember& member : group.members) weights += member.weight;
  const int64_t size =
      profile.size_counts_members ? static_cast<int64_t>(group.members.size()) : weights;
  const int64_t limit = group.max_size != 0 ? group.max_size : profile.max_group_size;
  if (limit != 0 && size > limit) {
    return Exhausted("its size is {}, but its {} is {}; use fewer members or lower weights", size,
                     group.max_size != 0 ? "max_size" : "profile's max_group_size", limit);
  }
  const DeviceTable& slots = program[profile.slot_table];
  if (weights > slots.size) {
    return Exhausted("it needs {} rows of {}, which has {}; use fewer members or lower weights",
                     weights, slots.name, slots.size);
  }
  if (profile.hash_bits < 63 && weights > int64_t{1} << profile.hash_bits) {
    return Exhausted(
        "it needs {} slots, but a hash of {} bits cannot reach so many; raise hash_bits", weights,
        profile.hash_bits);
  }
  return OkStatus();
}

Status CheckEntity(const Program& program, Op op, const Group& group) {
  const Profile& profile = program[group.profile];
  if (!profile.selector) return Invalid("the profile has no selector, so it has members only");
  if (Raw(group.id) == 0) return Invalid("ids start at 1");
  if (op == Op::kDelete) return OkStatus();
  std::vector<MemberId> ids;
  for (const GroupMember& member : group.members) {
    RETURN_IF_ERROR(CheckWeight(profile, member));
    ids.push_back(member.id);
  }
  std::sort(ids.begin(), ids.end());
  if (const auto twice = std::adjacent_find(ids.begin(), ids.end()); twice != ids.end()) {
    return Invalid("it lists member {} twice; list it once, with a weight", Raw(*twice));
  }
  return CheckGroupSize(program, group);
}

bool IsEmptyGroup(const Entity& entity) {
  const auto* group = std::get_if<Group>(&entity);
  return group != nullptr && group->members.empty();
}

}  // namespace

Status CheckUpdate(const Program& program, Op op, const Entity& entity) {
  const Status status =
      std::visit([&](const auto& specific) { return CheckEntity(program, op, specific); }, entity);
  return status.ok() ? status : At(Describe(program, IdOf(entity)), status);
}

Status ReferenceCheck::Check(const Change& change) {
  const Entity entity = Decode(change.id, change.after ? *change.after : *change.before);
  if (change.after) {
    if (change.before && IsEmptyGroup(entity)) {
      RETURN_IF_ERROR(CheckUnused(change, change.id, "must keep a member"));
    }
    return CheckReferences(change, entity);
  }
  if (KindOf(change.id) != Kind::kEntry) return CheckUnused(change, change.id, "cannot be deleted");
  for (const Referent& referent : LinkReferentsOf(*after_.program(), entity)) {
    if (after_.ProviderOf(referent)) continue;
    RETURN_IF_ERROR(CheckUnused(change, referent, "cannot be deleted"));
  }
  return OkStatus();
}

Status ReferenceCheck::CheckReferences(const Change& change, const Entity& entity) {
  const Program& program = *after_.program();
  const std::vector<Referent> kept = change.before
                                         ? ReferencesOf(program, Decode(change.id, *change.before))
                                         : std::vector<Referent>();
  for (const Referent& referent : ReferencesOf(program, entity)) {
    // If an old reference breaks, the fault lies with the update that took its referent away.
    if (std::binary_search(kept.begin(), kept.end(), referent)) continue;
    if (!satisfied_.Put(referent, {})) continue;
    if (!after_.ProviderOf(referent)) {
      return NotFound("{} needs {}, which does not exist; insert it in this transaction or before",
                      Describe(program, change.id), DescribeReferent(program, referent));
    }
    if (KindOf(referent) == Kind::kGroup && IsEmptyGroup(*after_.Find(referent))) {
      return FailedPrecondition("{} names {}, which is empty; give the group a member first",
                                Describe(program, change.id), Describe(program, referent));
    }
  }
  return OkStatus();
}

Status ReferenceCheck::CheckUnused(const Change& change, BytesView referent,
                                   std::string_view verdict) const {
  constexpr size_t kNamed = 3;
  const std::vector<EntityId> users = after_.UsersOf(referent, kNamed + 1);
  if (users.empty()) return OkStatus();
  const Program& program = *after_.program();
  std::string names = Describe(program, users[0]);
  for (size_t i = 1; i < users.size(); ++i) {
    names += i < kNamed ? ", " + Describe(program, users[i]) : " and others";
  }
  return FailedPrecondition(
      "{} {} while it is used by {}; delete or change {} in this transaction or before",
      Describe(program, change.id), verdict, names, users.size() == 1 ? "that" : "those");
}

}  // namespace interlock
