#include "api/bmv2/member_list.h"

#include <algorithm>

#include "api/bmv2/refusal.h"

namespace interlock::bmv2 {

MemberList::MemberList(Handle group, std::span<const GroupMember> listed,
                       const HandleTable& members, uint64_t most)
    : group_(group), most_(most) {
  Handle highest = 0;
  for (const GroupMember& item : listed) {
    highest = std::max(highest, members.Find(std::to_string(Raw(item.id))).value_or(0));
    items_[places_[item.id] = {highest, serial_++}] = item;
    extra_weight_ += item.share.weight - 1;
  }
}

std::vector<GroupMember> MemberList::List() const {
  std::vector<GroupMember> listed;
  listed.reserve(size());
  for (const auto& [place, item] : items_) listed.push_back(item);
  return listed;
}

Status MemberList::Add(Batch& batch, Handle member, MemberId id) {
  if (places_.contains(id)) {
    return Refusal("table", "MBR_ALREADY_IN_GRP",
                   fmt::format("member {} is already in group {}", member, group_));
  }
  if (most_ != 0 && size() >= most_)
    return Exhausted("group {} is full; it takes at most {} members", group_, most_);
  const Place place{member, serial_++};
  batch.Assign(places_, id, place);
  batch.Assign(items_, place, GroupMember{id});
  if (most_ != 0 && size() + extra_weight_ > most_) batch.MarkDoubtful();
  return OkStatus();
}

Status MemberList::Remove(Batch& batch, Handle member, MemberId id) {
  if (!places_.contains(id))
    return Refusal("table", "MBR_NOT_IN_GRP",
                   fmt::format("member {} is not in group {}", member, group_));
  batch.Assign(items_, places_.at(id), std::nullopt);
  batch.Assign(places_, id, std::nullopt);
  if (size() == 0) batch.MarkDoubtful();
  return OkStatus();
}

}  // namespace interlock::bmv2
