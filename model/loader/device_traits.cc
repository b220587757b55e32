#include "model/loader/device_traits.h"

#include <algorithm>

#include "model/program/names.h"

namespace interlock {
namespace {

Status CheckFeatures(const DeviceFeatures& has, const Table& table) {
  const bool addressed = table.memory.kind != MemoryKind::kKeyed;
  const char* feature = table.indexed() && !has.hit_indexes    ? "a hit index"
                        : addressed && !has.addressed_memories ? "an addressed memory"
                        : table.stateful && !has.entry_state   ? "per-entry state"
                        : table.learns && !has.learning        ? "add_entry"
                                                               : nullptr;
  if (feature == nullptr) return OkStatus();
  return Unimplemented(
      "table {} has {}, which this backend lacks; do without it, or use a backend that has it",
      table.name, feature);
}

Status FitProfile(const DeviceFeatures& has, const ProfileTraits& traits, Profile& profile) {
  for (const Memory& memory : {profile.member_memory, profile.group_memory, profile.slot_memory}) {
    if (memory.kind == MemoryKind::kKeyed || has.addressed_memories) continue;
    return Unimplemented(
        "profile {} has an addressed memory, which this backend lacks; remove it from the target "
        "file",
        profile.name);
  }
  if (traits.layout != 0) profile.layout = static_cast<Layout>(traits.layout);
  profile.last_member_id = traits.last_member_id;
  profile.last_group_id = traits.last_group_id;
  profile.watches_ports = traits.watches_ports;
  profile.action_sets = traits.action_sets;
  profile.translates_ports = traits.translates_ports;
  if (traits.members != 0) profile.size = std::min(profile.size, traits.members);
  if (traits.groups != 0)
    profile.max_groups = std::min(profile.max_groups.value_or(profile.size), traits.groups);
  if (traits.slots != 0)
    profile.slot_rows = std::min(profile.slot_rows.value_or(traits.slots), traits.slots);
  return OkStatus();
}

}  // namespace

Status ApplyDeviceTraits(Program& program) {
  const DeviceFeatures& has = program.files.device.features;
  for (const Table& table : program.tables) IL_RETURN_IF_ERROR(CheckFeatures(has, table));
  if (program.device != DeviceDescription() && program.files.device == DeviceTraits::BuiltIn())
    program.warnings.emplace_back("[device] has no effect without a P4Runtime backend");
  if (program.files.for_tracing) {
    for (Profile& profile : program.profiles)
      profile.slot_rows = profile.slot_rows.value_or(INT32_MAX);
  }
  for (const ProfileTraits& traits : program.files.device.profiles) {
    IL_ASSIGN_OR_RETURN(const ProfileIndex index, FindProfile(program, traits.profile));
    Profile& profile = program.profiles[Raw(index)];
    IL_RETURN_IF_ERROR(FitProfile(has, traits, profile));
    if (profile.layout != Layout::kNative || profile.slots == SlotKind::kExact) continue;
    program.warnings.push_back(
        fmt::format("the device shares out the slots of profile {} itself", profile.name));
  }
  return OkStatus();
}

}  // namespace interlock
