#include "model/plan/derive/undo.h"

#include <set>

#include "model/intent/confirmation.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/hit_index/pending.h"
#include "model/plan/derive/revert.h"

namespace interlock {
namespace {

// A dependent names its source's hit index by the source's id. A source that the change left alone
// is described as it is now, which gives that name its value and changes nothing.
Status AddUnchangedSources(const State& state, std::vector<Update>& description) {
  std::set<std::string> sources;
  for (const Update& update : description) {
    for (const Placeholder& placeholder : update.placeholders) sources.insert(placeholder.name);
  }
  for (const Update& update : description) {
    for (const Placeholder& placeholder : update.placeholders) {
      if (placeholder.place == Placeholder::Place::kHitIndex) sources.erase(placeholder.name);
    }
  }
  for (const std::string& name : sources) {
    const BytesView id = BytesView(name).substr(sizeof kHiddenName);
    const auto source = FindEntry(state, TableIndex{OwnerOf(id)}, id.substr(kIdPrefixBytes));
    if (!source) {
      return FailedPrecondition("{} must stay, since an entry needs its hit index",
                                Describe(*state.program(), id));
    }
    Update update = DescribePast(state, state, IdOf(*source), EncodeRecord(*source)).value();
    std::erase_if(update.placeholders, [](const Placeholder& placeholder) {
      return placeholder.place != Placeholder::Place::kHitIndex;
    });
    description.push_back(std::move(update));
  }
  return OkStatus();
}

}  // namespace

std::vector<Change> UndoRecordsFor(const State& before, const State& after,
                                   std::span<const EntityId> entities) {
  std::vector<Change> records;
  records.reserve(entities.size() + 1);
  Transaction undo;
  for (const EntityId& id : entities) {
    undo.updates.clear();
    const auto record = before.entities().Find(id);
    if (auto update = record ? DescribePast(after, before, id, *record) : std::nullopt)
      undo.updates.push_back(*std::move(update));
    records.push_back({UndoIdOf(id), std::nullopt, EncodeWork(undo, {})});
  }
  return records;
}

std::vector<Change> DropUndoRecords(const State& state) {
  std::vector<Change> changes;
  const Bytes prefix = UndoIdOf({});
  for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next())
    changes.push_back({EntityId(it.key()), Bytes(it.value()), std::nullopt});
  return changes;
}

StatusOr<Diff> UpdatesToUndo(const State& state) {
  std::vector<Update> description;
  std::vector<EntityId> changed;
  const Bytes prefix = UndoIdOf({});
  for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
    changed.emplace_back(EntityOfUndo(it.key()));
    Work undo = DecodeWork(it.value());
    for (Update& update : undo.transaction.updates) description.push_back(std::move(update));
  }
  IL_RETURN_IF_ERROR(AddUnchangedSources(state, description));
  SortByInsertOrder(description);
  return UpdatesToRestore(state, std::move(description), {.removable = std::move(changed)});
}

}  // namespace interlock
