#include "daemon/engine/device/lookup.h"

#include "daemon/backend/best_row.h"
#include "model/device/action_set.h"
#include "model/program/packing.h"

namespace interlock {

namespace {

// A device with selectors of its own does not say how it picks, so this is one way that it might.
template <typename Item>
const Item& PickByWeight(const std::vector<Item>& items, const SlotPicker& pick) {
  uint64_t total = 0;
  for (const Item& item : items) total += item.share.weight;
  uint64_t slot = pick(std::max<uint64_t>(total, 1));
  for (const Item& item : items) {
    if (slot < item.share.weight) return item;
    slot -= item.share.weight;
  }
  return items.front();
}

LookupStep StepOf(DeviceTableIndex table, Matched matched) {
  return {table, !matched.key.empty(), std::move(matched.key), std::move(matched.call),
          matched.hit_index};
}

}  // namespace

StatusOr<LookupSteps> LookUp(Backend& backend, const LookupRequest& request) {
  const Program& program = *request.program;
  const Table& table = program[request.table];
  const auto match = [&](DeviceTableIndex index, const std::vector<Bytes>& key) {
    return BestRow(backend, program, index, key);
  };
  IL_ASSIGN_OR_RETURN(Matched matched, match(table.device_table, request.key));
  LookupSteps steps = {StepOf(table.device_table, std::move(matched))};
  if (!table.profile) return steps;
  const Profile& profile = program[*table.profile];
  const auto pick = [&](uint64_t slots) { return SelectorBits(profile, request.hash) % slots; };
  IL_RETURN_IF_ERROR(FollowProfileRows(program, profile, match, pick, steps));
  return steps;
}

Status FollowProfileRows(const Program& program, const Profile& profile, const RowMatcher& match,
                         const SlotPicker& pick, LookupSteps& steps) {
  const auto step = [&](DeviceTableIndex index, const std::vector<Bytes>& key) -> Status {
    IL_ASSIGN_OR_RETURN(Matched matched, match(index, key));
    steps.push_back(StepOf(index, std::move(matched)));
    return OkStatus();
  };
  const auto ran = [&](ActionIndex action) { return steps.back().call.action == action; };
  const auto argument = [&](size_t i) {
    return steps.back().call.params.substr(i * kLoweredBytes, kLoweredBytes);
  };
  const LoweredActions& lowered = program.lowered;
  if (ran(lowered.set_action_set)) {
    const std::vector<ListedAction> set = UnpackActionSet(program, steps.back().call);
    if (!set.empty()) steps.emplace_back(steps.back()).call = PickByWeight(set, pick).call;
    return OkStatus();
  }
  if (ran(lowered.set_group_id) || ran(lowered.set_group_id_and_size)) {
    const Bytes group = argument(0);
    if (ran(lowered.set_group_id)) {
      IL_RETURN_IF_ERROR(step(profile.group_table, {group}));
      if (!steps.back().hit) return OkStatus();
    }
    if (ran(lowered.set_group_members)) {
      const std::vector<GroupMember> members = UnpackGroupMembers(program, steps.back().call);
      const MemberId id = members.empty() ? MemberId{} : PickByWeight(members, pick).id;
      return step(profile.member_table, {NumberBytes(Raw(id), kLoweredBytes)});
    }
    const uint64_t slot = pick(ReadNumber(argument(ran(lowered.set_group_size) ? 0 : 1)));
    if (ran(lowered.set_group_range)) {
      IL_RETURN_IF_ERROR(
          step(profile.slot_table, {NumberBytes(ReadNumber(argument(0)) + slot, kLoweredBytes)}));
    } else {
      IL_RETURN_IF_ERROR(step(profile.slot_table, {group, NumberBytes(slot, kLoweredBytes)}));
    }
  }
  return ran(lowered.set_member_id) ? step(profile.member_table, {steps.back().call.params})
                                    : OkStatus();
}

}  // namespace interlock
