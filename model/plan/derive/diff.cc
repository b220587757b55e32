#include "model/plan/derive/diff.h"

#include <algorithm>
#include <deque>
#include <map>

#include <absl/container/flat_hash_set.h>

#include "model/base/error_list.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/hit_index/named_rows.h"
#include "model/intent/rules.h"
#include "model/plan/derive/revert.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

enum class Deletes : uint8_t { kNothing, kAllButLearned, kAll };

bool SameIntent(const Program& program, Entry has, const Entry& wants) {
  if (auto* list = std::get_if<ActionList>(&has.target)) {
    const auto* wanted = std::get_if<ActionList>(&wants.target);
    if (wanted != nullptr) list->group = wanted->group;
  }
  const auto target = [&](const Entry& entry) {
    return entry.key.empty() && entry.target == Target()
               ? Target(program[entry.table].initial_default)
               : entry.target;
  };
  has.metadata.port_spellings = wants.metadata.port_spellings;
  has.metadata.names_selection_mode = wants.metadata.names_selection_mode;
  has.metadata.names_size_semantics = wants.metadata.names_size_semantics;
  return target(has) == target(wants) && has.meter == wants.meter &&
         has.metadata == wants.metadata && has.backups == wants.backups &&
         has.learned == wants.learned && (wants.all_indexes & ~has.all_indexes) == 0 &&
         (!wants.handle || wants.handle == has.handle);
}
bool SameIntent(const Program&, const Member& has, const Member& wants) {
  return has.call == wants.call;
}
bool SameIntent(const Program&, const Group& has, const Group& wants) {
  return has.members == wants.members && has.max_size == wants.max_size;
}
bool SameIntent(const Program&, const Note& has, const Note& wants) { return has == wants; }

// A set that hashes no id that is above all earlier ones of its kind, as those of a dump are.
class DescribedIds {
 public:
  explicit DescribedIds(size_t most = 0) : most_(most) {}

  // Returns false if it was there.
  bool Add(const EntityId& id) {
    std::deque<EntityId>& rising = rising_[KindOf(id)];
    if (rising.empty() || rising.back() < id) {
      rising.push_back(id);
      return true;
    }
    if (others_.empty()) others_.reserve(most_);
    return !std::ranges::binary_search(rising, id) && others_.insert(id).second;
  }

  bool Has(BytesView id) const {
    const auto rising = rising_.find(KindOf(id));
    return others_.contains(absl::string_view(id.data(), id.size())) ||
           (rising != rising_.end() &&
            std::binary_search(rising->second.begin(), rising->second.end(), id));
  }

 private:
  size_t most_;
  std::map<RecordKind, std::deque<EntityId>> rising_;
  absl::flat_hash_set<EntityId> others_;
};

class StateDiffer {
 public:
  StateDiffer(const State& state, Deletes deletes, LiveValues live = nullptr,
              bool place_anew = false, bool keeps_checks = false)
      : state_(state),
        program_(*state.program()),
        deletes_(deletes),
        live_(std::move(live)),
        place_anew_(place_anew),
        keeps_checks_(keeps_checks) {}

  StatusOr<Diff> Run(std::span<const Update> description, const Scope& scope) && {
    std::map<TableIndex, std::vector<size_t>> later;
    ErrorList errors;
    described_ = DescribedIds(description.size());
    const auto add = [&](size_t i) {
      const bool left_out = !scope.left_out.empty() && scope.left_out[i];
      return errors.Add(InUpdate(i, left_out ? TakeName(description[i]) : Add(description[i], i)));
    };
    for (size_t i = 0; i < description.size(); ++i) {
      const auto* entry = std::get_if<Entry>(&description[i].entity);
      if (entry != nullptr && program_[entry->table].indexed()) {
        later[entry->table].push_back(i);
      } else {
        IL_RETURN_IF_ERROR(add(i));
      }
    }
    for (const TableIndex table : program_.indexed_tables) {
      for (const size_t i : later[table]) IL_RETURN_IF_ERROR(add(i));
    }
    all_.errors = errors.status();
    if (deletes_ != Deletes::kNothing) RemoveUndescribed(scope);
    if (all_.updates.empty() && resolved_.empty() && !needed_.empty() &&
        needed_.size() == description.size() && std::ranges::is_sorted(needed_))
      return Diff{.as_described = true};
    if (stale_entries_ > 0) {
      all_.warning = fmt::format(
          "entries that cannot have the handle or hit indexes that they are described with: {}; "
          "they have others, and so do their dependents",
          stale_entries_);
    }
    // What ends a claim on a key stands before what makes the next.
    all_.origins.resize(all_.updates.size());
    all_.updates.reserve(all_.updates.size() + needed_.size());
    for (const size_t position : needed_) {
      const auto resolved = resolved_.find(position);
      all_.updates.push_back(resolved != resolved_.end() ? resolved->second
                                                         : description[position]);
      all_.origins.emplace_back(position);
    }
    return std::move(all_);
  }

