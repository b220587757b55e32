#include "api/bmv2/handles.h"

#include <algorithm>
#include <unordered_set>
#include <utility>

#include "api/bmv2/refusal.h"

namespace interlock::bmv2 {

HandleTable::HandleTable(Kind kind, std::string owner, const Notes& notes,
                         std::span<const std::string> identities)
    : kind_(kind), owner_(std::move(owner)) {
  std::unordered_set<std::string_view> unplaced(identities.begin(), identities.end());
  for (auto& [number, slot] : ReadSlots(notes, kind_, owner_)) {
    if (number >= kSlots) break;
    if (unplaced.erase(slot.identity) == 0 && !slot.identity.empty()) {
      slot = Freed(slot);
      stale_notes_.insert(number);
    }
    Place(number, {std::move(slot), true});
  }
  for (const std::string& identity : identities) {
    if (unplaced.contains(identity)) PlaceWithoutNote(identity);
  }
}

void HandleTable::PlaceWithoutNote(const std::string& identity) {
  const size_t number = NextHandle() % kSlots;
  Held slot = Place(number, {});
  slot.identity = identity;
  Place(number, std::move(slot));
  stale_notes_.insert(number);
}

bool HandleTable::CatchUp(const Notes& notes, std::span<const std::string> removed,
                          std::span<const std::string> added) {
  // The slots of things without notes depend on all the others that have none.
  if (!stale_notes_.empty()) return false;
  for (const std::string& identity : removed) {
    const size_t number = numbers_.at(identity);
    Place(number, {Freed(slots_[number]), true});
    stale_notes_.insert(number);
  }
  std::unordered_set<std::string_view> unplaced(added.begin(), added.end());
  for (auto& [number, slot] : ReadSlots(notes, kind_, owner_)) {
    if (number >= kSlots) break;
    const std::string held = number < slots_.size() ? slots_[number].identity : "";
    if (slot.identity != held && (!held.empty() || unplaced.erase(slot.identity) == 0))
      return false;
    const bool has_note = slot != Slot();
    Place(number, {std::move(slot), has_note});
    stale_notes_.erase(number);
  }
  for (const std::string& identity : added) {
    if (unplaced.contains(identity)) PlaceWithoutNote(identity);
  }
  return true;
}

std::vector<Handle> HandleTable::Handles() const {
  std::vector<Handle> handles;
  for (size_t number = 0; number < slots_.size(); ++number) {
    if (!slots_[number].identity.empty()) handles.push_back(HandleOf(number));
  }
  return handles;
}

std::optional<Handle> HandleTable::Find(const std::string& identity) const {
  const auto found = numbers_.find(identity);
  if (found == numbers_.end()) return std::nullopt;
  return HandleOf(found->second);
}

Status HandleTable::Check(Handle handle) const {
  const size_t number = handle % kSlots;
  const bool used = number < slots_.size() && !slots_[number].identity.empty();
  if (used && HandleOf(number) == handle) return OkStatus();
  const char* name = kind_ == Kind::kMember  ? "INVALID_MBR_HANDLE"
                     : kind_ == Kind::kGroup ? "INVALID_GRP_HANDLE"
                     : used                  ? "EXPIRED_HANDLE"
                                             : "INVALID_HANDLE";
  return Refusal("table", name,
                 fmt::format("no {} has the handle {}", kKindWords[Raw(kind_)], handle));
}

Slot HandleTable::Freed(const Slot& slot) const {
  return {.generation = static_cast<uint8_t>(kind_ == Kind::kEntry ? slot.generation + 1 : 0)};
}

// Returns what the slot held.
HandleTable::Held HandleTable::Place(size_t number, Held slot) {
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

void HandleTable::Store(Batch& batch, size_t number, const Slot& slot) {
  const Note note = SlotNote(kind_, owner_, number, slot);
  Held before = Place(number, {slot, slot != Slot()});
  if (slots_[number].has_note) {
    batch.WriteNote(note);
  } else if (before.has_note) {
    batch.DeleteNote(note.name);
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

Handle HandleTable::Add(Batch& batch, Slot slot) {
  SyncNotes(batch);
  const Handle handle = NextHandle();
  slot.generation = static_cast<uint8_t>(handle / kSlots);
  Store(batch, handle % kSlots, slot);
  return handle;
}

void HandleTable::Delete(Batch& batch, Handle handle) {
  SyncNotes(batch);
  Store(batch, handle % kSlots, Freed((*this)[handle]));
}

void HandleTable::Clear(Batch& batch) {
  for (size_t number = 0; number < slots_.size(); ++number) Store(batch, number, {});
  SyncNotes(batch);
  slots_.clear();
  free_.clear();
}

}  // namespace interlock::bmv2
