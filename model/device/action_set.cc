#include "model/device/action_set.h"

#include "model/program/packing.h"

namespace interlock {
namespace {

// Ends an item of either list.
void AppendShare(const Action& list, const Share& share, Bytes& params) {
  AppendNumber(params, share.weight, kLoweredBytes);
  AppendNumber(params, share.watch_port ? *share.watch_port + 1 : 0, kLoweredBytes);
  if (list.params.back().is_string) AppendValue(params, list.params.back(), share.watch_name);
}

Share TakeShare(const Action& list, BytesView& params) {
  Share share{static_cast<uint32_t>(ReadNumber(Take(params, kLoweredBytes)))};
  if (const uint64_t watch = ReadNumber(Take(params, kLoweredBytes))) share.watch_port = watch - 1;
  if (list.params.back().is_string) share.watch_name = TakeValue(params, list.params.back());
  return share;
}

}  // namespace

Call PackGroupMembers(const Program& program, std::span<const GroupMember> members) {
  Call call{program.lowered.set_group_members};
  for (const auto& [id, share] : members) {
    AppendNumber(call.params, Raw(id), kLoweredBytes);
    AppendShare(program[call.action], share, call.params);
  }
  return call;
}

std::vector<GroupMember> UnpackGroupMembers(const Program& program, const Call& call) {
  std::vector<GroupMember> members;
  for (BytesView rest = call.params; !rest.empty();) {
    const auto id = static_cast<MemberId>(ReadNumber(Take(rest, kLoweredBytes)));
    members.push_back({id, TakeShare(program[call.action], rest)});
  }
  return members;
}

Call PackActionSet(const Program& program, std::span<const ListedAction> actions) {
  Call set{program.lowered.set_action_set};
  for (const auto& [call, share] : actions) {
    IL_CHECK(call.params.size() <= UINT16_MAX);
    AppendNumber(set.params, Raw(call.action), kLoweredBytes);
    AppendValue(set.params, program[set.action].params[1], call.params);
    AppendShare(program[set.action], share, set.params);
  }
  return set;
}

std::vector<ListedAction> UnpackActionSet(const Program& program, const Call& call) {
  const Action& set = program[call.action];
  std::vector<ListedAction> actions;
  for (BytesView rest = call.params; !rest.empty();) {
    ListedAction& listed = actions.emplace_back();
    listed.call.action = static_cast<ActionIndex>(ReadNumber(Take(rest, kLoweredBytes)));
    listed.call.params = TakeValue(rest, set.params[1]);
    listed.share = TakeShare(set, rest);
  }
  return actions;
}

}  // namespace interlock
