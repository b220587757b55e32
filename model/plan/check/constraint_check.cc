#include "model/plan/check/constraint_check.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <set>

#include "model/base/limits.h"
#include "model/constraint/constraint.h"
#include "model/program/builtins.h"

namespace interlock {
namespace {

constexpr std::string_view kOrWarn = R"(or set constraints = "warn" in the target file)";

// It points into the program and the entity.
struct Violation {
  const Table* table = nullptr;    // Null unless the rule is a table's.
  const Action* action = nullptr;  // Null unless it is about an action.
  // Null if the table or the action is @unsupported as a whole.
  const constraint::Clause* clause = nullptr;
  BytesView packed;
  std::optional<size_t> listed;  // The position in a list of actions.

  std::string Explain() const {
    std::string text = listed ? fmt::format("actions[{}]: ", *listed) : "";
    if (action != nullptr) {
      text += "action " + action->name;
    } else {
      text += clause != nullptr ? "it" : "the table";
    }
    if (clause == nullptr) return text + " is @unsupported";
    const Constraint& broken = action != nullptr ? *action->constraint : *table->constraint;
    return text + " " + ExplainBrokenClause(broken, *clause, packed);
  }

  // The same in any program that has the rule.
  std::string Rule() const {
    return fmt::format("{}\n{}\n{}", table != nullptr ? table->name : "",
                       action != nullptr ? action->name : "",
                       clause != nullptr ? clause->text : "");
  }
};

std::optional<Violation> ViolationOf(const Program& program, const Table& table, const Call& call) {
  if (call.action == kNoAction) return std::nullopt;
  const Action& action = program[call.action];
  if (action.unsupported) return Violation{.action = &action};
  for (const TableAction& listed : table.actions) {
    if (listed.unsupported && listed.action == call.action) return Violation{&table, &action};
  }
  const auto* clause =
      action.constraint ? FirstBrokenClause(*action.constraint, call.params) : nullptr;
  if (clause == nullptr) return std::nullopt;
  return Violation{nullptr, &action, clause, call.params};
}

// The program's own entries and defaults are not the controller's to mend.
bool IsProgramsOwn(const Table& table, const Entry& entry) {
  const auto* call = std::get_if<Call>(&entry.target);
  if (!entry.key.empty()) return table.const_entries;
  return entry.target == Target() || (table.const_default && !table.profile) ||
         (call != nullptr && *call == table.initial_default);
}

std::optional<Violation> ViolationOf(const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  if (IsProgramsOwn(table, entry)) return std::nullopt;
  if (table.unsupported) return Violation{&table};
  if (table.constraint && !entry.key.empty()) {
    if (const auto* clause = FirstBrokenClause(*table.constraint, entry.key))
      return Violation{&table, nullptr, clause, entry.key};
  }
  if (const auto* call = std::get_if<Call>(&entry.target))
    return ViolationOf(program, table, *call);
  const auto* list = std::get_if<ActionList>(&entry.target);
  for (size_t i = 0; list != nullptr && i < list->actions.size(); ++i) {
    if (auto violation = ViolationOf(program, table, list->actions[i].call)) {
      violation->listed = i;
      return violation;
    }
  }
  return std::nullopt;
}

// An automatic member is judged in its entry's list.
std::optional<Violation> ViolationOf(const Program& program, const Entity& entity) {
  if (const auto* entry = std::get_if<Entry>(&entity)) return ViolationOf(program, *entry);
  const auto* member = std::get_if<Member>(&entity);
  if (member == nullptr || member->automatic) return std::nullopt;
  for (const TableIndex table : program[member->profile].tables) {
    if (auto violation = ViolationOf(program, program[table], member->call)) return violation;
  }
  return std::nullopt;
}

bool OnlyWarns(const Program& program, BytesView id) {
  if (IsEntryOrReservation(id)) return program.tables[OwnerOf(id)].only_warns;
  return KindOf(id) == RecordKind::kMember &&
         std::ranges::all_of(program.profiles[OwnerOf(id)].tables,
                             [&](TableIndex table) { return program[table].only_warns; });
}

// Whether the entity, an entry or a member, keeps all that a constraint can see of it.
bool KeepsItsValues(const Entity& entity, const Change& change) {
  if (!change.before) return false;
  const Entity old = Decode(change.id, *change.before);
  if (const auto* member = std::get_if<Member>(&entity))
    return member->call == std::get<Member>(old).call;
  const Target& is = std::get<Entry>(entity).target;
  const Target& was = std::get<Entry>(old).target;
  if (std::holds_alternative<ActionList>(is) && std::holds_alternative<ActionList>(was))
    return std::get<ActionList>(is).actions == std::get<ActionList>(was).actions;
  return is == was;
}

bool HasConstraints(const Program& program, const Table& table) {
  return table.constraint || table.unsupported ||
         std::ranges::any_of(table.actions, [&](const TableAction& listed) {
           const Action& action = program[listed.action];
           return listed.unsupported || action.unsupported || action.constraint;
         });
}

void ForEachViolation(const State& state,
                      const std::function<void(BytesView id, const Violation&)>& visit) {
  const Program& program = *state.program();
  const auto scan = [&](RecordKind kind, size_t owner) {
    const Bytes prefix = IdPrefix(kind, owner);
    for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
      const Entity entity = Decode(it.key(), it.value());
      if (const auto violation = ViolationOf(program, entity)) visit(it.key(), *violation);
    }
  };
  if (!program.constrained) return;
  for (size_t i = 0; i < program.tables.size(); ++i) {
    if (!HasConstraints(program, program.tables[i])) continue;
    scan(RecordKind::kEntry, i);
    scan(RecordKind::kReservation, i);
  }
  for (size_t i = 0; i < program.profiles.size(); ++i) scan(RecordKind::kMember, i);
}

std::set<std::string> RulesOf(const Program& program) {
  std::set<std::string> rules;
  const auto add = [&](const auto& owner, Violation violation) {
    if (owner.unsupported) rules.insert(violation.Rule());
    if (!owner.constraint) return;
    for (const constraint::Clause& clause : owner.constraint->clauses) {
      violation.clause = &clause;
      rules.insert(violation.Rule());
    }
  };
  for (const Action& action : program.actions) add(action, {.action = &action});
  for (const Table& table : program.tables) {
    add(table, {&table});
    for (const TableAction& listed : table.actions) {
      if (listed.unsupported) rules.insert(Violation{&table, &program[listed.action]}.Rule());
    }
  }
  return rules;
}

// One of the platform's sizes, and how much of it a state takes.
struct MulticastUse {
  std::string_view property;
  std::string_view unit;
  int64_t limit = 0;
  int64_t used = 0;

