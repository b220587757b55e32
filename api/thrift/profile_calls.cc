// The calls for the members and groups of action profiles.
#include <algorithm>

#include "api/bmv2/member_list.h"
#include "api/thrift/method.h"
#include "api/thrift/values.h"
#include "model/program/names.h"

namespace interlock::thrift {
namespace {

StatusOr<ProfileIndex> ProfileNamed(const Config& config, Name name) {
  constexpr std::string_view kCode = "INVALID_ACTION_PROFILE_NAME";
  IL_RETURN_IF_ERROR(CheckProgram(config, kCode));
  return OrRefuse(kCode, FindProfile(config.program(), name));
}

StatusOr<ProfileIndex> SelectorNamed(const Config& config, Name name) {
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(config, name));
  if (config.program()[profile].selector) return profile;
  return Refuse("NO_ACTION_PROFILE_SELECTION", fmt::format("{} has no selector", name));
}

// `Thing` is Member or Group.
template <typename Thing>
StatusOr<Thing> ThingAt(Config& config, Handled& things, int32_t handle) {
  IL_ASSIGN_OR_RETURN(const EntityId id, things.IdAt(handle));
  things.Pin(config.batch());
  return std::get<Thing>(*config.state().Find(id));
}

StatusOr<Member> MemberWith(const Config& config, Name name, Name action, const Strings& data) {
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(config, name));
  const Program& program = config.program();
  IL_ASSIGN_OR_RETURN(Call call,
                      ReadCall(program, FindAction(program, program[profile], action), data));
  return Member{.profile = profile, .call = std::move(call)};
}

StatusOr<int32_t> AddMember(Switch& sw, Name name, Name action, const Strings& data) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(Member member, MemberWith(config, name, action, data));
  Handled& members = config.Members(member.profile);
  member.id = MemberId{members.FreeId()};
  return members.Insert(config.batch(), std::move(member));
}

Status ModifyMember(Switch& sw, Name name, int32_t handle, Name action, const Strings& data) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(Member member, MemberWith(config, name, action, data));
  IL_ASSIGN_OR_RETURN(const auto old,
                      ThingAt<Member>(config, config.Members(member.profile), handle));
  member.id = old.id;
  config.batch().Send(Op::kModify, std::move(member));
  return OkStatus();
}

Status DeleteMember(Switch& sw, Name name, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(config, name));
  config.batch().in_use = "MBR_STILL_USED";
  return config.Members(profile).Delete(config.batch(), handle);
}

StatusOr<int32_t> CreateGroup(Switch& sw, Name name) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, SelectorNamed(config, name));
  Handled& groups = config.Groups(profile);
  return groups.Insert(config.batch(), Group{profile, GroupId{groups.FreeId()}});
}

Status DeleteGroup(Switch& sw, Name name, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, SelectorNamed(config, name));
  config.batch().in_use = "GRP_STILL_USED";
  return config.Groups(profile).Delete(config.batch(), handle);
}

// `kChange` is MemberList's Add or Remove.
template <auto kChange>
Status ChangeMembership(Switch& sw, Name name, int32_t member_handle, int32_t group_handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, SelectorNamed(config, name));
  Handled& members = config.Members(profile);
  IL_ASSIGN_OR_RETURN(const auto member, ThingAt<Member>(config, members, member_handle));
  IL_ASSIGN_OR_RETURN(const auto group,
                      ThingAt<Group>(config, config.Groups(profile), group_handle));
  // The list does not outlive the call, so its changes need no undo.
  bmv2::MemberList list(group_handle, group.members, members.table(), /*most=*/0);
  Batch discarded;
  IL_RETURN_IF_ERROR((list.*kChange)(discarded, member_handle, member.id));
  config.batch().Send(Op::kModify, Group{profile, group.id, list.List(), group.max_size});
  return OkStatus();
}

StatusOr<ProfileMember> GetMember(Switch& sw, Name name, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(config, name));
  config.batch().only_reads = true;
  IL_ASSIGN_OR_RETURN(const auto member, ThingAt<Member>(config, config.Members(profile), handle));
  return ProfileMember{handle, config.program()[member.call.action].name,
                       ShowArguments(config.program(), member.call)};
}

StatusOr<ProfileGroup> GetGroup(Switch& sw, Name name, int32_t handle) {
  Config& config = sw.config();
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, SelectorNamed(config, name));
  config.batch().only_reads = true;
  IL_ASSIGN_OR_RETURN(const auto group, ThingAt<Group>(config, config.Groups(profile), handle));
  Handled& members = config.Members(profile);
  members.Pin(config.batch());
  ProfileGroup shown{handle};
  for (const GroupMember& member : group.members)
    shown.members.push_back(*members.Find(IdOf(profile, member.id)));
  std::sort(shown.members.begin(), shown.members.end());
  return shown;
}

StatusOr<std::vector<ProfileMember>> GetMembers(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(sw.config(), name));
  std::vector<ProfileMember> members;
  for (const int32_t handle : sw.config().Members(profile).List()) {
    IL_ASSIGN_OR_RETURN(members.emplace_back(), GetMember(sw, name, handle));
  }
  return members;
}

StatusOr<std::vector<ProfileGroup>> GetGroups(Switch& sw, Name name) {
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, ProfileNamed(sw.config(), name));
  std::vector<ProfileGroup> groups;
  for (const int32_t handle : sw.config().Groups(profile).List()) {
    IL_ASSIGN_OR_RETURN(groups.emplace_back(), GetGroup(sw, name, handle));
  }
  return groups;
}

}  // namespace

Methods ProfileMethods() {
  const auto method = [](std::string_view name, auto function) {
    return InContext(name, Exception::kTable, function);
  };
  return {
      method("bm_mt_act_prof_add_member", AddMember),
      method("bm_mt_act_prof_delete_member", DeleteMember),
      method("bm_mt_act_prof_modify_member", ModifyMember),
      method("bm_mt_act_prof_create_group", CreateGroup),
      method("bm_mt_act_prof_delete_group", DeleteGroup),
      method("bm_mt_act_prof_add_member_to_group", ChangeMembership<&bmv2::MemberList::Add>),
      method("bm_mt_act_prof_remove_member_from_group",
             ChangeMembership<&bmv2::MemberList::Remove>),
      method("bm_mt_act_prof_get_members", GetMembers),
      method("bm_mt_act_prof_get_member", GetMember),
      method("bm_mt_act_prof_get_groups", GetGroups),
      method("bm_mt_act_prof_get_group", GetGroup),
  };
}

}  // namespace interlock::thrift
