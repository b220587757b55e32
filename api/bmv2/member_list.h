// The members of one group, in the order of the daemon's list. A change costs the logarithm of
// their number.
#pragma once

#include <map>
#include <span>
#include <utility>
#include <vector>

#include "api/bmv2/handles.h"

namespace interlock::bmv2 {

class MemberList {
 public:
  // `members` has the handles of the group's profile. `most` limits its size, unless it is 0.
  MemberList(Handle group, std::span<const GroupMember> listed, const HandleTable& members,
             uint64_t most);

  size_t size() const { return places_.size(); }
  std::vector<GroupMember> List() const;

  // Puts it before the first with a higher handle: bmv2 keeps a group in the order of its handles,
  // and a new group's slots follow its list. The caller sends the list.
  Status Add(Batch& batch, Handle member, MemberId id);
  Status Remove(Batch& batch, Handle member, MemberId id);

 private:
  // The highest handle up to an item, and a number that rises with each item.
  using Place = std::pair<Handle, size_t>;

  Handle group_;
  uint64_t most_;
  std::map<Place, GroupMember> items_;
  std::map<MemberId, Place> places_;
  size_t serial_ = 0;
  uint64_t extra_weight_ = 0;  // With size(), no less than the sum of the weights.
};

}  // namespace interlock::bmv2
