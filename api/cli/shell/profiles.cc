// The commands that change members and groups.
#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"

namespace interlock::shell {
namespace {

StatusOr<Json> ReadMemberCall(const Request& request, const ProfileInfo& profile, Words params) {
  const Words args = request.args;
  const Action* action = request.catalog.FindAction(profile.actions, args[1]);
  if (action != nullptr) return ReadCall(*action, args[1], params);
  return Misuse(fmt::format("Action profile '{}' has no action '{}'",
                            request.by_table ? profile.name : args[0], args[1]));
}

Handle AddWithFreeId(Request& request, const ProfileInfo& profile, Things& things,
                     const Json& rest) {
  const uint64_t id = things.FreeId();
  Json thing = {{"profile", profile.name}, {"id", id}};
  thing.update(rest);
  return things.Add(request.batch, {std::to_string(id)}, std::move(thing));
}

Status Delete(Request& request, const ProfileInfo& profile, bmv2::Kind kind) {
  IL_ASSIGN_OR_RETURN(Things* const things, request.mirror.InProfile(kind, profile.name));
  IL_ASSIGN_OR_RETURN(const Handle handle, things->Read(request.args[1]));
  things->Delete(request.batch, handle);
  return OkStatus();
}

Json SpellMembers(const bmv2::MemberList& list) {
  Json listed = Json::array();
  for (const auto& [id, share] : list.List()) {
    listed.push_back(share == Share() ? Json(id) : Json{{"id", id}, {"weight", share.weight}});
    if (share.watch_port) listed.back()["watch_port"] = *share.watch_port;
    if (!share.watch_name.empty()) listed.back()["watch_port"] = share.watch_name;
  }
  return listed;
}

// `change` is MemberList's Add or Remove.
Status ChangeMembership(Request& request, const ProfileInfo& profile,
                        decltype(&bmv2::MemberList::Add) change) {
  IL_RETURN_IF_ERROR(CheckSelector(profile));
  IL_ASSIGN_OR_RETURN(Things* const members, request.mirror.Members(profile));
  IL_ASSIGN_OR_RETURN(Things* const groups, request.mirror.Groups(profile));
  IL_ASSIGN_OR_RETURN(const Handle member, members->Read(request.args[1]));
  IL_ASSIGN_OR_RETURN(const Handle group, groups->Read(request.args[2]));
  const std::shared_ptr<bmv2::MemberList> list = groups->MembersOf(group, profile, *members);
  IL_RETURN_IF_ERROR(
      (*list.*change)(request.batch, member, (*members)[member].at("id").get<MemberId>()));
  members->SyncNotes(request.batch);
  groups->SyncNotes(request.batch);
  request.batch.SendList("modify", "group", (*groups)[group], "members",
                         [list] { return SpellMembers(*list); });
  return OkStatus();
}

}  // namespace

StatusOr<const ProfileInfo*> ProfileOfTable(const Catalog& catalog, const TableInfo& table) {
  if (table.profile.empty()) return Misuse("Cannot run this command on non-indirect table");
  return &catalog.profiles.at(table.profile);
}

Status CheckSelector(const ProfileInfo& profile) {
  if (profile.selector) return OkStatus();
  return Misuse("Cannot run this command on an action profile without a selector");
}

Status CreateMember(Request& request, const ProfileInfo& profile) {
  IL_ASSIGN_OR_RETURN(const Json call, ReadMemberCall(request, profile, request.args.subspan(2)));
  IL_ASSIGN_OR_RETURN(Things* const members, request.mirror.Members(profile));
  request.reply = Text::Of("Member has been created with handle {}\n",
                           AddWithFreeId(request, profile, *members, call));
  return OkStatus();
}

Status ModifyMember(Request& request, const ProfileInfo& profile) {
  const Words args = request.args;
  const Words params = args.subspan(args.size() > 3 && args[3] == "=>" ? 4 : 3);
  IL_ASSIGN_OR_RETURN(const Json call, ReadMemberCall(request, profile, params));
  IL_ASSIGN_OR_RETURN(Things* const members, request.mirror.Members(profile));
  IL_ASSIGN_OR_RETURN(const Handle handle, members->Read(args[2]));
  Json member = (*members)[handle];
  member.update(call);
  members->Modify(request.batch, handle, std::move(member));
  return OkStatus();
}

Status DeleteMember(Request& request, const ProfileInfo& profile) {
  return Delete(request, profile, bmv2::Kind::kMember);
}

Status CreateGroup(Request& request, const ProfileInfo& profile) {
  IL_RETURN_IF_ERROR(CheckSelector(profile));
  IL_ASSIGN_OR_RETURN(Things* const groups, request.mirror.Groups(profile));
  request.reply = Text::Of("Group has been created with handle {}\n",
                           AddWithFreeId(request, profile, *groups, {{"members", Json::array()}}));
  return OkStatus();
}

Status DeleteGroup(Request& request, const ProfileInfo& profile) {
  IL_RETURN_IF_ERROR(CheckSelector(profile));
  return Delete(request, profile, bmv2::Kind::kGroup);
}

Status AddToGroup(Request& request, const ProfileInfo& profile) {
  return ChangeMembership(request, profile, &bmv2::MemberList::Add);
}

Status RemoveFromGroup(Request& request, const ProfileInfo& profile) {
  return ChangeMembership(request, profile, &bmv2::MemberList::Remove);
}

}  // namespace interlock::shell
