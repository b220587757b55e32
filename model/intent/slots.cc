#include "model/intent/slots.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include <absl/container/flat_hash_map.h>

#include "model/intent/failover.h"

namespace interlock {
namespace {

// Each member's share, rounded down or up. Rounding up goes first to those that would otherwise
// lose a slot, and then to the largest remainders.
std::vector<uint32_t> Quotas(std::span<const GroupMember> members,
                             const std::vector<uint32_t>& held, size_t count) {
  const uint64_t total = TotalWeight(members);
  const auto exact = [&](size_t i) { return uint64_t{members[i].share.weight} * count; };
  std::vector<uint32_t> quotas;
  std::vector<size_t> fractional;
  for (size_t i = 0; i < members.size(); ++i) {
    quotas.push_back(exact(i) / total);
    if (exact(i) % total != 0) fractional.push_back(i);
  }
  const auto claim = [&](size_t i) { return std::pair(held[i] > quotas[i], exact(i) % total); };
  std::ranges::stable_sort(fractional, [&](size_t a, size_t b) { return claim(a) > claim(b); });
  fractional.resize(count - std::accumulate(quotas.begin(), quotas.end(), size_t{0}));
  for (const size_t i : fractional) ++quotas[i];
  return quotas;
}

}  // namespace

uint64_t TotalWeight(std::span<const GroupMember> members) {
  uint64_t total = 0;
  for (const GroupMember& member : members) total += member.share.weight;
  return total;
}

uint64_t SlotCount(const Profile& profile, std::span<const GroupMember> members) {
  const uint64_t total = TotalWeight(members);
  if (total == 0 || profile.slots == SlotKind::kExact) return total;
  if (profile.slots == SlotKind::kResilient) return profile.buckets;
  // No table has 2^32 rows, so the bound only keeps the product from overflowing.
  return std::bit_ceil(std::min(total, uint64_t{1} << 32) * profile.spread);
}

std::vector<MemberId> ChooseSlots(const Profile& profile, std::vector<MemberId> slots,
                                  std::span<const GroupMember> members, size_t count) {
  if (members.empty()) return {};
  absl::flat_hash_map<MemberId, size_t> positions(members.size());
  for (size_t i = 0; i < members.size(); ++i) positions[members[i].id] = i;
  slots.resize(count, kFallbackMember);
  std::vector<uint32_t> held(members.size());
  for (const MemberId id : slots) {
    if (const auto holder = positions.find(id); holder != positions.end()) ++held[holder->second];
  }

  std::vector<uint32_t> owed = Quotas(members, held, count);
  std::vector<size_t> open;
  for (size_t i = 0; i < count; ++i) {
    const auto holder = positions.find(slots[i]);
    if (holder != positions.end() && owed[holder->second] > 0) {
      --owed[holder->second];
    } else {
      open.push_back(i);
    }
  }
  // Exact slots repeat a member side by side, as bmv2 does. Padded ones are dealt in turn.
  const uint32_t hand = profile.slots == SlotKind::kExact ? UINT32_MAX : 1;
  std::vector<size_t> waiting(members.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  for (auto next = open.begin(); next != open.end();) {
    std::erase_if(waiting, [&](size_t i) { return owed[i] == 0; });
    for (const size_t i : waiting) {
      for (uint32_t n = std::min(hand, owed[i]); n > 0; --n, --owed[i])
        slots[*next++] = members[i].id;
    }
  }
  return slots;
}

bool CanLoseAllMembers(const Group& group) {
  return !group.members.empty() &&
         std::ranges::all_of(group.members,
                             [](const GroupMember& member) { return member.share.watches(); });
}

std::vector<MemberId> LiveSlots(const Profile& profile, const Group& group, const PortSet& down) {
  if (down.empty()) return group.slots;
  std::vector<GroupMember> live = group.members;
  std::erase_if(live, [&](const GroupMember& member) {
    const std::optional<uint32_t> port = WatchedPort(profile, member.share);
    return port && down.contains(*port);
  });
  if (live.size() == group.members.size()) return group.slots;
  if (live.empty()) return {kFallbackMember};
  return ChooseSlots(profile, group.slots, live,
                     profile.slots == SlotKind::kExact ? TotalWeight(live) : group.slots.size());
}

}  // namespace interlock
