#include "model/plan/converge.h"

#include <algorithm>
#include <map>

#include <absl/container/flat_hash_set.h>

#include "model/intent/blanks.h"
#include "model/intent/hit_indexes.h"
#include "model/intent/rules.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

enum class Sweep : uint8_t { kNothing, kAllButLearned, kAll };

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
  has.remarks.port_spellings = wants.remarks.port_spellings;
  return target(has) == target(wants) && has.meter == wants.meter && has.remarks == wants.remarks &&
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

class Converger {
 public:
  Converger(const State& state, Sweep sweep)
      : state_(state), program_(*state.program()), sweep_(sweep) {}

  StatusOr<Convergence> Run(std::span<const Update> description) && {
    described_.reserve(description.size());
    std::map<TableIndex, std::vector<size_t>> later;
    for (size_t i = 0; i < description.size(); ++i) {
      const auto* entry = std::get_if<Entry>(&description[i].entity);
      if (entry != nullptr && program_[entry->table].indexed()) {
        later[entry->table].push_back(i);
      } else {
        RETURN_IF_ERROR(InUpdate(i, Add(description[i], i)));
      }
    }
    for (const TableIndex table : program_.indexed_tables) {
      for (const size_t i : later[table]) RETURN_IF_ERROR(InUpdate(i, Add(description[i], i)));
    }
    for (auto it = state_.entities().Seek(); sweep_ != Sweep::kNothing && it.valid(); it.Next()) {
      if (IsEntity(it.key()) && !IsAutomatic(it.key()) && !described_.contains(EntityId(it.key())))
        Remove(Decode(it.key(), it.value()));
    }
    if (all_.updates.empty() && resolved_.empty() && !needed_.empty() &&
        needed_.size() == description.size() && std::is_sorted(needed_.begin(), needed_.end()))
      return Convergence{.as_described = true};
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
  struct Index {
    std::optional<uint64_t> number;  // Absent if its entry is new.
    bool for_all = false;
  };

  // Fills in the names of the hit indexes that are there already. Returns whether the key is whole.
  StatusOr<bool> Resolve(Update& update) {
    bool whole = true;
    std::optional<std::string> own;
    for (const Blank& blank : std::exchange(update.blanks, {})) {
      const auto index = indexes_.find(blank.name);
      if (blank.place == Blank::Place::kHitIndex) {
        own = blank.name;
      } else if (index == indexes_.end() || blank.place != Blank::Place::kKeyField) {
        return Invalid("${} would get another value each time that this is applied; give the value",
                       blank.name);
      } else if (index->second.number) {
        FillKeyField(program_, update.entity, blank, *index->second.number);
        if (index->second.for_all)
          std::get<Entry>(update.entity).all_indexes |= FieldBit(blank.position);
      } else {
        update.blanks.push_back(blank);
        whole = false;
      }
    }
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
      update.blanks.push_back({*own, Blank::Place::kHitIndex});
    } else {
      indexes_[*own] =
          present->handle ? Index{Raw(*present->handle)} : Index{held[0], held.size() > 1};
      if (sweep_ == Sweep::kAll) entry.handle.reset();
    }
    return whole;
  }

  Status Add(const Update& given, size_t position) {
    bool whole = true;
    if (!given.blanks.empty()) {
      ASSIGN_OR_RETURN(whole, Resolve(resolved_[position] = given));
    }
    const Update& update = given.blanks.empty() ? given : resolved_[position];
    if (whole) {
      const auto* entry = std::get_if<Entry>(&update.entity);
      const EntityId id = update.op == Op::kReserve
                              ? IdOf(entry->table, entry->key, Kind::kReservation)
                              : IdOf(update.entity);
      if (!described_.insert(id).second)
        return AlreadyExists("{} is there twice; keep one", Describe(program_, id));
      std::optional<Entity> present = state_.Find(id);
      if (!present && AlwaysExists(program_, update.entity)) present = Decode(id, {});
      if (present && Holds(*present, update)) return OkStatus();
      if (present && update.op == Op::kReserve) Remove(*present);
    }
    needed_.push_back(position);
    return OkStatus();
  }

