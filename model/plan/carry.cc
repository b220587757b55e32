#include "model/plan/carry.h"

#include <algorithm>
#include <set>

#include "model/program/names.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

StatusOr<Bytes> CarryValue(const Field& from, const Field& to, BytesView value) {
  if (from.is_string != to.is_string) {
    return Invalid("{} has changed between a string and a number", to.name);
  }
  auto fitted = FitValue(to, value);
  if (!fitted.ok()) return At(to.name, fitted.status());
  return fitted;
}

StatusOr<Bytes> CarryKey(const Table& from, const Table& to, BytesView key) {
  if (key.empty()) return Bytes();
  const Match old = UnpackKey(from, key);
  Match match{std::vector<FieldMatch>(to.key.size()), old.priority};
  for (size_t i = 0; i < from.key.size(); ++i) {
    const KeyField& field = from.key[i];
    if (old.fields[i].any) continue;
    ASSIGN_OR_RETURN(const size_t j, FindKeyField(to, field.name));
    if (to.key[j].kind != field.kind ||
        (field.kind == MatchKind::kLpm && to.key[j].bits != field.bits)) {
      return Invalid("field {} is matched in another way", field.name);
    }
    match.fields[j] = old.fields[i];
    ASSIGN_OR_RETURN(match.fields[j].value, CarryValue(field, to.key[j], old.fields[i].value));
    if (old.fields[i].operand.empty()) continue;
    ASSIGN_OR_RETURN(match.fields[j].operand, CarryValue(field, to.key[j], old.fields[i].operand));
  }
  return PackKey(to, match);
}

class Carrier {
 public:
  Carrier(const Program& from, const Program& to) : from_(from), to_(to) {}

  Status operator()(Entry& entry) const {
    const Table& old = from_[entry.table];
    ASSIGN_OR_RETURN(entry.table, FindTable(to_, old.name, old.role));
    ASSIGN_OR_RETURN(entry.key, CarryKey(old, to_[entry.table], entry.key));
    if (auto* list = std::get_if<ActionList>(&entry.target)) {
      for (ListedAction& listed : list->actions)
        RETURN_IF_ERROR(CarryCall(to_[entry.table], listed.call));
    }
    auto* call = std::get_if<Call>(&entry.target);
    return call != nullptr ? CarryCall(to_[entry.table], *call) : OkStatus();
  }

  Status operator()(Member& member) const {
    ASSIGN_OR_RETURN(member.profile, FindProfile(to_, from_[member.profile].name));
    return CarryCall(to_[member.profile], member.call);
  }

  Status operator()(Group& group) const {
    ASSIGN_OR_RETURN(group.profile, FindProfile(to_, from_[group.profile].name));
    return OkStatus();
  }

  Status operator()(Note&) const { return OkStatus(); }

 private:
  template <typename Owner>
  Status CarryCall(const Owner& owner, Call& call) const {
    const Action& old = from_[call.action];
    const std::vector<BytesView> old_values = UnpackParams(old, call.params);
    ASSIGN_OR_RETURN(call.action, FindAction(to_, owner, old.name));
    const Action& action = to_[call.action];
    if (action.params.size() != old.params.size()) {
      return Invalid("action {} has {} parameters in place of {}", action.name,
                     action.params.size(), old.params.size());
    }
    std::vector<Bytes> values;
    for (size_t j = 0; j < old_values.size(); ++j) {
      const Field& param = action.params[action.ParamOf(j)];
      ASSIGN_OR_RETURN(const size_t i, FindParam(old, param.name));
      const BytesView value = old_values[old.repeated == 0 ? i : j];
      ASSIGN_OR_RETURN(values.emplace_back(), CarryValue(old.params[i], param, value));
    }
    call.params = PackParams(action, values);
    return OkStatus();
  }

  const Program& from_;
  const Program& to_;
};

// The keys of the entries that the old program handed over to the controller in this table.
std::set<Bytes> KeysHandedOver(const State& old, const Table& table) {
  std::set<Bytes> keys;
  if (!old.program() || table.const_entries) return keys;
  const auto index = FindTable(*old.program(), table.name);
  if (!index.ok() || (*old.program())[*index].const_entries) return keys;
  const Table& from = (*old.program())[*index];
  for (const InitialEntry& entry : from.initial_entries) {
    if (const auto key = CarryKey(from, table, entry.key); key.ok()) keys.insert(*key);
  }
  return keys;
}

uint64_t ArrivalOf(const Update& update) {
  const auto* entry = std::get_if<Entry>(&update.entity);
  return entry != nullptr ? entry->arrival : 0;
}

}  // namespace

std::vector<Entry> InitialEntries(const State& old, const Program& program) {
  std::vector<Entry> entries;
  for (size_t i = 0; i < program.tables.size(); ++i) {
    const Table& table = program.tables[i];
    const std::set<Bytes> handed_over = KeysHandedOver(old, table);
    uint64_t arrival = 0;
    for (const InitialEntry& initial : table.initial_entries) {
      if (handed_over.contains(initial.key)) continue;
      entries.push_back({static_cast<TableIndex>(i), initial.key, initial.call,
                         table.prioritised ? ++arrival : 0});
    }
  }
  return entries;
}

StatusOr<std::vector<Update>> CarryIntent(const State& old, const Program& program) {
  std::vector<Update> updates;
  for (auto it = old.entities().Seek(); it.valid(); it.Next()) {
    if (!IsEntity(it.key()) || IsAutomatic(it.key())) continue;
    const Program& from = *old.program();
    Entity entity = Decode(it.key(), it.value());
    const auto* entry = std::get_if<Entry>(&entity);
    if (entry != nullptr && !entry->key.empty() && from[entry->table].const_entries &&
        !entry->meter)
      continue;
    if (const Status status = std::visit(Carrier(from, program), entity); !status.ok()) {
      return At(Describe(from, it.key()), status);
    }
    updates.push_back({Op::kUpsert, std::move(entity)});
  }
  // Ties between entries of one priority keep their winner.
  std::stable_sort(updates.begin(), updates.end(),
                   [](const Update& a, const Update& b) { return ArrivalOf(a) < ArrivalOf(b); });
  return updates;
}

}  // namespace interlock
