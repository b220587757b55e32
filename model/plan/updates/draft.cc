#include "model/plan/updates/draft.h"

#include <algorithm>
#include <map>

#include <absl/container/flat_hash_map.h>
#include <fmt/format.h>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/hit_index/named_rows.h"
#include "model/plan/updates/drafter.h"
#include "model/plan/updates/placeholders.h"

namespace interlock {
namespace {

const Placeholder* IndexPlaceholderOf(const Update& update) {
  const auto found = std::find_if(update.placeholders.begin(), update.placeholders.end(),
                                  [](const Placeholder& placeholder) {
                                    return placeholder.place == Placeholder::Place::kHitIndex;
                                  });
  return found != update.placeholders.end() ? &*found : nullptr;
}

class Drafting {
 public:
  Drafting(std::span<const Update> updates, FilledPlaceholders filled, Edit& edit, Indexer& indexer,
           ErrorList& errors)
      : updates_(updates),
        errors_(errors),
        edit_(edit),
        program_(edit.program()),
        indexer_(indexer),
        drafter_(edit, indexer.placing().unix_time_us, indexer.steps()),
        filled_(std::move(filled.entities)),
        drafted_{std::move(filled.names)} {}

  StatusOr<Drafted> Run(const std::function<bool(size_t)>& chosen) && {
    std::map<TableIndex, std::vector<size_t>> later;
    for (size_t i = 0; i < updates_.size(); ++i) {
      if (!chosen(i) || !IsFilled(i)) continue;
      if (const auto table = IndexedTableOf(edit_.before(), updates_[i])) {
        later[*table].push_back(i);
        indexer_.Expect(*table);
      } else {
        IL_RETURN_IF_ERROR(errors_.Add(InUpdate(i, FoldPlain(i))));
      }
    }
    while (const auto table = indexer_.Next()) IL_RETURN_IF_ERROR(FoldTable(*table, later[*table]));
    IL_RETURN_IF_ERROR(drafter_.Finish());
    std::sort(drafted_.grants.begin(), drafted_.grants.end(),
              [](const Grant& a, const Grant& b) { return a.update < b.update; });
    return std::move(drafted_);
  }

 private:
  // An update that is not has its error already.
  bool IsFilled(size_t i) const { return updates_[i].placeholders.empty() || filled_.contains(i); }

  const Entity& EntityOf(size_t i) const {
    return updates_[i].placeholders.empty() ? updates_[i].entity : filled_.at(i);
  }

  Status RefuseIndex() const {
    return Invalid("{} has no hit index; leave hit_index out",
                   Describe(program_, drafter_.folded()));
  }

  Status FoldPlain(size_t i) {
    const Update& update = updates_[i];
    IL_RETURN_IF_ERROR(drafter_.Fold(update, EntityOf(i), i));
    if (!update.addresses.empty() || IndexPlaceholderOf(update) != nullptr) return RefuseIndex();
    if (update.op == Op::kReserve)
      AddGrant(i, std::get<Entry>(edit_.after().Find(drafter_.folded()).value()));
    return OkStatus();
  }

  Status FoldTable(TableIndex table, const std::vector<size_t>& positions) {
    std::vector<std::pair<size_t, Bytes>> keys;
    for (const size_t i : positions) {
      const Status folded = InUpdate(i, FoldIndexed(table, i));
      IL_RETURN_IF_ERROR(errors_.Add(folded));
      if (folded.ok()) keys.emplace_back(i, drafter_.folded().substr(kIdPrefixBytes));
    }
    IL_RETURN_IF_ERROR(indexer_.Place(table));
    for (const auto& [i, key] : keys) {
      const Update& update = updates_[i];
      if (key.empty() || (!program_[table].hit_index && update.op != Op::kReserve)) continue;
      const std::optional<Entry> entry = FindEntry(edit_.after(), table, key);
      if (entry && update.op != Op::kDelete && update.op != Op::kForget) AddGrant(i, *entry);
      if (const Placeholder* placeholder = IndexPlaceholderOf(update))
        IL_RETURN_IF_ERROR(errors_.Add(InUpdate(i, Name(placeholder->name, table, key))));
    }
    return OkStatus();
  }

