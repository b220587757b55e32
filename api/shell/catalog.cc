#include "api/shell/catalog.h"

#include "model/program/spelling.h"

namespace interlock::shell {
namespace {

Field DescribedField(const Json& described) {
  return {.name = described.at("name"),
          .bits = described.value("bits", 0),
          .is_string = described.value("type", "") == "string"};
}

KeyField DescribedKeyField(const Json& described) {
  KeyField field = {DescribedField(described)};
  for (const MatchKind kind :
       {MatchKind::kLpm, MatchKind::kTernary, MatchKind::kRange, MatchKind::kOptional}) {
    if (described.value("kind", "") == NameOf(kind)) field.kind = kind;
  }
  field.target = described.value("target", field.name);
  if (described.contains("mask"))
    field.mask = ParseValue(field, described.value("mask", "")).value();
  return field;
}

TableInfo DescribedTable(const Json& described) {
  TableInfo table;
  table.name = described.at("name");
  for (const Json& field : described.at("key")) table.key.push_back(DescribedKeyField(field));
  for (const Json& listed : described.at("actions")) {
    Action action;
    action.name = listed.at("name");
    for (const Json& param : listed.at("params")) action.params.push_back(DescribedField(param));
    table.actions.emplace(action.name, action);
  }
  table.profile = described.value("profile", "");
  table.index_policy = described.value("hit_index", "");
  table.prioritised = described.at("needs_priority");
  table.direct_counter = described.at("direct_counter");
  table.direct_meter = described.at("direct_meter");
  table.const_default = described.at("const_default");
  table.const_entries = described.at("const_entries");
  table.initial_entries = described.value("initial_entries", Json::array());
  return table;
}

ByName<ArrayInfo> DescribedArrays(const Json& list) {
  ByName<ArrayInfo> arrays;
  for (const Json& described : list) {
    const std::string name = described.at("name");
    arrays[name] = {name, described.value("size", uint64_t{0}), DescribedField(described),
                    described.value("table", "")};
  }
  return arrays;
}

}  // namespace

Catalog::Catalog(const Json& program)
    : counters(DescribedArrays(program.at("counters"))),
      meters(DescribedArrays(program.at("meters"))),
      registers(DescribedArrays(program.at("registers"))),
      value_sets(DescribedArrays(program.at("value_sets"))) {
  for (const Json& described : program.at("profiles")) {
    const std::string name = described.at("name");
    profiles[name] = {name, {}, described.at("selector"), described.at("tables").size() > 1};
  }
  for (const Json& described : program.at("tables")) {
    TableInfo table = DescribedTable(described);
    const std::string name = table.name;
    actions.insert(table.actions.begin(), table.actions.end());
    if (!table.profile.empty()) {
      profiles.at(table.profile).actions.insert(table.actions.begin(), table.actions.end());
    }
    const std::string meter = described.value("meter", name);
    if (table.direct_meter) meters.emplace(meter, ArrayInfo{.name = meter, .table = name});
    tables.emplace(name, std::move(table));
  }
}

StatusOr<const TableInfo*> Catalog::FindTable(const std::string& name) const {
  return Resolve(tables, "table", name);
}

StatusOr<const ProfileInfo*> Catalog::FindProfile(const std::string& name) const {
  return Resolve(profiles, "action profile", name);
}

const Action* Catalog::FindAction(const ByName<Action>& allowed, const std::string& name) const {
  const StatusOr<const Action*> action = Resolve(actions, "action", name);
  return action.ok() && allowed.contains((*action)->name) ? *action : nullptr;
}

}  // namespace interlock::shell
