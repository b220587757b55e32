#include "model/device/action_set.h"

#include "model/program/packing.h"

namespace interlock {

Call PackActionSet(const Program& program, std::span<const ListedAction> actions) {
  const ActionIndex set = program.lowered.set_action_set;
  std::vector<Bytes> values;
  for (const auto& [call, share] : actions) {
    IL_CHECK(call.params.size() <= UINT16_MAX);
    values.insert(values.end(),
                  {NumberBytes(Raw(call.action), kLoweredBytes), call.params,
                   NumberBytes(share.weight, kLoweredBytes),
                   NumberBytes(share.watch_port ? *share.watch_port + 1 : 0, kLoweredBytes)});
  }
  return {set, PackParams(program[set], values)};
}

std::vector<ListedAction> UnpackActionSet(const Program& program, const Call& call) {
  const Action& set = program[call.action];
  const std::vector<BytesView> values = UnpackParams(set, call.params);
  std::vector<ListedAction> actions;
  for (size_t i = 0; i < values.size(); i += set.repeated) {
    ListedAction& listed = actions.emplace_back();
    listed.call = {static_cast<ActionIndex>(ReadNumber(values[i])), Bytes(values[i + 1])};
    listed.share.weight = ReadNumber(values[i + 2]);
    if (const uint64_t watch = ReadNumber(values[i + 3])) listed.share.watch_port = watch - 1;
  }
  return actions;
}

}  // namespace interlock
