#include "api/cli/shell/handles.h"

#include "api/cli/shell/member_list.h"
#include "api/cli/shell/values.h"

namespace interlock::shell {

std::map<uint64_t, Json> NumberedNotes(const ByName<std::string>& notes,
                                       const std::string& prefix) {
  std::map<uint64_t, Json> found;
  for (auto note = notes.lower_bound(prefix); note != notes.end(); ++note) {
    if (!note->first.starts_with(prefix)) break;
    const StatusOr<uint64_t> number = ReadDecimal(note->first.substr(prefix.size()), "handle");
    if (!number.ok() || note->first != prefix + std::to_string(*number)) continue;
    Json text = Json::parse(note->second, nullptr, /*allow_exceptions=*/false);
    if (text.is_object()) found[*number] = std::move(text);
  }
  return found;
}

HandleTable::HandleTable(std::string kind, const std::string& owner,
                         const ByName<std::string>& notes, Things things)
    : kind_(std::move(kind)), note_prefix_(fmt::format("{}{}/{}/", kNotePrefix, kind_, owner)) {
  std::map<std::string, Json*> unplaced;
  for (auto& named : things) unplaced[named.first] = &named.second;
  for (auto& [number, note] : NumberedNotes(notes, note_prefix_)) {
    if (number >= kSlots) break;
    Slot slot{.has_note = true};
    if (note["generation"].is_number_unsigned()) slot.generation = note["generation"];
    if (note["typed"].is_string()) slot.typed_prefix = note["typed"];
    if (note["is"].is_string()) slot.identity = note["is"];
    if (const auto thing = unplaced.extract(slot.identity)) {
      slot.thing = std::move(*thing.mapped());
    } else if (!slot.identity.empty()) {
      slot = Freed(slot);
      stale_notes_.insert(number);
    }
    Place(number, std::move(slot));
  }
  for (auto& [identity, thing] : things) {
    if (!unplaced.contains(identity)) continue;
    const size_t number = NextHandle() % kSlots;
    Slot slot = Place(number, {});
    slot.identity = identity;
    slot.thing = std::move(thing);
    Place(number, std::move(slot));
    stale_notes_.insert(number);
  }
}

Handle HandleTable::HandleOf(size_t number) const {
  return slots_[number].generation * kSlots + number;
}

std::vector<Handle> HandleTable::Handles() const {
  std::vector<Handle> handles;
  for (size_t number = 0; number < slots_.size(); ++number) {
    if (!slots_[number].identity.empty()) handles.push_back(HandleOf(number));
  }
  return handles;
}

Handle HandleTable::NextHandle() const {
  return free_.empty() ? slots_.size() : HandleOf(*free_.begin());
}

std::optional<Handle> HandleTable::Find(const std::string& identity) const {
  const auto found = numbers_.find(identity);
  if (found == numbers_.end()) return std::nullopt;
  return HandleOf(found->second);
}

StatusOr<Handle> HandleTable::Read(const std::string& word) const {
  IL_ASSIGN_OR_RETURN(const Handle handle, ReadDecimal(word, kind_ + " handle"));
  const size_t number = handle % kSlots;
  const bool used = number < slots_.size() && !slots_[number].identity.empty();
  if (used && HandleOf(number) == handle) return handle;
  const char* name = kind_ == "member"  ? "INVALID_MBR_HANDLE"
                     : kind_ == "group" ? "INVALID_GRP_HANDLE"
                     : used             ? "EXPIRED_HANDLE"
                                        : "INVALID_HANDLE";
  return Refusal("table", name, fmt::format("no {} has the handle {}", kind_, handle));
}

Slot HandleTable::Freed(const Slot& slot) const {
  return {.generation = static_cast<uint8_t>(kind_ == "entry" ? slot.generation + 1 : 0),
          .has_note = slot.has_note};
}

// Returns what the slot held.
Slot HandleTable::Place(size_t number, Slot slot) {
  for (; slots_.size() <= number; slots_.emplace_back()) free_.insert(slots_.size());
  numbers_.erase(slots_[number].identity);
  if (slot.identity.empty()) {
    free_.insert(number);
  } else {
    free_.erase(number);
    numbers_[slot.identity] = number;
  }
  return std::exchange(slots_[number], std::move(slot));
}

void HandleTable::Store(Batch& batch, size_t number, Slot slot) {
  Json note = Json::object();
  if (!slot.identity.empty()) note["is"] = slot.identity;
  if (slot.generation != 0) note["generation"] = slot.generation;
  if (!slot.typed_prefix.empty()) note["typed"] = slot.typed_prefix;
  slot.has_note = !note.empty();
  Slot before = Place(number, std::move(slot));
  if (!note.empty()) {
    batch.WriteNote(note_prefix_ + std::to_string(number), note);
  } else if (before.has_note) {
    batch.DeleteNote(note_prefix_ + std::to_string(number));
  }
  batch.OnUndo([this, number, before = std::move(before)] { Place(number, before); });
}

void HandleTable::SyncNotes(Batch& batch) {
  if (stale_notes_.empty()) return;
  for (const size_t number : stale_notes_) Store(batch, number, slots_[number]);
  batch.OnUndo([this, before = std::exchange(stale_notes_, {})] { stale_notes_ = before; });
}

uint64_t HandleTable::FreeId() {
  const uint64_t id = NextHandle() + 1;
  if (!Find(std::to_string(id))) return id;
  spare_id_ = std::max(spare_id_, id);
  while (Find(std::to_string(spare_id_))) ++spare_id_;
  return spare_id_;
}

const std::shared_ptr<MemberList>& HandleTable::MembersOf(Handle handle,
                                                          const HandleTable& members) {
  Slot& slot = slots_.at(handle % kSlots);
  if (!slot.members) {
    slot.members = std::make_shared<MemberList>(slot.thing.at("members"), members);
    slot.thing.erase("members");
  }
  return slot.members;
}

Handle HandleTable::Add(Batch& batch, Slot slot) {
  SyncNotes(batch);
  const Handle handle = NextHandle();
  slot.generation = static_cast<uint8_t>(handle / kSlots);
  batch.Send("insert", kind_, slot.thing);
  Store(batch, handle % kSlots, std::move(slot));
  return handle;
}

void HandleTable::Modify(Batch& batch, Handle handle, const Json& thing) {
  SyncNotes(batch);
  Slot slot = (*this)[handle];
  slot.thing = thing;
  batch.Send("modify", kind_, thing);
  const size_t number = handle % kSlots;
  batch.OnUndo([this, number, before = Place(number, std::move(slot))] { Place(number, before); });
}

void HandleTable::Delete(Batch& batch, Handle handle) {
  SyncNotes(batch);
  batch.Send("delete", kind_, (*this)[handle].thing);
  Store(batch, handle % kSlots, Freed((*this)[handle]));
}

void HandleTable::Clear(Batch& batch) {
  for (size_t number = 0; number < slots_.size(); ++number) {
    if (!slots_[number].identity.empty()) batch.Send("delete", kind_, slots_[number].thing);
    Store(batch, number, {});
  }
  SyncNotes(batch);
  slots_.clear();
  free_.clear();
}

}  // namespace interlock::shell
