#include "daemon/backend/p4runtime/rules.h"

#include <algorithm>

#include "daemon/backend/p4runtime/reads.h"
#include "daemon/backend/p4runtime/rows.h"
#include "model/program/builtins.h"
#include "model/program/packing.h"

namespace interlock::p4device {
namespace {

// `Item` is a group's member or an action of a list.
template <typename Item>
Status CheckGroupSize(const Binding& binding, const Profile& profile,
                      const std::vector<Item>& items) {
  const uint32_t most = binding.device.group_max_size;
  if (most == 0 || profile.layout != Layout::kNative) return OkStatus();
  uint64_t size = 0;
  for (const Item& item : items) size += profile.size_counts_members ? 1 : item.share.weight;
  if (size <= most) return OkStatus();
  return Exhausted(
      "its size is {}, but the device's groups hold {}; use fewer members or lower weights, or "
      "raise group_max_size in the target file",
      size, most);
}

Status CheckBuiltInEntry(const Binding& binding, const Entry& entry, const Call& call) {
  const DeviceDescription& device = binding.device;
  const Table& table = (*binding.ours)[entry.table];
  if (table.role == TableRole::kValueSet && device.value_sets == false && !call.params.empty())
    return Unimplemented("the device cannot set value sets; do without it");
  if (table.role == TableRole::kMulticastGroups &&
      ReadNumber(entry.key) > device.last_multicast_group) {
    return OutOfRange("the device's multicast groups end at {}; use a lower id",
                      device.last_multicast_group.value_or(0));
  }
  if (table.role == TableRole::kCloneSessions && device.truncates_clones == false &&
      ReadNumber(UnpackParams((*binding.ours)[call.action], call.params)[kClonePacketLength]) != 0)
    return Unimplemented("the device cannot truncate clones; leave packet_length_bytes out");
  if (!entry.backups.empty())
    return Unimplemented("this backend cannot follow the device's ports; leave the backups out");
  if (entry.metadata.class_of_service != 0)
    return Unimplemented("this backend gives a device no class_of_service; leave it out");
  v1::Update unused;
  return WriteUpdate(binding, kVersionOfPi, {table.device_table, entry.key, Row(), Row{call}},
                     unused);
}

Status CheckInitialEntries(const Table& table, Op op, const Entry& entry) {
  const Call* initial = table.InitialCallOf(entry.key);
  if (op != Op::kDelete && initial != nullptr && entry.target == Target(*initial) && !entry.meter)
    return OkStatus();
  return Unimplemented(
      "the device cannot read a table that has initial entries, so no change to it could be "
      "repaired; take them out of the P4 program, and insert them instead");
}

Status CheckTableEntry(const Binding& binding, Op op, const Entry& entry) {
  const Table& table = (*binding.ours)[entry.table];
  const BoundTable& bound = binding.tables[Raw(table.device_table)];
  const auto* call = std::get_if<Call>(&entry.target);
  if (entry.key.empty()) {
    if (!bound.profile || call != nullptr || entry.target == Target()) return OkStatus();
    return Unimplemented(
        "P4Runtime cannot set the default of a table with a profile; insert an entry that matches "
        "everything");
  }
  if (HidesEntries(binding, table.device_table))
    IL_RETURN_IF_ERROR(CheckInitialEntries(table, op, entry));
  if (op == Op::kDelete) return OkStatus();
  if (entry.metadata.idle_timeout_ns != 0 && !binding.theirs()[bound.table].idles)
    return Unimplemented("the device's table has no support_timeout; leave the idle timeout out");
  if (const auto* list = std::get_if<ActionList>(&entry.target))
    IL_RETURN_IF_ERROR(
        CheckGroupSize(binding, (*binding.ours)[table.profile.value()], list->actions));
  const auto padded = [](const KeyField& field) {
    return field.kind == MatchKind::kLpm && field.bits % 8 != 0;
  };
  if (!binding.pads_prefixes || std::ranges::none_of(table.key, padded)) return OkStatus();
  return TheirKey(binding, entry.table, entry.key).status();
}

}  // namespace

Status CheckForDevice(const Binding& binding, Op op, const Entity& entity) {
  const Program& program = *binding.ours;
  if (const auto* group = std::get_if<Group>(&entity))
    return CheckGroupSize(binding, program[group->profile], group->members);
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr) return OkStatus();
  if (program[entry->table].role == TableRole::kProgram)
    return CheckTableEntry(binding, op, *entry);
  const auto* call = std::get_if<Call>(&entry->target);
  return op == Op::kDelete || call == nullptr ? OkStatus()
                                              : CheckBuiltInEntry(binding, *entry, *call);
}

}  // namespace interlock::p4device
