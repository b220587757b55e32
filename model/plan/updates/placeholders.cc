#include "model/plan/updates/placeholders.h"

#include <algorithm>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "model/intent/free_number.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/references.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

using Place = Placeholder::Place;

struct Use {
  size_t update;
  const Placeholder* placeholder;
};

struct Name {
  std::string_view text;
  std::vector<Use> uses;
  std::vector<Use> definitions;
};

Call* CallOf(Entity& entity, const Placeholder& placeholder) {
  if (auto* member = std::get_if<Member>(&entity)) return &member->call;
  Target& target = std::get<Entry>(entity).target;
  if (auto* list = std::get_if<ActionList>(&target)) return &list->actions[placeholder.item].call;
  return std::get_if<Call>(&target);
}

// The field that a placeholder stands in; null for the id of a member or a group.
const Field* FieldOf(const Program& program, Entity& entity, const Placeholder& placeholder) {
  if (placeholder.place == Place::kKeyField) {
    return &program[std::get<Entry>(entity).table].key[placeholder.position];
  }
  if (placeholder.place != Place::kParam) return nullptr;
  const Action& action = program[CallOf(entity, placeholder)->action];
  return &action.params[action.ParamOf(placeholder.position)];
}

void Fill(const Program& program, Entity& entity, const Placeholder& placeholder, uint64_t number) {
  const auto set_id = [&](auto& id) { id = static_cast<std::decay_t<decltype(id)>>(number); };
  switch (placeholder.place) {
    case Place::kId:
      return std::visit(
          Overloaded{[](Entry&) {}, [](Note&) {}, [&](auto& other) { set_id(other.id); }}, entity);
    case Place::kTarget:
      return std::visit(Overloaded{[](std::monostate) {}, [](Call&) {}, [](ActionList&) {}, set_id},
                        std::get<Entry>(entity).target);
    case Place::kHitIndex:
      return;
    case Place::kGroupMember:
      return set_id(std::get<Group>(entity).members[placeholder.position].id);
    case Place::kKeyField:
      return SetKeyField(program, std::get<Entry>(entity), placeholder.position, number);
    case Place::kParam: {
      Call& call = *CallOf(entity, placeholder);
      const Action& action = program[call.action];
      const std::vector<BytesView> old = UnpackParams(action, call.params);
      std::vector<Bytes> values(old.begin(), old.end());
      values[placeholder.position] = ValueFor(*FieldOf(program, entity, placeholder), number);
      call.params = PackParams(action, values);
      return;
    }
  }
}

// The table whose hit index a placeholder's place takes.
std::optional<TableIndex> SourceFor(const Program& program, const Entity& entity,
                                    const Placeholder& placeholder) {
  if (placeholder.place != Place::kKeyField) return std::nullopt;
  for (const IndexField& field : program[std::get<Entry>(entity).table].index_fields) {
    if (field.field == placeholder.position) return field.source;
  }
  return std::nullopt;
}

// A key field that refers onward takes its value from there, so it defines nothing.
bool Defines(const Program& program, const Update& update, const Placeholder& placeholder) {
  if (placeholder.place == Place::kHitIndex) return true;
  if (update.op != Op::kInsert && update.op != Op::kUpsert && update.op != Op::kReserve)
    return false;
  if (SourceFor(program, update.entity, placeholder)) return false;
  if (placeholder.place != Place::kKeyField) return placeholder.place == Place::kId;
  const Table& table = program[std::get<Entry>(update.entity).table];
  return std::none_of(table.links.begin(), table.links.end(), [&](size_t i) {
    const LinkPart& part = program.links[i].part;
    return !part.from_param && part.from == placeholder.position;
  });
}

class PlaceholderFiller {
 public:
  PlaceholderFiller(const State& state, std::span<const Update> updates, ErrorList& errors)
      : state_(state), program_(*state.program()), updates_(updates), errors_(errors) {}

  StatusOr<FilledPlaceholders> Run() && {
    std::vector<Name> names = CollectNames();
    if (names.empty()) return FilledPlaceholders();
    for (const Update& update : updates_) {
      if (update.placeholders.empty()) Claim(update.entity);
    }
    for (const Name& name : names) {
      const auto index = std::find_if(name.uses.begin(), name.uses.end(), [](const Use& use) {
        return use.placeholder->place == Place::kHitIndex;
      });
      IL_RETURN_IF_ERROR(index != name.uses.end() ? CheckIndexName(name, *index)
                                                  : Refuse(name.uses, Pick(name)));
    }
    for (const size_t update : refused_) filled_.entities.erase(update);
    return std::move(filled_);
  }

 private:
  // Gives any error to the updates of these uses. It fails once the search for errors should end.
  Status Refuse(std::span<const Use> uses, const Status& error) {
    if (error.ok()) return error;
    for (const Use& use : uses) {
      refused_.push_back(use.update);
      IL_RETURN_IF_ERROR(errors_.Add(InUpdate(use.update, error)));
    }
    return OkStatus();
  }

