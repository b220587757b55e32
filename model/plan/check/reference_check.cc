#include "model/plan/check/reference_check.h"

#include <algorithm>

#include "model/intent/hit_index/hit_indexes.h"

namespace interlock {
namespace {

constexpr std::string_view kEmptyGroupCure = ", or name an empty_group action in the target file";

}  // namespace

Status ReferenceCheck::Check(const Change& change) {
  if (const Bytes& record = change.after ? *change.after : *change.before;
      IsPlainEntry(*after_.program(), change.id, record)) {
    const Referent referent = PlainReferenceOf(*after_.program(), change.id, record);
    if (!change.after || referent.empty() || satisfied_.contains(referent)) return OkStatus();
    const std::optional<BytesView> used = after_.entities().Find(referent);
    if (used && !IsUnusableGroup(referent, *used)) {
      satisfied_.insert(referent);
      return OkStatus();
    }
  }
  const Entity entity = Decode(change.id, change.after ? *change.after : *change.before);
  if (change.after) {
    if (change.before && IsUnusableGroup(change.id, *change.after))
      IL_RETURN_IF_ERROR(CheckUnused(change, change.id, "must keep a member", kEmptyGroupCure));
    return CheckReferences(change, entity);
  }
  if (!IsEntryOrReservation(change.id)) return CheckUnused(change, change.id, "cannot be deleted");
  for (const Referent& referent : ProvidedBy(*after_.program(), entity)) {
    if (after_.ProviderOf(referent) || ExistsWithoutEntry(*after_.program(), referent)) continue;
    IL_RETURN_IF_ERROR(CheckUnused(change, referent, "cannot be deleted"));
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
    if (std::ranges::binary_search(kept, referent)) continue;
    if (IsPortReferent(referent) || satisfied_.contains(referent)) continue;
    IL_RETURN_IF_ERROR(CheckReferent(change.id, referent));
    satisfied_.insert(referent);
  }
  return OkStatus();
}

Status ReferenceCheck::CheckReferent(BytesView user, const Referent& referent) const {
  const Program& program = *after_.program();
  if (ExistsWithoutEntry(program, referent)) return OkStatus();
  const std::optional<IndexName> index = IndexNameIn(referent);
  if (index ? !EntryNamed(after_, *index) : !after_.ProviderOf(referent)) {
    return NotFound("{} needs {}, which does not exist; insert it in this transaction or before",
                    DescribeUser(user), DescribeReferent(program, referent));
  }
  if (!IsGroup(referent) || !IsUnusableGroup(referent, after_.entities().Find(referent).value()))
    return OkStatus();
  if (IsAutomatic(referent)) {
    return Invalid("{}: its list of actions is empty; give it at least one{}",
                   Describe(program, user), kEmptyGroupCure);
  }
  return FailedPrecondition("{} names {}, which is empty; give the group a member first{}",
                            Describe(program, user), Describe(program, referent), kEmptyGroupCure);
}

// A device's own selector needs a member with a real action.
bool ReferenceCheck::IsUnusableGroup(BytesView id, BytesView record) const {
  if (!IsGroup(id) || GroupHasMembers(record)) return false;
  const Profile& profile = after_.program()->profiles[OwnerOf(id)];
  return profile.empty_group.action == kNoAction &&
         (!allows_empty_groups_ || profile.layout == Layout::kNative);
}

Status ReferenceCheck::CheckVacated(const Vacated& vacated, const Edit& edit) const {
  const Referent referent = IndexReferent(vacated.name);
  const bool taken_again = EntryNamed(after_, vacated.name).has_value();
  for (const EntityId& user : after_.UsersOf(referent, SIZE_MAX)) {
    if (taken_again && edit.Touched(user)) continue;
    return FailedPrecondition(
        "{} cannot leave hit index {} while that is used by {}; delete the dependents of that "
        "index in this transaction",
        Describe(*after_.program(), vacated.entry), vacated.name.number, DescribeUser(user));
  }
  return OkStatus();
}

// A controller knows an automatic entity only by the entry or group that it serves.
std::string ReferenceCheck::DescribeUser(BytesView id) const {
  std::string text = Describe(*after_.program(), id);
  EntityId served(id);
  while (IsAutomatic(served)) served = after_.UsersOf(served, 1).at(0);
  return served == id ? text : text + " in " + Describe(*after_.program(), served);
}

Status ReferenceCheck::CheckUnused(const Change& change, BytesView referent,
                                   std::string_view verdict, std::string_view other_cure) const {
  const std::vector<EntityId> users = after_.UsersOf(referent, kUsersShown);
  if (users.empty()) return OkStatus();
  const Program& program = *after_.program();
  std::string names = DescribeUser(users[0]);
  for (size_t i = 1; i < users.size(); ++i) {
    names += i + 1 < kUsersShown ? ", " + DescribeUser(users[i]) : " and others";
  }
  return FailedPrecondition(
      "{} {} while it is used by {}; delete or change {} in this transaction or before{}",
      Describe(program, change.id), verdict, names, users.size() == 1 ? "that" : "those",
      other_cure);
}

}  // namespace interlock
