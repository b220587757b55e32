#include "model/plan/rows/port_dependence.h"

#include "model/intent/failover.h"

namespace interlock {
namespace {

// In layout 1 an entry's row holds the number of its group's live slots.
bool HoldsGroupSizes(const Program& program, const Table& table) {
  return table.profile && program[*table.profile].layout == Layout::kSizeInEntries;
}

void AddFollowedPorts(const Program& program, BytesView id, std::optional<BytesView> record,
                      PortSet& ports) {
  if (!record) return;
  for (const uint32_t port : FollowedPorts(program, Decode(id, *record))) ports.insert(port);
}

bool IsReplication(const Program& program, BytesView id) {
  return KindOf(id) == RecordKind::kEntry && (OwnerOf(id) == Raw(program.multicast_groups) ||
                                              OwnerOf(id) == Raw(program.clone_sessions));
}

void AddNamedGroup(ProfileIndex profile, const Entry& entry, std::set<EntityId>& groups) {
  if (const auto* id = std::get_if<GroupId>(&entry.target))
    groups.insert(IdOf(profile, *id, false));
  if (const auto* list = std::get_if<ActionList>(&entry.target))
    groups.insert(IdOf(profile, list->group, true));
}

}  // namespace

PortSet PortDependence::Allowed(const PortSet& before, PortSet after) const {
  if (on_all) return before;
  for (const uint32_t port : ports) {
    after.erase(port);
    if (before.contains(port)) after.insert(port);
  }
  return after;
}

PortDependence DependenceOf(const State& before, std::span<const Step> steps) {
  const Program& program = *before.program();
  PortDependence dependence{.on_all = false};
  bool any_sizes = false;
  for (const Table& table : program.tables) {
    if (!HoldsGroupSizes(program, table)) continue;
    // The rows of such a table move when other entries change.
    if (table.indexed()) return {};
    any_sizes = true;
  }
  std::set<EntityId> named;
  for (const Step& step : steps) {
    for (const Move& move : step.moves) {
      const DeviceTable& table = program[move.table];
      if (table.part != TablePart::kEntries ||
          HoldsGroupSizes(program, program.tables[table.owner]))
        return {};
    }
    for (const Change& change : step.changes) {
      if (IsGroup(change.id) || IsReplication(program, change.id)) {
        AddFollowedPorts(program, change.id, change.before, dependence.ports);
        AddFollowedPorts(program, change.id, change.after, dependence.ports);
      } else if (any_sizes && IsEntryOrReservation(change.id)) {
        const Table& table = program.tables[OwnerOf(change.id)];
        if (!HoldsGroupSizes(program, table)) continue;
        AddNamedGroup(*table.profile, DecodeEntry(change.id, change.before.value_or("")), named);
        AddNamedGroup(*table.profile, DecodeEntry(change.id, change.after.value_or("")), named);
      }
    }
  }
  for (const EntityId& id : named)
    AddFollowedPorts(program, id, before.entities().Find(id), dependence.ports);
  return dependence;
}

}  // namespace interlock