  bool exceeded() const { return limit != 0 && used > limit; }
  std::string Explain(std::string_view verb) const {
    return fmt::format("{} {} {}, but the P4Info's {} is {}", verb, used, unit, property, limit);
  }
};

MulticastUse GroupsUsed(const State& state) {
  const Program& program = *state.program();
  return {"multicast_group_table_size", "multicast groups", program.multicast_sizes.groups,
          state.RowsUsed(program[program.multicast_groups].device_table)};
}

MulticastUse ReplicasUsed(const State& state) {
  return {"multicast_group_table_total_replicas", "replicas in all multicast groups",
          state.program()->multicast_sizes.replicas, state.replicas()};
}

MulticastUse ReplicasOfGroup(const State& state, BytesView id) {
  const Program& program = *state.program();
  const std::optional<Entity> group = state.Find(id);
  return {"multicast_group_table_max_replicas_per_entry", "replicas in one multicast group",
          program.multicast_sizes.replicas_per_group,
          group ? CountReplicas(program, std::get<Call>(std::get<Entry>(*group).target)) : 0};
}

std::vector<std::string> ExceededSizes(const State& state) {
  std::vector<MulticastUse> uses = {GroupsUsed(state), ReplicasUsed(state), {}};
  if (state.program()->multicast_sizes.replicas_per_group != 0) {
    const EntityId prefix = IdOf(state.program()->multicast_groups, "");
    for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
      const MulticastUse use = ReplicasOfGroup(state, it.key());
      if (use.used > uses.back().used) uses.back() = use;
    }
  }
  std::vector<std::string> lines;
  for (const MulticastUse& use : uses) {
    if (use.exceeded()) lines.push_back(use.Explain("the intent has"));
  }
  return lines;
}

// How much each change adds, by its position.
using Growth = std::vector<std::pair<size_t, int64_t>>;

