#include "model/intent/failover.h"

#include "model/program/builtins.h"
#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

std::optional<uint32_t> PortOfReplica(const Program& program, BytesView value) {
  const Field& field = ReplicaPortField(program);
  if (field.type) return FixedNumber(*field.type, value);
  return field.is_string ? CanonicalDecimal(value) : ReadNumber(value);
}

size_t PortPosition(const Action& action, const BackupReplica& backup) {
  return action.fixed() + backup.replica * action.repeated;
}

}  // namespace

Bytes WatchValue(const Profile& profile, const Share& share) {
  if (!share.watch_port) return share.watch_name;
  if (profile.port_type->field.is_string) return std::to_string(*share.watch_port);
  return NumberBytes(*share.watch_port, sizeof *share.watch_port);
}

std::optional<uint32_t> WatchedPort(const Profile& profile, const Share& share) {
  if (!profile.port_type || !share.watches()) return share.watch_port;
  return FixedNumber(*profile.port_type, WatchValue(profile, share));
}

std::vector<uint32_t> FollowedPorts(const Program& program, const Entity& entity) {
  std::vector<uint32_t> ports;
  const auto add = [&](std::optional<uint32_t> port) {
    if (port) ports.push_back(*port);
  };
  if (const auto* group = std::get_if<Group>(&entity)) {
    for (const GroupMember& member : group->members)
      add(WatchedPort(program[group->profile], member.share));
  }
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr || entry->backups.empty()) return ports;
  const Call& call = std::get<Call>(entry->target);
  const std::vector<BytesView> values = UnpackParams(program[call.action], call.params);
  for (const BackupReplica& backup : entry->backups) {
    add(PortOfReplica(program, values[PortPosition(program[call.action], backup)]));
    add(PortOfReplica(program, backup.port));
  }
  return ports;
}

Call WithAllBackups(const Program& program, const Entry& entry) {
  Call call = std::get<Call>(entry.target);
  for (const BackupReplica& backup : entry.backups) {
    AppendValue(call.params, ReplicaPortField(program), backup.port);
    AppendNumber(call.params, backup.instance, sizeof backup.instance);
  }
  return call;
}

Call WithLiveReplicas(const Program& program, const Entry& entry, const std::set<uint32_t>& down) {
  const Call& call = std::get<Call>(entry.target);
  const Action& action = program[call.action];
  const std::vector<BytesView> given = UnpackParams(action, call.params);
  std::vector<Bytes> values(given.begin(), given.end());
  const auto is_down = [&](BytesView value) {
    const std::optional<uint32_t> port = PortOfReplica(program, value);
    return port && down.contains(*port);
  };
  for (const BackupReplica& backup : entry.backups) {
    const size_t port = PortPosition(action, backup);
    if (!is_down(values[port]) || is_down(backup.port)) continue;
    values[port] = backup.port;
    values[port + 1] = NumberBytes(backup.instance, sizeof backup.instance);
  }
  return {call.action, PackParams(action, values)};
}

}  // namespace interlock