  Status FoldIndexed(TableIndex table, size_t i) {
    const Update& update = updates_[i];
    Entity entity = EntityOf(i);
    for (const Placeholder& placeholder : update.placeholders) {
      const auto value = index_values_.find(placeholder.name);
      if (value != index_values_.end())
        IL_RETURN_IF_ERROR(FillIndexField(program_, entity, placeholder, value->second));
    }
    if (update.op == Op::kInsert || update.op == Op::kUpsert)
      InheritFromTwin(std::get<Entry>(entity));
    IL_RETURN_IF_ERROR(drafter_.Fold(update, entity, i));
    const Entry folded{table, drafter_.folded().substr(kIdPrefixBytes)};
    if (!program_[table].hit_index || folded.key.empty())
      return update.addresses.empty() && IndexPlaceholderOf(update) == nullptr ? OkStatus()
                                                                               : RefuseIndex();
    if (update.addresses.empty()) return OkStatus();
    if (update.op == Op::kCommit && program_[table].has(IndexPolicy::kExplicit)) {
      const auto held =
          HitIndexesOf(edit_.before(), FindEntry(edit_.before(), table, folded.key).value());
      if (held != update.addresses) {
        return FailedPrecondition(
            "{} is reserved at hit index {}, and a reservation never moves; leave hit_index out",
            Describe(program_, IdOf(folded)), fmt::join(held, ", "));
      }
    }
    indexer_.RequestAddresses(folded, update.addresses);
    return OkStatus();
  }

  // An approval's copy of a dependent stands for all of an entry's indexes if the original did.
  void InheritFromTwin(Entry& entry) const {
    const std::optional<MoveId> approved = indexer_.placing().approved;
    const auto move = approved ? FindMove(edit_.before(), *approved) : std::nullopt;
    if (!move || entry.key.empty()) return;
    const Table& table = program_[entry.table];
    Match match = UnpackKey(table, entry.key);
    bool copied = false;
    for (const IndexField& index : table.index_fields) {
      const auto name = IndexNameIn(match, index);
      if (!name || name->source != move->entry.table || name->number != move->to) continue;
      const KeyField& field = table.key[index.field];
      match.fields[index.field] = MatchOnly(field, NumberBytes(move->from, field.bytes()));
      copied = true;
    }
    if (const auto twin =
            copied ? FindEntry(edit_.before(), entry.table, *PackKey(table, match)) : std::nullopt)
      entry.all_indexes |= twin->all_indexes;
  }

  void AddGrant(size_t i, const Entry& entry) {
    Grant& grant = drafted_.grants.emplace_back(
        Grant{i, {}, entry.handle, HitIndexesOf(edit_.after(), entry)});
    if (entry.reservation) grant.reservation = entry.reservation->id;
  }

  // The name of an entry that goes stands for the index that it had.
  Status Name(const std::string& name, TableIndex table, BytesView key) {
    const State& state = FindEntry(edit_.after(), table, key) ? edit_.after() : edit_.before();
    const std::optional<Entry> entry = FindEntry(state, table, key);
    if (!entry) {
      return Invalid(
          "{} is inserted and deleted again, so it has no hit index to name ${}; leave it out",
          Describe(program_, IdOf(table, key)), name);
    }
    if (HitIndexesOf(state, *entry).empty()) {  // Its own key names an index that is not there.
      const Status broken =
          ReferenceCheck(state).Check({IdOf(*entry), std::nullopt, EncodeRecord(*entry)});
      return broken.ok() ? NotFound("{} has lost its source, so it has no hit index to name ${}",
                                    Describe(program_, IdOf(*entry)), name)
                         : broken;
    }
    const std::vector<Address>& value = index_values_[name] = IndexNumbersOf(state, *entry);
    drafted_.names.push_back({name, NumberBytes(value[0], sizeof(uint64_t))});
    return OkStatus();
  }

  std::span<const Update> updates_;
  ErrorList& errors_;
  Edit& edit_;
  const Program& program_;
  Indexer& indexer_;
  Drafter drafter_;
  std::map<size_t, Entity> filled_;
  // What the name of a hit index stands for: a handle, or addresses.
  absl::flat_hash_map<std::string, std::vector<Address>> index_values_;
  Drafted drafted_;
};

}  // namespace

std::optional<TableIndex> IndexedTableOf(const State& state, const Update& update) {
  const Program& program = *state.program();
  const auto* entry = std::get_if<Entry>(&update.entity);
  if (entry == nullptr || program.indexed_tables.empty()) return std::nullopt;
  TableIndex table = entry->table;
  if (update.op == Op::kCommit || update.op == Op::kForget) {
    if (const auto reserved = FindReservation(state, update.reservation)) table = reserved->table;
  }
  return program[table].indexed() ? std::optional(table) : std::nullopt;
}

StatusOr<Drafted> Draft(std::span<const Update> updates, const std::function<bool(size_t)>& chosen,
                        Edit& edit, Indexer& indexer, ErrorList& errors) {
  IL_ASSIGN_OR_RETURN(FilledPlaceholders filled, FillPlaceholders(edit.before(), updates, errors));
  return Drafting(updates, std::move(filled), edit, indexer, errors).Run(chosen);
}

}  // namespace interlock
