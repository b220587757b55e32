#include "model/constraint/compile.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <utility>

#include "model/base/limits.h"
#include "model/constraint/parser.h"

namespace interlock {
namespace {

void AddUnsupportedFields(Constraint& compiled, constraint::Builder& builder) {
  for (size_t i = 0; i < compiled.fields.size(); ++i) {
    if (!compiled.fields[i].unsupported) continue;
    compiled.clauses.push_back({.root = builder.Unused(i),
                                .text = "@unsupported " + compiled.fields[i].name,
                                .fields = {i},
                                .unsupported = true});
  }
}

// `compiled` has what the constraint is about.
template <typename Owner>
Status CompileOwner(Owner& owner, Constraint compiled, Program& program) {
  constraint::Builder builder(compiled);
  AddUnsupportedFields(compiled, builder);
  size_t bytes = 0;
  for (Restriction& restriction : std::exchange(owner.restrictions, {})) {
    const std::string place = fmt::format("{}: the {}_restriction of {}", restriction.place,
                                          compiled.of_action ? "action" : "entry", owner.name);
    bytes += restriction.text.size();
    StatusOr<constraint::Parsed> parsed =
        bytes <= limits::kConstraintBytes
            ? constraint::ParseRestriction(restriction.text, builder)
            : Invalid("it is too long; use at most {} bytes for all of them",
                      limits::kConstraintBytes);
    if (!parsed.ok()) {
      Status error = At(place, parsed.status());
      if (restriction.from_target) return error;
      program.faults.emplace_back(MessageOf(error));
      continue;
    }
    if (!parsed->warning.empty()) program.warnings.push_back(place + ": " + parsed->warning);
    std::ranges::move(parsed->clauses, std::back_inserter(compiled.clauses));
    owner.restrictions.push_back(std::move(restriction));
  }
  if (!compiled.clauses.empty())
    owner.constraint = std::make_shared<const Constraint>(std::move(compiled));
  return OkStatus();
}

template <typename Owner, typename Fields>
bool HasRules(const Owner& owner, const Fields& fields) {
  return !owner.restrictions.empty() || std::ranges::any_of(fields, &Field::unsupported);
}

// No write passes through an empty_group, so it is judged here. Earlier releases took any.
void CheckEmptyGroup(const Profile& profile, Program& program) {
  if (profile.empty_group.action == kNoAction) return;
  const Action& action = program[profile.empty_group.action];
  const BytesView params = profile.empty_group.params;
  const constraint::Clause* broken =
      action.constraint ? FirstBrokenClause(*action.constraint, params) : nullptr;
  if (broken == nullptr && !action.unsupported) return;
  const bool warns = std::ranges::all_of(
      profile.tables, [&](TableIndex table) { return program[table].only_warns; });
  (warns ? program.warnings : program.faults)
      .push_back(
          fmt::format("the empty_group of profile {}: action {} {}; change it in the target file",
                      profile.name, action.name,
                      broken != nullptr ? ExplainBrokenClause(*action.constraint, *broken, params)
                                        : "is @unsupported"));
}

}  // namespace

Status CompileConstraints(Program& program) {
  for (Table& table : program.tables) {
    if (HasRules(table, table.key)) {
      IL_RETURN_IF_ERROR(
          CompileOwner(table, {.fields = table.key, .prioritised = table.prioritised}, program));
    }
    program.constrained = program.constrained || table.constraint || table.unsupported ||
                          std::ranges::any_of(table.actions, &TableAction::unsupported);
  }
  for (Action& action : program.actions) {
    if (HasRules(action, action.params)) {
      Constraint compiled{.of_action = true};
      for (const Field& param : action.params) compiled.fields.push_back({param});
      IL_RETURN_IF_ERROR(CompileOwner(action, std::move(compiled), program));
    }
    program.constrained = program.constrained || action.constraint || action.unsupported;
  }
  for (const Profile& profile : program.profiles) CheckEmptyGroup(profile, program);
  return OkStatus();
}

}  // namespace interlock
