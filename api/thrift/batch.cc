#include "api/thrift/batch.h"

#include <utility>

#include "model/program/packing.h"

namespace interlock::thrift {

void Batch::CreateMulticastGroup(uint64_t id) {
  groups_[id] = [] { return std::vector<bmv2::Replica>(); };
}

void Batch::ChangeMulticastGroup(uint64_t id,
                                 std::function<std::vector<bmv2::Replica>()> replicas) {
  groups_[id] = std::move(replicas);
}

std::vector<Update> Batch::TakeUpdates(const Program& program) {
  for (const auto& [id, replicas] : std::exchange(groups_, {})) {
    Entry entry = NumberedEntry(program, program.multicast_groups, id);
    if (replicas) entry.target = ReplicaCall(program, entry.table, {}, replicas());
    Send(replicas ? Op::kUpsert : Op::kDelete, std::move(entry));
  }
  return std::exchange(updates_, {});
}

Entry NumberedEntry(const Program& program, TableIndex table, uint64_t number) {
  return {table, ValueFor(program[table].key[0], number)};
}

Call ReplicaCall(const Program& program, TableIndex table, std::span<const uint64_t> fixed,
                 std::span<const bmv2::Replica> replicas) {
  const ActionIndex index = program[table].actions[0].action;
  const Action& action = program[index];
  std::vector<Bytes> values;
  const auto add = [&](uint64_t number) {
    values.push_back(ValueFor(action.params[action.ParamOf(values.size())], number));
  };
  for (const uint64_t number : fixed) add(number);
  for (const auto& [instance, port] : replicas) {
    if (const auto* name = std::get_if<std::string>(&port)) {
      values.push_back(*name);
    } else {
      add(std::get<uint64_t>(port));
    }
    add(instance);
  }
  return {index, PackParams(action, values)};
}

std::vector<bmv2::Replica> ReplicasOf(const Program& program, const Entry& entry) {
  const Call& call = std::get<Call>(entry.target);
  const Action& action = program[call.action];
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  const bool named = action.params[action.fixed()].is_string;
  std::vector<bmv2::Replica> replicas;
  for (size_t i = action.fixed(); i < values.size(); i += action.repeated) {
    replicas.emplace_back(ReadNumber(values[i + 1]),
                          named ? bmv2::Port(Bytes(values[i])) : ReadNumber(values[i]));
  }
  return replicas;
}

}  // namespace interlock::thrift
