// The primitives that change the entry that matched, or add one.

#include <algorithm>

#include "daemon/backend/software/pipeline/compile/actions.h"
#include "model/program/names.h"

namespace interlock::pipeline {

bool IsParameter(const JsonValue& operand) {
  const JsonValue* type = operand.Find("type");
  return type != nullptr && (type->text == "runtime_data" || type->text == "local");
}

bool Actions::NeedSite(const Use& use) {
  if (site_ == nullptr) {
    out.Fail(Unimplemented(
        "{} is used outside any entry; call it in an action of a table that a controller fills",
        use.op == "assign" ? "a write to a parameter" : use.op));
  }
  return out.ok();
}

Value Actions::NextValueOf(size_t param) {
  const Action& action = program[site_->choice.action];
  const auto cell = std::find(action.cells.begin(), action.cells.end(), param);
  if (cell == action.cells.end()) {
    out.Fail(Invalid("action {} has no parameter {}; generate the file again", action.name, param));
    return math.Temporary(1);
  }
  return {
      {site_->choice.cells[cell - action.cells.begin()].next, DeviceBits(action.params[param])}};
}

// After write_param the action reads the old value, as p4c assumes; after an assignment, the new
// one.
void Actions::WriteParam(const Use& use) {
  if (!NeedSite(use)) return;
  if (!IsParameter(use[0]))
    return out.Fail(Invalid("write_param gets no parameter of the action; give it one"));
  const Value argument = operands_.Read(use[0]);
  const Value next = NextValueOf(json.Integer(NameIn(use[0]), 0, LowMask(31)));
  math.Store({next.slot, next.bits},
             math.Wrap(operands_.Read(use[1], argument.bits), argument.bits));
  if (use.op == "assign") math.Store(argument, next);
}

std::optional<size_t> Actions::DirectRegisterOf(const Use& use) {
  if (!NeedSite(use)) return std::nullopt;
  const StatusOr<size_t> param =
      FindDirectRegister(program[site_->choice.action], NameIn(use[0]).text);
  if (param.ok()) return *param;
  out.Fail(Invalid("{}", MessageOf(param.status())));
  return std::nullopt;
}

void Actions::ReadDirectRegister(const Use& use) {
  if (const auto param = DirectRegisterOf(use)) operands_.Write(use[1], NextValueOf(*param));
}

void Actions::WriteDirectRegister(const Use& use) {
  const auto param = DirectRegisterOf(use);
  if (!param) return;
  const Value next = NextValueOf(*param);
  math.Store(next, operands_.Read(use[1], next.bits));
}

void Actions::AddEntry(const Use& use) {
  if (!NeedSite(use)) return;
  const Table& table = program[site_->table.table];
  const StatusOr<ActionIndex> index = FindAction(program, table, json.String(NameIn(use[1])));
  if (!index.ok()) return out.Fail(Invalid("{}: {}", use.op, MessageOf(index.status())));
  const Action& action = program[*index];
  const auto forbidden = [&](const TableAction& listed) {
    return listed.action == *index && listed.scope == ActionScope::kDefaultOnly;
  };
  if (!table.learns || std::ranges::any_of(table.actions, forbidden))
    return out.Fail(Invalid("{} names action {}, which no entry of table {} can have; name another",
                            use.op, action.name, table.name));

  const auto params = json.Items(use[2]);
  const auto registers =
      use.parameters.size() > 3 ? json.Items(use[3]) : std::span<const JsonValue>();
  if (params.size() != action.declared() ||
      (use.parameters.size() > 3 && registers.size() != action.registers)) {
    return out.Fail(Invalid(
        "{} gives {} parameters and {} registers, but action {} has {} and {}; give one value for "
        "each",
        use.op, params.size(), registers.size(), action.name, action.declared(), action.registers));
  }
  Learning learning = {site_->table.table, site_->table.key, site_->table.hit, *index};
  for (const Field& param : action.params) {
    if (param.is_string)
      return out.Fail(Unimplemented("{} cannot give {}, which is a string; make it a number",
                                    use.op, param.name));
    learning.words += WordsFor(DeviceBits(param));
  }
  Slot next = learning.arguments = out.Allocate(learning.words);
  for (size_t i = 0; i < params.size() + registers.size(); ++i) {
    const Number argument = {next, DeviceBits(action.params[i])};
    math.Store(argument,
               operands_.Read(i < params.size() ? params[i] : registers[i - params.size()],
                              argument.bits));
    next += argument.words();
  }
  operands_.Write(use[0],
                  {{out.Compute(Op::kLearn, Append(out.code().learnings, learning), 0), 1}});
}

}  // namespace interlock::pipeline