// The change at fault is the first that does not fit once all others have given up their room.
Status CheckGrowth(const Edit& edit, const MulticastUse& before, const MulticastUse& after,
                   const Growth& growth) {
  if (!after.exceeded() || after.used <= before.used) return OkStatus();
  size_t at_fault = 0;
  int64_t used = after.used;
  for (auto it = growth.rbegin(); it != growth.rend() && used > after.limit; ++it) {
    at_fault = it->first;
    used -= it->second;
  }
  return InUpdate(edit.UpdateOf(at_fault),
                  Exhausted("{}: {}; use fewer, or raise that size",
                            Describe(edit.program(), edit.changes()[at_fault].id),
                            after.Explain("the transaction leaves")));
}

}  // namespace

Status CheckConstraints(const Program& program, const Entity& entity, const Change& change) {
  if (!program.constrained || OnlyWarns(program, change.id)) return OkStatus();
  const std::optional<Violation> violation = ViolationOf(program, entity);
  if (!violation || KeepsItsValues(entity, change)) return OkStatus();
  const constraint::Clause* clause = violation->clause;
  return Invalid("{}: {}; {}, {}", Describe(program, change.id), violation->Explain(),
                 clause != nullptr && !clause->unsupported ? "change the values" : "do without it",
                 kOrWarn);
}

Status CheckMulticastSizes(const Edit& edit) {
  const Program& program = edit.program();
  if (program.multicast_sizes == MulticastSizes()) return OkStatus();
  const EntityId prefix = IdOf(program.multicast_groups, "");
  Growth groups;
  Growth replicas;
  for (size_t i = 0; i < edit.changes().size(); ++i) {
    const Change& change = edit.changes()[i];
    if (!change.id.starts_with(prefix) || !change.after) continue;
    if (!change.before) groups.emplace_back(i, 1);
    const MulticastUse before = ReplicasOfGroup(edit.before(), change.id);
    const MulticastUse after = ReplicasOfGroup(edit.after(), change.id);
    if (after.used <= before.used) continue;
    replicas.emplace_back(i, after.used - before.used);
    IL_RETURN_IF_ERROR(CheckGrowth(edit, before, after, {replicas.back()}));
  }
  IL_RETURN_IF_ERROR(
      CheckGrowth(edit, GroupsUsed(edit.before()), GroupsUsed(edit.after()), groups));
  return CheckGrowth(edit, ReplicasUsed(edit.before()), ReplicasUsed(edit.after()), replicas);
}

bool ViolationReport::Count() { return ++count_ <= limits::kViolationsShown; }

void ViolationReport::AddChanges(std::span<const Change> changes) {
  if (!program_.constrained) return;
  for (const Change& change : changes) {
    if (!change.after || !OnlyWarns(program_, change.id)) continue;
    const Entity entity = Decode(change.id, *change.after);
    const std::optional<Violation> violation = ViolationOf(program_, entity);
    if (violation && !KeepsItsValues(entity, change) && Count())
      lines_.push_back(Describe(program_, change.id) + ": " + violation->Explain());
  }
}

void ViolationReport::AddState(const State& state) {
  lines_ = ExceededSizes(state);
  ForEachViolation(state, [&](BytesView id, const Violation& violation) {
    if (!Count()) return;
    lines_.push_back(
        fmt::format("{} is kept, but {}", Describe(program_, id), violation.Explain()));
  });
}

std::vector<std::string> ViolationReport::Lines() && {
  if (count_ > limits::kViolationsShown) {
    lines_.push_back(fmt::format("{} more entries or members break a constraint",
                                 count_ - limits::kViolationsShown));
  }
  return std::move(lines_);
}

std::vector<std::string> FindViolations(const State& state) {
  ViolationReport report(*state.program());
  report.AddState(state);
  return std::move(report).Lines();
}

Status CheckNewConstraints(const Program& old, const State& state) {
  const Program& program = *state.program();
  constexpr std::string_view kCause = "the stored intent does not fit the new program";
  if (program.multicast_sizes != old.multicast_sizes) {
    if (const std::vector<std::string> sizes = ExceededSizes(state); !sizes.empty())
      return FailedPrecondition("{}: {}. Delete some first", kCause, sizes.front());
  }
  const std::set<std::string> known = RulesOf(old);
  Status status;
  ForEachViolation(state, [&](BytesView id, const Violation& violation) {
    if (!status.ok() || OnlyWarns(program, id) || known.contains(violation.Rule())) return;
    status = FailedPrecondition("{}: {}: {}. Delete it first, {}", kCause, Describe(program, id),
                                violation.Explain(), kOrWarn);
  });
  return status;
}

}  // namespace interlock