 private:
  void RemoveUndescribed(const Scope& scope) {
    const auto visit = [&](BytesView id, BytesView record) {
      if (keeps_checks_ && KindOf(id) == RecordKind::kCheck) return;
      if (IsEntity(id) && !IsAutomatic(id) && !described_.Has(id)) Remove(Decode(id, record));
    };
    if (!scope.removable) {
      for (auto it = state_.entities().Seek(); it.valid(); it.Next()) visit(it.key(), it.value());
      return;
    }
    for (const EntityId& id : *scope.removable) {
      if (const auto record = state_.entities().Find(id)) visit(id, *record);
    }
  }

  // An entry that is left out may be the source of one that is not.
  Status TakeName(const Update& left_out) {
    const auto* entry = std::get_if<Entry>(&left_out.entity);
    if (entry == nullptr || !program_[entry->table].hit_index) return OkStatus();
    Update update = left_out;
    return Resolve(update).status();
  }

  // A dump has the handles or addresses of its day. If an entry cannot have those any more, they
  // become a name for the ones that it has or gets.
  std::optional<std::string> NameIfStale(Update& update, bool whole) {
    auto* entry = std::get_if<Entry>(&update.entity);
    if (entry == nullptr || entry->key.empty() || !program_[entry->table].hit_index ||
        program_[entry->table].has(IndexPolicy::kExplicit))
      return std::nullopt;
    const bool follows = program_[entry->table].has(IndexPolicy::kFollow);
    if (follows && !entry->handle) return std::nullopt;
    const std::vector<Address> wanted =
        follows ? std::vector{Raw(*entry->handle)} : update.addresses;
    const auto present = whole ? FindEntry(state_, entry->table, entry->key) : std::nullopt;
    const auto taken = [&](Address index) {
      return EntryNamed(state_, {entry->table, index}).has_value();
    };
    const bool stands = present ? IndexNumbersOf(state_, *present) == wanted
                                : (follows || !place_anew_) && std::ranges::none_of(wanted, taken);
    if (wanted.empty() || stands) return std::nullopt;
    std::string name = kHiddenName + std::to_string(++stale_entries_);
    for (size_t row = 0; row < wanted.size(); ++row)
      stale_[{entry->table, wanted[row]}] = {name, row};
    entry->handle.reset();
    update.addresses.clear();
    return name;
  }

  void NameStaleIndexes(Update& update) const {
    const auto* entry = std::get_if<Entry>(&update.entity);
    if (stale_.empty() || entry == nullptr || entry->key.empty()) return;
    for (const IndexField& field : program_[entry->table].index_fields) {
      const auto index = IndexNameIn(UnpackKey(program_[entry->table], entry->key), field);
      const auto found = index ? stale_.find({index->source, index->number}) : stale_.end();
      if (found == stale_.end() || HasKeyPlaceholder(update, field.field)) continue;
      const size_t item = NamesAllIndexes(program_, *entry, field) ? 0 : 1 + found->second.second;
      update.placeholders.push_back(
          {found->second.first, Placeholder::Place::kKeyField, field.field, item});
    }
  }

  // Fills in the names of the hit indexes that are there already. Returns whether the key is whole.
  StatusOr<bool> Resolve(Update& update) {
    bool whole = true;
    std::optional<std::string> own;
    NameStaleIndexes(update);
    for (const Placeholder& placeholder : std::exchange(update.placeholders, {})) {
      const auto index = indexes_.find(placeholder.name);
      if (placeholder.place == Placeholder::Place::kHitIndex) {
        own = placeholder.name;
      } else if (index == indexes_.end() || placeholder.place != Placeholder::Place::kKeyField) {
        return Invalid("${} would get another value each time that this is applied; give the value",
                       placeholder.name);
      } else if (!index->second.empty()) {
        IL_RETURN_IF_ERROR(FillIndexField(program_, update.entity, placeholder, index->second));
      } else {
        update.placeholders.push_back(placeholder);
        whole = false;
      }
    }
    if (!own) own = NameIfStale(update, whole);
    if (!own) return whole;
    auto& entry = std::get<Entry>(update.entity);
    const std::optional<Entry> present =
        whole ? FindEntry(state_, entry.table, entry.key) : std::nullopt;
    const std::vector<Address> held =
        present ? HitIndexesOf(state_, *present) : std::vector<Address>();
    if (held.empty() ||
        (!update.addresses.empty() && program_[entry.table].has(IndexPolicy::kExplicit) &&
         update.addresses != held)) {
      indexes_[*own] = {};
      update.placeholders.push_back({*own, Placeholder::Place::kHitIndex});
    } else {
      indexes_[*own] = IndexNumbersOf(state_, *present);
      if (deletes_ == Deletes::kAll) entry.handle.reset();
    }
    return whole;
  }

