#include "api/thrift/handled.h"

#include <algorithm>

#include "api/bmv2/keys.h"

namespace interlock::thrift {
namespace {

const std::string& OwnerName(const Program& program, bmv2::Kind kind, uint16_t owner) {
  return kind == bmv2::Kind::kEntry ? program.tables[owner].name : program.profiles[owner].name;
}

bmv2::Notes NotesUnder(const State& state, std::string_view prefix) {
  bmv2::Notes notes;
  AddNotes(state, prefix, notes);
  return notes;
}

// A table's default has no handle.
std::vector<EntityId> IdsUnder(const State& state, const Bytes& prefix) {
  std::vector<EntityId> ids;
  for (auto cursor = state.entities().Seek(prefix + '\0'); cursor.within(prefix); cursor.Next())
    ids.emplace_back(cursor.key());
  return ids;
}

}  // namespace

Bytes IdPrefixOf(bmv2::Kind kind, uint16_t owner) {
  constexpr RecordKind kRecords[] = {RecordKind::kEntry, RecordKind::kMember, RecordKind::kGroup};
  return IdPrefix(kRecords[Raw(kind)], owner);
}

void AddNotes(const State& state, std::string_view prefix, bmv2::Notes& notes) {
  const EntityId start = IdOf(Note{std::string(prefix)});
  for (auto cursor = state.entities().Seek(start); cursor.within(start); cursor.Next()) {
    auto note = std::get<Note>(Decode(cursor.key(), cursor.value()));
    notes.emplace(std::move(note.name), std::move(note.text));
  }
}

Handled::Handled(const State& state, bmv2::Kind kind, uint16_t owner)
    : program_(state.program()),
      note_prefix_(bmv2::SlotPrefix(kind, OwnerName(*program_, kind, owner))),
      handles_(kind, OwnerName(*program_, kind, owner), NotesUnder(state, note_prefix_),
               Remember(IdsUnder(state, IdPrefixOf(kind, owner)))) {}

std::string Handled::IdentityOf(BytesView id) const {
  const BytesView key = id.substr(kIdPrefixBytes);
  if (KindOf(id) != RecordKind::kEntry) return std::to_string(ReadNumber(key));
  return bmv2::IdentityOfKey(program_->tables[OwnerOf(id)], key);
}

// Takes sorted ids. Returns their identities in the order in which they take handles, which has the
// program's own entries first.
std::vector<std::string> Handled::Remember(std::vector<EntityId> ids) {
  if (!ids.empty() && KindOf(ids[0]) == RecordKind::kEntry) {
    std::map<BytesView, size_t> ranks;
    for (const InitialEntry& entry : program_->tables[OwnerOf(ids[0])].initial_entries)
      ranks.emplace(entry.key, ranks.size());
    const auto rank = [&](BytesView id) {
      const auto found = ranks.find(id.substr(kIdPrefixBytes));
      return found == ranks.end() ? ranks.size() : found->second;
    };
    if (!ranks.empty()) {
      std::stable_sort(ids.begin(), ids.end(),
                       [&](BytesView one, BytesView other) { return rank(one) < rank(other); });
    }
  }
  std::vector<std::string> identities;
  identities.reserve(ids.size());
  for (EntityId& id : ids) {
    identities.push_back(IdentityOf(id));
    ids_[identities.back()] = std::move(id);
  }
  return identities;
}

std::vector<int32_t> Handled::List() const {
  const std::vector<bmv2::Handle> handles = handles_.Handles();
  return {handles.begin(), handles.end()};
}

std::optional<int32_t> Handled::Find(BytesView id) const { return handles_.Find(IdentityOf(id)); }

StatusOr<EntityId> Handled::IdAt(int32_t handle) const {
  IL_RETURN_IF_ERROR(handles_.Check(static_cast<uint32_t>(handle)));
  return ids_.at(SlotOf(handle).identity);
}

int32_t Handled::Insert(Batch& batch, Entity entity, std::string typed_prefix) {
  const EntityId id = IdOf(entity);
  bmv2::Slot slot{IdentityOf(id), std::move(typed_prefix)};
  batch.Send(Op::kInsert, std::move(entity));
  batch.Assign(ids_, slot.identity, id);
  return static_cast<int32_t>(handles_.Add(batch, std::move(slot)));
}

Status Handled::Delete(Batch& batch, int32_t handle) {
  IL_ASSIGN_OR_RETURN(const EntityId id, IdAt(handle));
  batch.Send(Op::kDelete, Decode(id, {}));
  batch.Assign(ids_, SlotOf(handle).identity, std::nullopt);
  handles_.Delete(batch, static_cast<uint32_t>(handle));
  return OkStatus();
}

void Handled::Clear(Batch& batch) {
  for (const auto& [identity, id] : ids_) batch.Send(Op::kDelete, Decode(id, {}));
  batch.OnUndo([this, before = std::exchange(ids_, {})] { ids_ = before; });
  handles_.Clear(batch);
}

bool Handled::CatchUp(const State& state) {
  if (changed_.empty()) return true;
  bmv2::Notes notes;
  std::vector<std::string> removed;
  std::vector<EntityId> added;
  for (const auto& [id, existed] : std::exchange(changed_, {})) {
    const std::optional<BytesView> record = state.entities().Find(id);
    if (KindOf(id) == RecordKind::kNote) {
      const auto note = std::get<Note>(Decode(id, record.value_or("")));
      notes[note.name] = record ? note.text : "{}";
    } else if (existed && !record) {
      ids_.erase(removed.emplace_back(IdentityOf(id)));
    } else if (!existed && record) {
      added.push_back(id);
    }
  }
  return handles_.CatchUp(notes, removed, Remember(std::move(added)));
}

}  // namespace interlock::thrift
