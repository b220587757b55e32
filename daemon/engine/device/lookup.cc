#include "daemon/engine/device/lookup.h"

#include "daemon/backend/best_row.h"
#include "model/device/action_set.h"
#include "model/program/packing.h"

namespace interlock {

namespace {

// A device with selectors of its own does not say how it picks, so this is one way that it might.
template <typename Item>
const Item& PickByWeight(const std::vector<Item>& items, uint64_t hash) {
  uint64_t total = 0;
  for (const Item& item : items) total += item.share.weight;
  uint64_t slot = hash % std::max<uint64_t>(total, 1);
  for (const Item& item : items) {
    if (slot < item.share.weight) return item;
    slot -= item.share.weight;
  }
  return items.front();
}

}  // namespace

StatusOr<LookupSteps> LookUp(Backend& backend, const LookupRequest& request) {
  const Program& program = *request.program;
  const Table& table = program[request.table];
  LookupSteps steps;
  const auto step = [&](DeviceTableIndex index, const std::vector<Bytes>& key) -> Status {
    IL_ASSIGN_OR_RETURN(Matched matched, BestRow(backend, program, index, key));
    steps.push_back({index, !matched.key.empty(), std::move(matched.key), std::move(matched.call),
                     matched.hit_index});
    return OkStatus();
  };
  const auto ran = [&](ActionIndex action) { return steps.back().call.action == action; };

  IL_RETURN_IF_ERROR(step(table.device_table, request.key));
  if (!table.profile) return steps;
  const Profile& profile = program[*table.profile];
  const LoweredActions& lowered = program.lowered;
  const auto argument = [&](size_t i) {
    return steps.back().call.params.substr(i * kLoweredBytes, kLoweredBytes);
  };
  const uint64_t hash = request.hash & ~uint64_t{0} >> (64 - profile.hash_bits);
  if (ran(lowered.set_action_set)) {
    const std::vector<ListedAction> set = UnpackActionSet(program, steps.back().call);
    if (!set.empty())
      steps.emplace_back(LookupStep(steps.back())).call = PickByWeight(set, hash).call;
    return steps;
  }
  if (ran(lowered.set_group_id) || ran(lowered.set_group_id_and_size)) {
    const Bytes group = argument(0);
    if (ran(lowered.set_group_id)) {
      IL_RETURN_IF_ERROR(step(profile.group_table, {group}));
      if (!steps.back().hit) return steps;
    }
    if (ran(lowered.set_group_members)) {
      const std::vector<GroupMember> members = UnpackGroupMembers(program, steps.back().call);
      const MemberId id = members.empty() ? MemberId{} : PickByWeight(members, hash).id;
      IL_RETURN_IF_ERROR(step(profile.member_table, {NumberBytes(Raw(id), kLoweredBytes)}));
      return steps;
    }
    const uint64_t slot = hash % ReadNumber(argument(ran(lowered.set_group_size) ? 0 : 1));
    if (ran(lowered.set_group_range)) {
      IL_RETURN_IF_ERROR(
          step(profile.slot_table, {NumberBytes(ReadNumber(argument(0)) + slot, kLoweredBytes)}));
    } else {
      IL_RETURN_IF_ERROR(step(profile.slot_table, {group, NumberBytes(slot, kLoweredBytes)}));
    }
  }
  if (ran(program.lowered.set_member_id)) {
    IL_RETURN_IF_ERROR(step(profile.member_table, {steps.back().call.params}));
  }
  return steps;
}

}  // namespace interlock