  std::vector<Name> CollectNames() {
    std::vector<Name> names;
    absl::flat_hash_map<std::string, size_t> positions;
    for (size_t i = 0; i < updates_.size(); ++i) {
      for (const Placeholder& placeholder : updates_[i].placeholders) {
        filled_.entities.try_emplace(i, updates_[i].entity);
        const auto [it, added] = positions.try_emplace(placeholder.name, names.size());
        if (added) names.push_back({placeholder.name});
        names[it->second].uses.push_back({i, &placeholder});
        if (Defines(program_, updates_[i], placeholder)) {
          names[it->second].definitions.push_back({i, &placeholder});
        }
      }
    }
    return names;
  }

  void Claim(const Entity& entity) {
    claimed_.insert(IdOf(entity));
    for (Referent& referent : ProvidedBy(program_, entity)) claimed_.insert(std::move(referent));
  }

  // Whether the placeholder, as it is filled now, names something new. Where links name the field,
  // its value must be new by itself; otherwise the whole id must be.
  bool IsNew(const Use& use) const {
    const Entity& entity = filled_.entities.at(use.update);
    Referent referent = IdOf(entity);
    if (const auto* entry = std::get_if<Entry>(&entity); entry && use.placeholder->position < 64) {
      const Table& table = program_[entry->table];
      const FieldSet field = FieldSet{1} << use.placeholder->position;
      if (std::count(table.referenced.begin(), table.referenced.end(), field) > 0) {
        const Match match = UnpackKey(table, entry->key);
        std::vector<BytesView> values(match.fields.size());
        values[use.placeholder->position] = match.fields[use.placeholder->position].value;
        referent = LinkReferent(program_, entry->table, field, values);
      }
    }
    const auto* entry = std::get_if<Entry>(&entity);
    return !claimed_.contains(referent) && !state_.ProviderOf(referent) &&
           !(entry != nullptr && FindEntry(state_, entry->table, entry->key));
  }

  // What a name's values are drawn from: a profile's members or groups, or one field of a key.
  Bytes SpaceOf(const Use& use) const {
    return IdOf(updates_[use.update].entity).substr(0, kIdPrefixBytes) +
           std::to_string(use.placeholder->position);
  }

  Status CheckIndexName(const Name& name, const Use& definition) {
    const TableIndex source = std::get<Entry>(updates_[definition.update].entity).table;
    if (!program_[source].hit_index) {
      return Refuse(name.uses,
                    Invalid("table {} has no hit index to name ${}; leave hit_index out, or give "
                            "the table a policy in the target file",
                            program_[source].name, name.text));
    }
    for (const Use& use : name.uses) {
      if (use.placeholder == definition.placeholder ||
          SourceFor(program_, updates_[use.update].entity, *use.placeholder) == source)
        continue;
      const bool in_key = use.placeholder->place == Placeholder::Place::kKeyField;
      const Status misplaced = Invalid(
          "${} is the hit index of update {}, so it can stand only in a key field that holds hit "
          "indexes of {}; use another name{}",
          name.text, definition.update, program_[source].name,
          in_key ? ", or declare the link in the target file" : "");
      IL_RETURN_IF_ERROR(Refuse({&use, 1}, misplaced));
    }
    return OkStatus();
  }

  Status Pick(const Name& name) {
    if (name.definitions.empty()) {
      return Invalid(
          "nothing defines ${}; use it as the id of a member or group, or in the key or as the "
          "hit_index of an entry, that this transaction inserts",
          name.text);
    }
    int bits = 63;
    size_t strings = 0;
    for (const Use& use : name.uses) {
      const Field* field = FieldOf(program_, filled_.entities.at(use.update), *use.placeholder);
      if (field != nullptr && field->is_string) {
        ++strings;
      } else {
        bits = std::min(bits, field != nullptr ? field->bits : 32);
      }
    }
    if (strings != 0 && strings != name.uses.size()) {
      return Invalid("${} stands for a string in one place and a number in another; use two names",
                     name.text);
    }
    const auto fill = [&](const std::vector<Use>& uses, uint64_t number) {
      for (const Use& use : uses)
        Fill(program_, filled_.entities.at(use.update), *use.placeholder, number);
    };
    uint64_t& latest = latest_[SpaceOf(name.definitions[0])];
    const auto number = FindFree(latest + 1, (uint64_t{1} << bits) - 1, [&](uint64_t candidate) {
      fill(name.definitions, candidate);
      return std::all_of(name.definitions.begin(), name.definitions.end(),
                         [&](const Use& use) { return IsNew(use); });
    });
    if (!number) {
      return Exhausted(
          "every value of {} bits is taken, so none is left for ${}; delete some first", bits,
          name.text);
    }
    latest = *number;
    fill(name.uses, *number);
    for (const Use& use : name.definitions) Claim(filled_.entities.at(use.update));
    filled_.names.push_back({std::string(name.text),
                             strings != 0 ? std::to_string(*number) : NumberBytes(*number, 8),
                             strings != 0});
    return OkStatus();
  }

  const State& state_;
  const Program& program_;
  std::span<const Update> updates_;
  ErrorList& errors_;
  std::vector<size_t> refused_;  // Positions of updates.
  FilledPlaceholders filled_;
  absl::flat_hash_set<Referent> claimed_;  // Ids and link referents that the transaction names.
  absl::flat_hash_map<Bytes, uint64_t> latest_;
};

}  // namespace

StatusOr<FilledPlaceholders> FillPlaceholders(const State& state, std::span<const Update> updates,
                                              ErrorList& errors) {
  return PlaceholderFiller(state, updates, errors).Run();
}

}  // namespace interlock
