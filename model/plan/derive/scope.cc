#include "model/plan/derive/scope.h"

#include <map>
#include <set>

#include <fmt/format.h>

#include "model/intent/rules.h"
#include "model/program/names.h"

namespace interlock {
namespace {

// Counts entities by their kind, and their table or profile.
class EntityTally {
 public:
  void Add(const Entity& entity) {
    ++counts_[IdOf(entity).substr(0, kIdPrefixBytes)];
    ++total_;
  }
  size_t total() const { return total_; }

  // As in "2 entries of ingress.acl, 1 member of ingress.ecmp".
  std::string Spell(const Program& program) const {
    std::vector<std::string> parts;
    parts.reserve(counts_.size());
    for (const auto& [prefix, count] : counts_)
      parts.push_back(fmt::format("{} {}", count, NounFor(program, prefix, count == 1)));
    return fmt::format("{}", fmt::join(parts, ", "));
  }

 private:
  static std::string NounFor(const Program& program, BytesView prefix, bool one) {
    const std::string_view plural = one ? "" : "s";
    if (IsMember(prefix) || IsGroup(prefix)) {
      return fmt::format("{}{} of {}", IsGroup(prefix) ? "group" : "member", plural,
                         program.profiles[OwnerOf(prefix)].name);
    }
    if (!IsEntryOrReservation(prefix))
      return fmt::format("{}{}", KindOf(prefix) == RecordKind::kCheck ? "check" : "note", plural);
    const Table& table = program.tables[OwnerOf(prefix)];
    if (table.role == TableRole::kProgram)
      return fmt::format("{} of {}", one ? "entry" : "entries", table.name);
    if (table.role == TableRole::kMeter) return fmt::format("cell{} of {}", plural, table.name);
    if (table.role == TableRole::kValueSet) return "value set " + table.name;
    return fmt::format("{}{}", NameOf(table.role), plural);
  }

  std::map<Bytes, size_t> counts_;
  size_t total_ = 0;
};

// The members and groups that the tables' entries use, directly or through a described group.
std::set<EntityId> UsedByTables(const Program& program, std::span<const Update> description,
                                const std::set<TableIndex>& tables) {
  std::set<EntityId> used;
  for (const Update& update : description) {
    const auto* entry = std::get_if<Entry>(&update.entity);
    if (entry == nullptr || !tables.contains(entry->table)) continue;
    const std::optional<ProfileIndex> profile = program[entry->table].profile;
    if (!profile) continue;
    if (const auto* id = std::get_if<MemberId>(&entry->target)) used.insert(IdOf(*profile, *id));
    if (const auto* id = std::get_if<GroupId>(&entry->target)) used.insert(IdOf(*profile, *id));
  }
  for (const Update& update : description) {
    const auto* group = std::get_if<Group>(&update.entity);
    if (group == nullptr || !used.contains(IdOf(group->profile, group->id))) continue;
    for (const GroupMember& member : group->members) used.insert(IdOf(group->profile, member.id));
  }
  return used;
}

}  // namespace

Scope ScopeOf(const State& state, std::span<const Update> description, const ApplyState& apply) {
  Scope scope;
  if (apply.tables.empty()) return scope;
  const std::set<TableIndex> tables(apply.tables.begin(), apply.tables.end());
  const std::set<EntityId> used = UsedByTables(*state.program(), description, tables);
  for (const Update& update : description) {
    const auto* entry = std::get_if<Entry>(&update.entity);
    scope.left_out.push_back(entry != nullptr ? !tables.contains(entry->table)
                                              : !used.contains(IdOf(update.entity)));
  }
  scope.removable.emplace();
  if (apply.merge) return scope;
  for (const RecordKind kind : {RecordKind::kEntry, RecordKind::kReservation}) {
    for (const TableIndex table : tables) {
      const Bytes prefix = IdPrefix(kind, Raw(table));
      for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next())
        scope.removable->emplace_back(it.key());
    }
  }
  return scope;
}

std::string DescribeLeftOut(const Program& program, std::span<const Update> description,
                            const Scope& scope) {
  EntityTally tally;
  for (size_t i = 0; i < scope.left_out.size(); ++i) {
    if (scope.left_out[i]) tally.Add(description[i].entity);
  }
  if (tally.total() == 0) return "";
  return "left out, as no part of the named tables: " + tally.Spell(program);
}

Status CheckDeletes(const Program& program, std::span<const Update> updates, size_t most) {
  EntityTally tally;
  for (const Update& update : updates) {
    const auto* note = std::get_if<Note>(&update.entity);
    if ((update.op == Op::kDelete || update.op == Op::kForget) &&
        (note == nullptr || note->is_check) && !AlwaysExists(program, update.entity))
      tally.Add(update.entity);
  }
  if (tally.total() <= most) return OkStatus();
  return FailedPrecondition(
      "the change deletes {}, and the limit is {}: {}; name the tables that the file is for with "
      "--table, keep the rest with --merge, or raise --max-deletes (in a query: table, merge and "
      "max_deletes)",
      tally.total(), most, tally.Spell(program));
}

}  // namespace interlock
