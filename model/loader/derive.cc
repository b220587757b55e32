#include "model/loader/derive.h"

#include <map>
#include <set>

#include "model/loader/rules.h"
#include "model/program/builtins.h"

namespace interlock {
namespace {

// Fields get the ids that p4c would give them. A field that is matched twice gets a second name.
template <typename Item>
void NumberFields(std::vector<Item>& fields) {
  std::set<std::string> names;
  for (size_t i = 0; i < fields.size(); ++i) {
    fields[i].id = static_cast<uint32_t>(i + 1);
    fields[i].format = GuessFormat(fields[i]);
    while (!names.insert(fields[i].name).second) fields[i].name += fmt::format("_{}", i + 1);
  }
}

std::map<std::string, ActionIndex> DeriveActions(const PipelineOutline& pipeline,
                                                 Program& program) {
  std::vector<bool> hidden(pipeline.actions.size());
  for (const bool compiler_made : {true, false}) {
    for (const PipelineOutline::Table& table : pipeline.tables) {
      if (table.compiler_made() != compiler_made) continue;
      for (const size_t action : table.actions) hidden[action] = compiler_made;
    }
  }
  std::map<std::string, ActionIndex> indexes;
  for (size_t i = 0; i < pipeline.actions.size(); ++i) {
    const PipelineOutline::Action& source = pipeline.actions[i];
    const auto index = static_cast<ActionIndex>(program.actions.size());
    if (hidden[i] || !indexes.emplace(source.name, index).second) continue;
    program.actions.push_back({{source.name}, source.params});
    NumberFields(program.actions.back().params);
  }
  return indexes;
}

Status DeriveTable(const PipelineOutline& pipeline, const PipelineOutline::Table& source,
                   const std::map<std::string, ActionIndex>& actions, Program& program) {
  Table table;
  table.name = source.name;
  table.size = source.size;
  table.key.assign(source.key.begin(), source.key.end());
  NumberFields(table.key);
  IL_ASSIGN_OR_RETURN(const auto warning, FinishKey(table));
  if (warning)
    program.warnings.push_back(SpellPosition(pipeline.file, source.position) + ": " + *warning);
  std::set<ActionIndex> listed;
  for (const size_t action : source.actions) {
    const ActionIndex index = actions.at(pipeline.actions[action].name);
    if (listed.insert(index).second) table.actions.push_back({index});
  }
  if (source.profile) {
    table.profile = static_cast<ProfileIndex>(*source.profile);
    table.initial_default = DoNothing(program, table);
    program.profiles[*source.profile].tables.push_back(
        static_cast<TableIndex>(program.tables.size()));
  }
  program.tables.push_back(std::move(table));
  return CheckObjectCount("tables", program.tables.size());
}

}  // namespace

Status DeriveProgram(const PipelineOutline& pipeline, Program& program) {
  const std::map<std::string, ActionIndex> actions = DeriveActions(pipeline, program);
  IL_RETURN_IF_ERROR(At(pipeline.file, CheckObjectCount("actions", program.actions.size())));
  IL_RETURN_IF_ERROR(At(pipeline.file, CheckObjectCount("profiles", pipeline.profiles.size())));
  for (const PipelineOutline::Profile& source : pipeline.profiles) {
    Profile& profile = program.profiles.emplace_back();
    profile.name = source.name;
    profile.selector = source.selector;
    profile.size = source.size;
  }
  for (const PipelineOutline::Table& source : pipeline.tables) {
    if (source.compiler_made()) continue;
    IL_RETURN_IF_ERROR(
        At(pipeline.file, source.position, DeriveTable(pipeline, source, actions, program)));
  }
  GiveAliases(program.tables);
  GiveAliases(program.actions);
  GiveAliases(program.profiles);
  AddReplicationTables(program);
  return OkStatus();
}

}  // namespace interlock
