// The entries of one table, or the members or groups of one profile, as JSON under their handles.
#pragma once

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "api/bmv2/member_list.h"
#include "api/cli/shell/batch.h"

namespace interlock::shell {

using bmv2::Handle;

class Things : private bmv2::HandleTable {
 public:
  // One identity for each item.
  Things(bmv2::Kind kind, const std::string& owner, const bmv2::Notes& notes,
         const std::vector<std::string>& identities, std::vector<Json> items);

  using HandleTable::Find, HandleTable::FreeId, HandleTable::Handles, HandleTable::size,
      HandleTable::SyncNotes;
  // Reads a handle, and refuses one that names nothing.
  StatusOr<Handle> Read(const std::string& typed) const;
  const bmv2::Slot& slot(Handle handle) const { return HandleTable::operator[](handle); }
  const Json& operator[](Handle handle) const { return things_.at(handle).json; }
  // A group's, which its JSON then lacks.
  const std::shared_ptr<bmv2::MemberList>& MembersOf(Handle handle, const ProfileInfo& profile,
                                                     const Things& members);

  Handle Add(Batch& batch, bmv2::Slot slot, Json thing);
  void Modify(Batch& batch, Handle handle, Json thing);
  void Delete(Batch& batch, Handle handle);
  void Clear(Batch& batch);

 private:
  struct Thing {
    Json json;
    std::shared_ptr<bmv2::MemberList> members;
  };

  const char* word() const { return bmv2::kKindWords[Raw(kind())]; }
  void Drop(Batch& batch, Handle handle);

  std::unordered_map<Handle, Thing> things_;
};

// Of an item of a group's `members`, or of an entry's `actions`.
Share ShareIn(const Json& item);

}  // namespace interlock::shell
