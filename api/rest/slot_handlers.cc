// A group's slots and its members' shares: as the intent has them, and as packets find them now.

#include <map>

#include "api/codec/json/intent_writer.h"
#include "api/rest/handlers.h"
#include "api/rest/member_liveness.h"
#include "api/rest/paging.h"
#include "model/intent/slots.h"
#include "model/program/names.h"

namespace interlock::rest {
namespace {

std::map<MemberId, uint64_t> CountSlots(std::span<const MemberId> slots) {
  std::map<MemberId, uint64_t> counts;
  for (const MemberId id : slots) ++counts[id];
  return counts;
}

void WriteShares(json::Writer& out, const State& state, const Group& group,
                 const MemberLiveness& liveness, std::span<const MemberId> live_slots) {
  std::map<MemberId, uint64_t> intended = CountSlots(group.slots);
  std::map<MemberId, uint64_t> live = CountSlots(live_slots);
  out.Array(group.members, [&](const GroupMember& each) {
    const auto member = std::get<Member>(state.Find(IdOf(group.profile, each.id)).value());
    out.BeginObject().Key("id").Number(Raw(each.id));
    json::WriteShareKeys(out, each.share);
    out.Key("slots").Number(intended[each.id]).Key("live_slots").Number(live[each.id]);
    if (const std::optional<bool> is_live = liveness.IsLive(member, each.share))
      out.Key("live").Bool(*is_live);
    json::WriteCallKeys(out, *state.program(), member.call);
    out.EndObject();
  });
}

void WriteSlots(json::Writer& out, std::span<const MemberId> slots, const Page::Span& span) {
  out.BeginArray();
  for (size_t i = span.first; i < span.end && i < slots.size(); ++i) out.Number(Raw(slots[i]));
  out.EndArray();
}

}  // namespace

StatusOr<Reply> GetSlots(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const ProfileIndex index, FindProfile(program, request.name));
  const Profile& profile = program[index];
  IL_ASSIGN_OR_RETURN(const auto number, QueryNumber(request, "group", UINT32_MAX));
  if (!number) return Invalid("the query names no group; add ?group=ID");
  const EntityId id = IdOf(index, static_cast<GroupId>(*number));
  const std::optional<Entity> found = state->Find(id);
  if (!found) return NotFound("{} has no group {}", profile.name, *number);
  const auto& group = std::get<Group>(*found);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, id));
  const Page::Span span = page.SpanOf(group.slots.size());
  const MemberLiveness liveness(context.service, program, profile);
  const std::vector<MemberId> live = profile.layout == Layout::kNative
                                         ? group.slots
                                         : LiveSlots(profile, group, liveness.ports_down());
  json::Writer out;
  out.BeginObject().Key("size").Number(group.slots.size()).Key("live_size").Number(live.size());
  WriteShares(out.Key("members"), *state, group, liveness, live);
  WriteSlots(out.Key("slots"), group.slots, span);
  WriteSlots(out.Key("live_slots"), live, span);
  page.WriteNext(out, span);
  return JsonReply(out.EndObject());
}

}  // namespace interlock::rest
