#include "model/loader/entry_state.h"

#include <algorithm>
#include <map>
#include <set>

#include "model/program/translation.h"

namespace interlock {
namespace {

// What all copies of an action do.
struct ActionEffects {
  std::set<size_t> params;
  std::set<size_t> registers;
  bool adds_entries = false;
};

Status GiveCells(const PipelineOutline& pipeline, const ActionEffects& effects, Action& action) {
  for (const size_t param : effects.params) {
    if (param >= action.params.size()) continue;  // No table lists this copy.
    if (IsRenumbered(action.params[param])) {
      return Unimplemented(
          "action {} writes its parameter {}, which is a string or has listed values; make it a "
          "plain number",
          action.name, action.params[param].name);
    }
    action.cells.push_back(param);
  }
  for (const size_t position : effects.registers) {
    action.cells.push_back(action.params.size());
    action.params.push_back(pipeline.direct_registers[position]);
  }
  action.registers = effects.registers.size();
  return OkStatus();
}

void ZeroRegisters(const Program& program, Call& call) {
  if (call.action == kNoAction) return;
  const Action& action = program[call.action];
  for (size_t i = action.declared(); i < action.params.size(); ++i)
    call.params.append(action.params[i].bytes(), '\0');
}

// Why packets cannot add entries to the table, and the cure; empty if they can.
std::string_view ObstacleToLearning(const Program& program, const Table& table) {
  if (table.indexed()) return "has or takes a hit index; link it by a parameter";
  if (table.key.empty()) return "has no key; give it one";
  if (table.profile) return "has a profile; give it plain actions";
  if (table.const_entries) return "has const entries; write those from the controller";
  if (std::ranges::any_of(table.key, IsRenumbered))
    return "has a string in its key, or a type with listed values; make it a plain number";
  for (const Link& link : program.links) {
    if (link.enforced() && &program[link.from_table] == &table)
      return "has an enforced link, which a packet's values could break; remove the link";
  }
  return {};
}

}  // namespace

Status AddEntryState(const PipelineOutline& pipeline, Program& program) {
  std::map<std::string_view, ActionEffects> effects_of;
  for (const PipelineOutline::Action& copy : pipeline.actions) {
    ActionEffects& effects = effects_of[copy.name];
    effects.params.insert(copy.written_params.begin(), copy.written_params.end());
    effects.registers.insert(copy.registers.begin(), copy.registers.end());
    effects.adds_entries = effects.adds_entries || copy.adds_entries;
  }
  for (Action& action : program.actions)
    IL_RETURN_IF_ERROR(At(pipeline.file, GiveCells(pipeline, effects_of[action.name], action)));

  for (Table& table : program.tables) {
    if (table.role != TableRole::kProgram) continue;
    for (const TableAction& listed : table.actions) {
      const Action& action = program[listed.action];
      table.stateful = table.stateful || !action.cells.empty();
      table.learns = table.learns || effects_of[action.name].adds_entries;
      if (table.profile && !action.cells.empty()) {
        return At(
            pipeline.file,
            Unimplemented("action {} keeps state in its entry, but the entries of table {} share "
                          "the members of a profile; give the table plain actions",
                          action.name, table.name));
      }
    }
    table.idles = table.idles || table.learns;
    ZeroRegisters(program, table.initial_default);
    for (InitialEntry& entry : table.initial_entries) ZeroRegisters(program, entry.call);
  }
  return OkStatus();
}

Status CheckEntryState(Program& program) {
  const auto is_written = [&](const Link& link) {
    if (!link.part.from_param) return false;
    const std::vector<size_t>& cells = program[*link.action].cells;
    return std::ranges::binary_search(cells, link.part.from);
  };
  for (const Link& link : program.links) {
    if (!link.enforced() || !is_written(link)) continue;
    const Action& action = program[*link.action];
    return Unimplemented(
        "packets write the parameter {} of action {}, so its link to table {} cannot be "
        "enforced; remove the link",
        action.params[link.part.from].name, action.name, program[link.to_table].name);
  }
  std::erase_if(program.links, is_written);
  for (const Table& table : program.tables) {
    const std::string_view obstacle = table.learns ? ObstacleToLearning(program, table) : "";
    if (!obstacle.empty())
      return Unimplemented("table {} cannot learn with add_entry: it {}", table.name, obstacle);
  }
  return OkStatus();
}

}  // namespace interlock
