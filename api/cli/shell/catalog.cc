#include "api/cli/shell/catalog.h"

#include <algorithm>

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
  table.has_hidden_users = !table.index_policy.empty();
  table.prioritised = described.at("needs_priority");
  table.direct_counter = described.at("direct_counter");
  table.direct_meter = described.at("direct_meter");
  table.const_default = described.at("const_default");
  table.idles = described.value("idles", false);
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

void AddLink(const Json& link, ByName<TableInfo>& tables) {
  const auto to = tables.find(link.at("to_table"));
  if (to == tables.end() || link.contains("hit_index")) return;
  TableInfo& table = to->second;
  table.links.emplace_back(link.value("param", link.value("field", "")), link.at("to_field"));
  const auto exact = [](const KeyField& field) { return field.kind == MatchKind::kExact; };
  const auto all_exact = [&](const TableInfo& of) {
    return std::all_of(of.key.begin(), of.key.end(), exact);
  };
  const auto from = tables.find(link.at("table"));
  if (from == tables.end() || !all_exact(table) ||
      (link.contains("field") && !all_exact(from->second)))
    table.has_hidden_users = true;
}

}  // namespace

Catalog::Catalog(const Json& program) {
  if (program.empty()) return;
  counters = DescribedArrays(program.at("counters"));
  meters = DescribedArrays(program.at("meters"));
  registers = DescribedArrays(program.at("registers"));
  value_sets = DescribedArrays(program.at("value_sets"));
  for (const Json& described : program.at("profiles")) {
    const std::string name = described.at("name");
    profiles[name] = {name,
                      {},
                      described.at("selector"),
                      described.at("tables").size() > 1,
                      described.value("max_group_size", uint64_t{0})};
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
  for (const Json& link : program.at("links")) {
    if (!link.at("enforced")) continue;
    AddLink(link, tables);
    if (!tables.contains(link.at("table"))) links_replicas = true;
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
