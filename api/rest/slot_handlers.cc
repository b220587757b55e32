// A group's slots and its members' shares: as the intent has them, and as packets find them now.

#include <algorithm>
#include <map>

#include "api/codec/json/intent_writer.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/intent/failover.h"
#include "model/intent/slots.h"
#include "model/program/names.h"

namespace interlock::rest {
namespace {

// What the daemon knows of the ports and links that a profile's members depend on.
class MemberLiveness {
 public:
  MemberLiveness(const Service& service, const Program& program, const Profile& profile)
      : profile_(profile), ports_(service.data_plane().ports) {
    if (ports_ != nullptr) {
      for (const PortStatus& port : ports_->ports()) {
        if (!port.up()) down_.insert(port.port);
      }
    }
    Health health = service.health();
    hidden_ = ports_ == nullptr && profile.layout == Layout::kNative && !health.role.leads;
    for (HeldBack& held : health.device.held_back) {
      if (held.table == program[profile.member_table].name) held_back_ = std::move(held.members);
    }
  }

  const PortSet& ports_down() const { return down_; }

  // It is absent if only the device knows.
  std::optional<bool> IsLive(const Member& member, const Share& share) const {
    if (hidden_) return std::nullopt;
    if (std::ranges::binary_search(held_back_, Raw(member.device_id))) return false;
    if (!share.watches()) return true;
    if (ports_ == nullptr) return std::nullopt;
    const std::optional<uint32_t> port = WatchedPort(profile_, share);
    return !port || !down_.contains(*port);
  }

 private:
  const Profile& profile_;
  const PortControl* ports_;
  PortSet down_;
  std::vector<uint32_t> held_back_;
  bool hidden_ = false;  // A standby is told nothing by a device that picks members itself.
};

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
