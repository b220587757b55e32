// The members of one group, in the order of the daemon's list. A change costs the logarithm of
// their number.
#pragma once

#include <map>
#include <string>
#include <utility>

#include "api/cli/shell/handles.h"

namespace interlock::shell {

class MemberList {
 public:
  // `listed` is the group's `members`, and `members` has the handles of its profile.
  MemberList(const Json& listed, const HandleTable& members);

  size_t size() const { return places_.size(); }
  // No less than the sum of the weights.
  uint64_t most_weight() const { return size() + extra_weight_; }
  bool Contains(const std::string& id) const { return places_.contains(id); }
  Json Spell() const;

  // Puts it before the first with a higher handle: bmv2 keeps a group in the order of its handles,
  // and a new group's slots follow its list.
  void Add(Batch& batch, Handle handle, const Json& id);
  void Remove(Batch& batch, const std::string& id);

 private:
  // The highest handle up to an item, and a number that rises with each item.
  using Place = std::pair<Handle, size_t>;

  std::map<Place, Json> items_;
  ByName<Place> places_;
  size_t serial_ = 0;
  uint64_t extra_weight_ = 0;
};

// The id in an item of a group's `members`.
std::string MemberIdOf(const Json& listed);

}  // namespace interlock::shell