  bool Holds(const Entity& present, const Update& update) const {
    const auto same = [&]<typename Specific>(const Specific& has) {
      return SameIntent(program_, has, std::get<Specific>(update.entity));
    };
    if (!std::visit(same, present)) return false;
    const auto* entry = std::get_if<Entry>(&present);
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
      if ((entry->learned && sweep_ != Sweep::kAll) || IsConstDefault(program_, *entry)) return;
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
  const Sweep sweep_;
  absl::flat_hash_set<EntityId> described_;
  std::map<std::string, Index> indexes_;
  Convergence all_;                    // The removals, until the end.
  std::vector<size_t> needed_;         // The positions of what the state lacks.
  std::map<size_t, Update> resolved_;  // By position, what has blanks.
};

// Describes a past state. An entry that has a hit index names it by its own id.
class Recaller {
 public:
  Recaller(const State& state, const State& past)
      : state_(state), past_(past), program_(*state.program()) {}

  std::vector<Update> Run() && {
    for (auto it = past_.entities().Seek(); it.valid(); it.Next()) {
      if (!IsEntity(it.key()) || IsAutomatic(it.key())) continue;
      Update update{Op::kUpsert, Decode(it.key(), it.value())};
      auto* entry = std::get_if<Entry>(&update.entity);
      if (entry == nullptr || Recall(*entry, update)) updates_.push_back(std::move(update));
    }
    for (Update& update : updates_) {
      const auto* entry = std::get_if<Entry>(&update.entity);
      if (entry != nullptr && pinned_.contains(IdOf(*entry)))
        update.addresses = HitIndexesOf(past_, *entry);
    }
    // Ties between entries of one priority get their winner back.
    const auto arrival = [](const Update& update) {
      const auto* entry = std::get_if<Entry>(&update.entity);
      return entry != nullptr ? entry->arrival : 0;
    };
    std::stable_sort(updates_.begin(), updates_.end(),
                     [&](const Update& a, const Update& b) { return arrival(a) < arrival(b); });
    return std::move(updates_);
  }

 private:
  // Returns false for what no transaction can write.
  bool Recall(Entry& entry, Update& update) {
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
    if (table.hit_index) update.blanks.push_back({NameOf(entry), Blank::Place::kHitIndex});
    if (entry.handle && state_.ProviderOf(IndexReferent({entry.table, Raw(*entry.handle)})))
      entry.handle.reset();
    for (const IndexField& field : table.index_fields) Relink(entry, field, update);
    return true;
  }

  static std::string NameOf(const Entry& entry) { return IdOf(entry.table, entry.key); }

  void Relink(const Entry& entry, const IndexField& field, Update& update) {
    const std::optional<IndexName> name =
        IndexNameIn(UnpackKey(program_[entry.table], entry.key), field);
    if (!name) return;
    const Entry source = EntryNamed(past_, *name).value();
    const std::vector<Address> had = HitIndexesOf(past_, source);
    if (had.size() == 1 || NamesAllIndexes(program_, entry, field)) {
      update.blanks.push_back({NameOf(source), Blank::Place::kKeyField, field.field});
    } else {
      pinned_.insert(IdOf(source));  // A name cannot stand for one of several rows.
    }
  }

  const State& state_;
  const State& past_;
  const Program& program_;
  std::vector<Update> updates_;
  absl::flat_hash_set<EntityId> pinned_;
};

}  // namespace

StatusOr<Convergence> UpdatesToReach(const State& state, std::span<const Update> description,
                                     bool merge) {
  return Converger(state, merge ? Sweep::kNothing : Sweep::kAllButLearned).Run(description);
}

StatusOr<Convergence> UpdatesToRevert(const State& state, const State& past) {
  if (past.program_revision() != state.program_revision()) {
    return FailedPrecondition(
        "the program has changed since revision {}, at revision {}; apply that revision's state as "
        "a file instead",
        past.revision(), state.program_revision());
  }
  std::vector<Update> description = Recaller(state, past).Run();
  ASSIGN_OR_RETURN(Convergence convergence, Converger(state, Sweep::kAll).Run(description));
  if (convergence.as_described) convergence = {.updates = std::move(description)};
  convergence.origins.assign(convergence.updates.size(), std::nullopt);
  return convergence;
}

}  // namespace interlock
