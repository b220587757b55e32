#include "model/plan/derive/revert.h"

#include <algorithm>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/rules.h"
#include "model/plan/derive/diff.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// An entry that has a hit index names it by its own id.
class PastDescriber {
 public:
  PastDescriber(const State& state, const State& past)
      : state_(state), past_(past), program_(*state.program()) {}

  std::vector<Update> Run() && {
    for (auto it = past_.entities().Seek(); it.valid(); it.Next()) {
      if (!IsEntity(it.key()) || IsAutomatic(it.key())) continue;
      Update update{Op::kUpsert, Decode(it.key(), it.value())};
      auto* entry = std::get_if<Entry>(&update.entity);
      if (entry == nullptr || DescribeEntry(*entry, update)) updates_.push_back(std::move(update));
    }
    // Ties between entries of one priority get their winner back.
    const auto insert_order = [](const Update& update) {
      const auto* entry = std::get_if<Entry>(&update.entity);
      return entry != nullptr ? entry->insert_order : 0;
    };
    std::stable_sort(updates_.begin(), updates_.end(), [&](const Update& a, const Update& b) {
      return insert_order(a) < insert_order(b);
    });
    return std::move(updates_);
  }

 private:
  // Returns false for what no transaction can write.
  bool DescribeEntry(Entry& entry, Update& update) {
    const Table& table = program_[entry.table];
    entry.stamps.clear();
    if (entry.key.empty()) return !IsConstDefault(program_, entry);
    for (const InitialEntry& initial : table.initial_entries) {
      if (table.const_entries && initial.key == entry.key) entry.target = initial.call;
    }
    if (table.const_entries && !table.hit_index && !entry.meter) return false;
    if (entry.reservation) {
      update.op = Op::kReserve;
      update.reservation = entry.reservation->id;
    }
    if (table.has(IndexPolicy::kExplicit)) update.addresses = HitIndexesOf(past_, entry);
    if (table.hit_index)
      update.placeholders.push_back({NameOf(entry), Placeholder::Place::kHitIndex});
    if (entry.handle && state_.ProviderOf(IndexReferent({entry.table, Raw(*entry.handle)})))
      entry.handle.reset();
    for (const IndexField& field : table.index_fields) Relink(entry, field, update);
    return true;
  }

  static std::string NameOf(const Entry& entry) {
    return kHiddenName + IdOf(entry.table, entry.key);
  }

  void Relink(const Entry& entry, const IndexField& field, Update& update) {
    const std::optional<IndexName> name =
        IndexNameIn(UnpackKey(program_[entry.table], entry.key), field);
    if (!name) return;
    const Entry source = EntryNamed(past_, *name).value();
    const size_t item =
        NamesAllIndexes(program_, entry, field) ? 0 : 1 + RowAt(past_, source, name->number);
    update.placeholders.push_back(
        {NameOf(source), Placeholder::Place::kKeyField, field.field, item});
  }

  const State& state_;
  const State& past_;
  const Program& program_;
  std::vector<Update> updates_;
};

}  // namespace

std::vector<Update> DescribePast(const State& state, const State& past) {
  return PastDescriber(state, past).Run();
}

}  // namespace interlock