  Status Add(const Update& given, size_t position) {
    bool whole = true;
    const auto* described = std::get_if<Entry>(&given.entity);
    const bool resolves = !given.placeholders.empty() ||
                          (described != nullptr && program_[described->table].indexed());
    if (resolves) {
      IL_ASSIGN_OR_RETURN(whole, Resolve(resolved_[position] = given));
    }
    const Update& update = resolves ? resolved_[position] : given;
    if (whole) {
      const auto* entry = std::get_if<Entry>(&update.entity);
      const EntityId id = update.op == Op::kReserve
                              ? IdOf(entry->table, entry->key, RecordKind::kReservation)
                              : IdOf(update.entity);
      if (!described_.Add(id))
        return AlreadyExists("{} is there twice; keep one", Describe(program_, id));
      std::optional<Entity> present = state_.Find(id);
      if (!present && AlwaysExists(program_, update.entity)) present = Decode(id, {});
      if (std::optional<Update> keeping = present ? KeepingCells(*present, update) : std::nullopt) {
        if (Holds(*present, *keeping)) return OkStatus();
        resolved_[position] = *std::move(keeping);
      } else if (present && Holds(*present, update)) {
        return OkStatus();
      }
      if (present && update.op == Op::kReserve) Remove(*present);
    }
    needed_.push_back(position);
    return OkStatus();
  }

  // The update with the journalled values and their stamps, unless it asks for other values.
  std::optional<Update> KeepingCells(const Entity& present, const Update& update) const {
    const auto* entry = std::get_if<Entry>(&present);
    if (entry == nullptr || !program_[entry->table].stateful || entry->reservation)
      return std::nullopt;
    const Target& wanted = std::get<Entry>(update.entity).target;
    Entity shown = present;
    if (live_) live_(shown);
    if (wanted != entry->target && wanted != std::get<Entry>(shown).target) return std::nullopt;
    Update keeping = update;
    std::get<Entry>(keeping.entity).target = entry->target;
    std::get<Entry>(keeping.entity).stamps = entry->stamps;
    return keeping;
  }

  bool Holds(const Entity& present, const Update& update) const {
    const auto same = [&]<typename Specific>(const Specific& has) {
      return SameIntent(program_, has, std::get<Specific>(update.entity));
    };
    if (!std::visit(same, present)) return false;
    const auto* entry = std::get_if<Entry>(&present);
    if (entry != nullptr && deletes_ == Deletes::kAll && !entry->reservation &&
        entry->insert_order != std::get<Entry>(update.entity).insert_order)
      return false;
    if (entry != nullptr && entry->reservation && Raw(update.reservation) != 0 &&
        update.reservation != entry->reservation->id)
      return false;
    return update.addresses.empty() || entry->handle ||
           update.addresses == HitIndexesOf(state_, *entry);
  }

  void Remove(Entity entity) {
    Update update{Op::kDelete, std::move(entity)};
    if (auto* entry = std::get_if<Entry>(&update.entity)) {
      const Table& table = program_[entry->table];
      const Entry bare{entry->table, entry->key};
      if (entry->learned && deletes_ != Deletes::kAll) return;
      if (IsConstDefault(program_, *entry) && !entry->meter) return;
      if (entry->reservation) {
        update.op = Op::kForget;
        update.reservation = entry->reservation->id;
      } else if (entry->key.empty()) {
        if (SameIntent(program_, *entry, bare)) return;
        update.op = Op::kModify;
      } else if (table.const_entries) {
        if (!entry->meter) return;
        update.op = Op::kPatch;
        update.clears_meter = true;
      }
      *entry = bare;
    }
    all_.updates.push_back(std::move(update));
  }

  const State& state_;
  const Program& program_;
  const Deletes deletes_;
  DescribedIds described_;
  const LiveValues live_;
  const bool place_anew_;
  const bool keeps_checks_;
  // What each name stands for: a handle or addresses, or nothing if its entry is new.
  std::map<std::string, std::vector<Address>> indexes_;
  // By source and stale number, the name and the row.
  std::map<std::pair<TableIndex, uint64_t>, std::pair<std::string, size_t>> stale_;
  size_t stale_entries_ = 0;
  Diff all_;                           // The removals, until the end.
  std::vector<size_t> needed_;         // The positions of what the state lacks.
  std::map<size_t, Update> resolved_;  // By position, what differs from its description.
};

}  // namespace

StatusOr<Diff> UpdatesToReach(const State& state, std::span<const Update> description,
                              const ApplyState& how, const LiveValues& live, bool place_anew,
                              const Scope& scope) {
  const Deletes deletes = how.merge ? Deletes::kNothing : Deletes::kAllButLearned;
  return StateDiffer(state, deletes, live, place_anew, !how.lists_checks).Run(description, scope);
}

StatusOr<Diff> UpdatesToRevert(const State& state, const State& past) {
  if (past.program_revision() != state.program_revision()) {
    return FailedPrecondition(
        "the program has changed since revision {}, at revision {}; apply that revision's state as "
        "a file instead",
        past.revision(), state.program_revision());
  }
  return UpdatesToRestore(state, DescribePast(state, past), {});
}

StatusOr<Diff> UpdatesToRestore(const State& state, std::vector<Update> description,
                                const Scope& scope) {
  IL_ASSIGN_OR_RETURN(Diff diff, StateDiffer(state, Deletes::kAll).Run(description, scope));
  IL_RETURN_IF_ERROR(diff.errors);
  if (diff.as_described) diff = {.updates = std::move(description)};
  diff.origins.assign(diff.updates.size(), std::nullopt);
  return diff;
}

}  // namespace interlock
