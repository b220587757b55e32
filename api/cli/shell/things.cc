#include "api/cli/shell/things.h"

#include <utility>

#include "api/cli/shell/values.h"

namespace interlock::shell {

Things::Things(bmv2::Kind kind, const std::string& owner, const bmv2::Notes& notes,
               const std::vector<std::string>& identities, std::vector<Json> items)
    : HandleTable(kind, owner, notes, identities) {
  for (size_t i = 0; i < items.size(); ++i)
    things_[*Find(identities[i])].json = std::move(items[i]);
}

StatusOr<Handle> Things::Read(const std::string& typed) const {
  IL_ASSIGN_OR_RETURN(const Handle handle, ReadDecimal(typed, fmt::format("{} handle", word())));
  IL_RETURN_IF_ERROR(Check(handle));
  return handle;
}

const std::shared_ptr<bmv2::MemberList>& Things::MembersOf(Handle handle,
                                                           const ProfileInfo& profile,
                                                           const Things& members) {
  Thing& group = things_.at(handle);
  if (group.members) return group.members;
  std::vector<GroupMember> listed;
  for (const Json& item : group.json.at("members"))
    listed.push_back({(item.is_object() ? item.at("id") : item).get<MemberId>(), ShareIn(item)});
  group.json.erase("members");
  const HandleTable& handles = members;
  return group.members = std::make_shared<bmv2::MemberList>(
             handle, listed, handles, group.json.value("max_size", profile.max_group_size));
}

Handle Things::Add(Batch& batch, bmv2::Slot slot, Json thing) {
  SyncNotes(batch);
  batch.Send("insert", word(), thing);
  const Handle handle = HandleTable::Add(batch, std::move(slot));
  batch.Assign(things_, handle, Thing{std::move(thing), nullptr});
  return handle;
}

void Things::Modify(Batch& batch, Handle handle, Json thing) {
  SyncNotes(batch);
  batch.Send("modify", word(), thing);
  batch.Assign(things_, handle, Thing{std::move(thing), nullptr});
}

void Things::Drop(Batch& batch, Handle handle) {
  batch.Send("delete", word(), (*this)[handle]);
  batch.Assign(things_, handle, std::nullopt);
}

void Things::Delete(Batch& batch, Handle handle) {
  SyncNotes(batch);
  Drop(batch, handle);
  HandleTable::Delete(batch, handle);
}

void Things::Clear(Batch& batch) {
  for (const Handle handle : Handles()) Drop(batch, handle);
  HandleTable::Clear(batch);
}

Share ShareIn(const Json& item) {
  if (!item.is_object()) return {};
  Share share{item.at("weight")};
  const Json watched = item.value("watch_port", Json());
  if (watched.is_number()) share.watch_port = watched.get<uint32_t>();
  if (watched.is_string()) share.watch_name = watched.get<std::string>();
  return share;
}

}  // namespace interlock::shell
