// The commands that change members and groups.
#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"
#include "api/cli/shell/member_list.h"

namespace interlock::shell {
namespace {

StatusOr<Json> ReadMemberCall(const Request& request, const ProfileInfo& profile, Words params) {
  const Words args = request.args;
  const Action* action = request.catalog.FindAction(profile.actions, args[1]);
  if (action != nullptr) return ReadCall(*action, args[1], params);
  return Misuse(fmt::format("Action profile '{}' has no action '{}'", args[0], args[1]));
}

Handle AddWithFreeId(Request& request, const ProfileInfo& profile, HandleTable& handle_table,
                     const Json& rest) {
  const uint64_t id = handle_table.FreeId();
  Slot slot{.identity = std::to_string(id)};
  slot.thing = {{"profile", profile.name}, {"id", id}};
  slot.thing.update(rest);
  return handle_table.Add(request.batch, std::move(slot));
}

StatusOr<const ProfileInfo*> FindSelector(const Request& request) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, request.catalog.FindProfile(request.args[0]));
  IL_RETURN_IF_ERROR(CheckSelector(*profile));
  return profile;
}

Status ChangeMembership(Request& request, bool add) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, FindSelector(request));
  IL_ASSIGN_OR_RETURN(HandleTable* const members, request.mirror.Members(profile->name));
  IL_ASSIGN_OR_RETURN(HandleTable* const groups, request.mirror.Groups(profile->name));
  IL_ASSIGN_OR_RETURN(const Handle member, members->Read(request.args[1]));
  IL_ASSIGN_OR_RETURN(const Handle handle, groups->Read(request.args[2]));
  const std::shared_ptr<MemberList> list = groups->MembersOf(handle, *members);
  const Slot& slot = (*members)[member];
  if (add == list->Contains(slot.identity)) {
    return Refusal(
        "table", add ? "MBR_ALREADY_IN_GRP" : "MBR_NOT_IN_GRP",
        fmt::format("member {} is {} in group {}", member, add ? "already" : "not", handle));
  }
  const uint64_t most = (*groups)[handle].thing.value("max_size", profile->max_group_size);
  if (add && most != 0 && list->size() >= most)
    return Exhausted("group {} is full; it takes at most {} members", handle, most);
  members->SyncNotes(request.batch);
  groups->SyncNotes(request.batch);
  if (add) {
    list->Add(request.batch, member, slot.thing.at("id"));
  } else {
    list->Remove(request.batch, slot.identity);
  }
  if (list->size() == 0 || (add && most != 0 && list->most_weight() > most))
    request.batch.MarkDoubtful();
  request.batch.SendList("modify", "group", (*groups)[handle].thing, "members",
                         [list] { return list->Spell(); });
  return OkStatus();
}

}  // namespace

StatusOr<const ProfileInfo*> ProfileOfTable(const Catalog& catalog, const std::string& table) {
  IL_ASSIGN_OR_RETURN(const TableInfo* found, catalog.FindTable(table));
  if (found->profile.empty()) return Misuse("Cannot run this command on non-indirect table");
  return &catalog.profiles.at(found->profile);
}

Status CheckSelector(const ProfileInfo& profile) {
  if (profile.selector) return OkStatus();
  return Misuse("Cannot run this command on an action profile without a selector");
}

Status CreateMember(Request& request) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, request.catalog.FindProfile(request.args[0]));
  IL_ASSIGN_OR_RETURN(const Json call, ReadMemberCall(request, *profile, request.args.subspan(2)));
  IL_ASSIGN_OR_RETURN(HandleTable* const members, request.mirror.Members(profile->name));
  request.reply = Text::Of("Member has been created with handle {}\n",
                           AddWithFreeId(request, *profile, *members, call));
  return OkStatus();
}

Status ModifyMember(Request& request) {
  const Words args = request.args;
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, request.catalog.FindProfile(args[0]));
  const Words params = args.subspan(args.size() > 3 && args[3] == "=>" ? 4 : 3);
  IL_ASSIGN_OR_RETURN(const Json call, ReadMemberCall(request, *profile, params));
  IL_ASSIGN_OR_RETURN(HandleTable* const members, request.mirror.Members(profile->name));
  IL_ASSIGN_OR_RETURN(const Handle handle, members->Read(args[2]));
  Json member = (*members)[handle].thing;
  member.update(call);
  members->Modify(request.batch, handle, member);
  return OkStatus();
}

Status DeleteMember(Request& request) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, request.catalog.FindProfile(request.args[0]));
  IL_ASSIGN_OR_RETURN(HandleTable* const members, request.mirror.Members(profile->name));
  IL_ASSIGN_OR_RETURN(const Handle handle, members->Read(request.args[1]));
  members->Delete(request.batch, handle);
  return OkStatus();
}

Status CreateGroup(Request& request) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, FindSelector(request));
  IL_ASSIGN_OR_RETURN(HandleTable* const groups, request.mirror.Groups(profile->name));
  request.reply = Text::Of("Group has been created with handle {}\n",
                           AddWithFreeId(request, *profile, *groups, {{"members", Json::array()}}));
  return OkStatus();
}

Status DeleteGroup(Request& request) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, FindSelector(request));
  IL_ASSIGN_OR_RETURN(HandleTable* const groups, request.mirror.Groups(profile->name));
  IL_ASSIGN_OR_RETURN(const Handle handle, groups->Read(request.args[1]));
  groups->Delete(request.batch, handle);
  return OkStatus();
}

Status AddToGroup(Request& request) { return ChangeMembership(request, /*add=*/true); }

Status RemoveFromGroup(Request& request) { return ChangeMembership(request, /*add=*/false); }

}  // namespace interlock::shell
