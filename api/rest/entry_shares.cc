#include "api/rest/entry_shares.h"

#include <map>

#include "api/rest/member_liveness.h"
#include "model/intent/slots.h"

namespace interlock::rest {
namespace {

struct ListedShare {
  uint64_t slots = 0;
  std::optional<bool> live;
};

// The members of an automatic group stand in the order of its list.
std::vector<ListedShare> ListedSharesOf(const State& state, const Group& group,
                                        const MemberLiveness& liveness) {
  const Profile& profile = (*state.program())[group.profile];
  std::map<MemberId, uint64_t> held;
  const bool has_slots = profile.layout != Layout::kNative;
  if (has_slots) {
    for (const MemberId id : LiveSlots(profile, group, liveness.ports_down())) ++held[id];
  }
  std::vector<ListedShare> shares;
  for (const auto& [id, share] : group.members) {
    const auto member = std::get<Member>(state.Find(IdOf(group.profile, id, true)).value());
    const std::optional<bool> live = liveness.IsLive(member, share);
    const uint64_t slots = has_slots ? held[id] : share.weight;
    shares.push_back({live.value_or(true) ? slots : 0, live});
  }
  return shares;
}

}  // namespace

void WriteEntryShares(json::Writer& out, const Context& context, const State& state,
                      TableIndex table, std::span<const Bytes> keys) {
  const Program& program = *state.program();
  std::optional<MemberLiveness> liveness;
  // Entries with equal lists have one group.
  std::map<GroupId, std::vector<ListedShare>> known;
  out.Key("shares").BeginArray();
  for (const Bytes& key : keys) {
    const auto entry = std::get<Entry>(state.Find(IdOf(table, key)).value());
    out.BeginArray();
    if (const auto* list = std::get_if<ActionList>(&entry.target)) {
      const auto [shares, is_new] = known.try_emplace(list->group);
      if (is_new) {
        const ProfileIndex profile = program[table].profile.value();
        const auto group = std::get<Group>(state.Find(IdOf(profile, list->group, true)).value());
        if (!liveness) liveness.emplace(context.service, program, program[profile]);
        shares->second = ListedSharesOf(state, group, *liveness);
      }
      for (const ListedShare& share : shares->second) {
        out.BeginObject().Key("slots").Number(share.slots);
        if (share.live) out.Key("live").Bool(*share.live);
        out.EndObject();
      }
    }
    out.EndArray();
  }
  out.EndArray();
}

}  // namespace interlock::rest
