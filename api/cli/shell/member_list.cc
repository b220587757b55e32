#include "api/cli/shell/member_list.h"

#include <algorithm>

namespace interlock::shell {

MemberList::MemberList(const Json& listed, const HandleTable& members) {
  Handle highest = 0;
  for (const Json& item : listed) {
    const std::string id = MemberIdOf(item);
    highest = std::max(highest, members.Find(id).value_or(0));
    places_[id] = {highest, serial_++};
    items_[places_[id]] = item;
    if (item.is_object()) extra_weight_ += item.at("weight").get<uint64_t>() - 1;
  }
}

Json MemberList::Spell() const {
  Json listed = Json::array();
  for (const auto& [place, item] : items_) listed.push_back(item);
  return listed;
}

void MemberList::Add(Batch& batch, Handle handle, const Json& id) {
  const Place place{handle, serial_++};
  batch.Assign(places_, MemberIdOf(id), place);
  batch.Assign(items_, place, std::make_optional(id));
}

void MemberList::Remove(Batch& batch, const std::string& id) {
  batch.Assign(items_, places_.at(id), std::nullopt);
  batch.Assign(places_, id, std::nullopt);
}

std::string MemberIdOf(const Json& listed) {
  return (listed.is_object() ? listed.at("id") : listed).dump();
}

}  // namespace interlock::shell
