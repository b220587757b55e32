#include "api/p4runtime/stream/arbiter.h"

#include <algorithm>

namespace interlock::p4runtime {
namespace {

constexpr size_t kRoles = 256;
constexpr size_t kRoleNameBytes = 256;
constexpr size_t kStreamsOfRole = 32;

ElectionId ElectionOf(const p4::v1::Uint128* id) {
  return id == nullptr ? ElectionId() : std::pair(id->high(), id->low());
}

bool HaveSameConfig(const RoleScope& one, const RoleScope& other) {
  return one.config().type_url() == other.config().type_url() &&
         one.config().value() == other.config().value();
}

std::string SpellElection(const ElectionId& id) {
  return id ? fmt::format("{{high {}, low {}}}", id->first, id->second) : "none";
}

// The id may be that of a client which left long ago, so the one that it locks out cannot guess.
std::string SpellLockOut(const ElectionId& highest) {
  return fmt::format(
      "there is no primary, but the election id {} of an earlier one is kept, through restarts "
      "too; send at least that id, or restart the daemon with --forget-election-ids",
      SpellElection(highest));
}

}  // namespace

Status Arbiter::Recall() {
  if (ids_end_with_streams_) return OkStatus();
  IL_ASSIGN_OR_RETURN(const auto elections, LoadElections(service_));
  const MutexLock lock(mutex_);
  for (const auto& [name, election] : elections) {
    google::protobuf::Any config;
    const bool parsed = config.ParseFromString(election.config);
    const StatusOr<RoleScope> scope = RoleScope::Of(name, config);
    if (!parsed || !scope.ok()) {
      return DataLoss("the stored config of {} is damaged; start with --forget-election-ids",
                      SpellRole(name));
    }
    roles_[name] = {.highest = election.id, .scope = *scope, .had_primary = true};
  }
  return OkStatus();
}

Status Arbiter::CheckDevice(uint64_t device_id) const {
  if (device_id == device_id_) return OkStatus();
  return NotFound("there is no device {}; use the id {}, or start the daemon with --device-id {}",
                  device_id, device_id_, device_id);
}

Status Arbiter::CheckMessage(const Controller& client,
                             const p4::v1::MasterArbitrationUpdate& update) const {
  const p4::v1::Role& role = update.role();
  if (client.role &&
      (update.device_id() != device_id_ || RoleName(role.name(), role.id()) != *client.role)) {
    return FailedPrecondition("this stream has joined device {} in {}; open another for any other",
                              device_id_, SpellRole(*client.role));
  }
  IL_RETURN_IF_ERROR(CheckDevice(update.device_id()));
  if (role.name().size() > kRoleNameBytes)
    return Invalid("role.name has {} bytes; use at most {}", role.name().size(), kRoleNameBytes);
  return OkStatus();
}

StatusOr<bool> Arbiter::CheckPlace(const Controller& client, const RoleScope& scope,
                                   const ElectionId& id) {
  const std::string& name = scope.name();
  const MutexLock lock(mutex_);
  for (const auto& [other, role] : roles_) {
    if (other != name) IL_RETURN_IF_ERROR(scope.CheckOverlap(role.scope));
  }
  const auto found = roles_.find(name);
  if (found == roles_.end()) {
    if (name.empty() || roles_.size() - roles_.count("") < kRoles) return id.has_value();
    return Exhausted("the device has {} named roles, which is the most; use one of them", kRoles);
  }
  const std::vector<Controller*>& clients = found->second.clients;
  const auto collides = [&](const Controller* other) {
    return other != &client && other->id == id;
  };
  // Clients look for the first four words.
  if (id && std::any_of(clients.begin(), clients.end(), collides)) {
    return Invalid("Election id already exists: another stream of {} has {}; choose another",
                   SpellRole(name), SpellElection(id));
  }
  if (!client.role && clients.size() >= kStreamsOfRole) {
    return Exhausted("{} has {} streams, which is the most; close one", SpellRole(name),
                     kStreamsOfRole);
  }
  const Role& role = found->second;
  if (!id || id != role.highest) return id > role.highest;
  return !HaveSameConfig(scope, role.scope);
}

Status Arbiter::Update(Controller& client, const p4::v1::MasterArbitrationUpdate& update) {
  IL_RETURN_IF_ERROR(CheckMessage(client, update));
  const std::string name = RoleName(update.role().name(), update.role().id());
  IL_ASSIGN_OR_RETURN(const RoleScope scope, RoleScope::Of(name, update.role().config()));
  const ElectionId id = ElectionOf(update.has_election_id() ? &update.election_id() : nullptr);
  election_mutex_.Lock();
  const StatusOr<bool> changes = CheckPlace(client, scope, id);
  const Status saved = changes.value_or(false) && !ids_end_with_streams_
                           ? SaveElection(service_, name, {id, scope.config().SerializeAsString()})
                           : changes.status();
  const MutexLock lock(mutex_);
  election_mutex_.Unlock();
  IL_RETURN_IF_ERROR(saved);

  Role& role = roles_[name];
  if (!client.role) role.clients.push_back(&client);
  client.role = name;
  client.role_number = update.role().id();
  client.id = id;
  const bool was_primary = role.primary == &client;
  if (was_primary && id < role.highest) {
    Succeed(role);
    return OkStatus();
  }
  role.highest = std::max(role.highest, id);
  if (id && id == role.highest) {
    if (was_primary && !HaveSameConfig(scope, role.scope)) ++term_;
    role.scope = scope;
    if (!was_primary) Crown(role, &client);
    TellOthers(role, &client);
    // Whoever has outbid it has told it so.
    if (!was_primary && !AdmitPrimary(role, &client)) return OkStatus();
  }
  Tell(role, client);
  return OkStatus();
}

void Arbiter::Leave(Controller& client) {
  if (!client.role) return;
  const MutexLock lock(mutex_);
  Role& role = roles_.at(*client.role);
  std::erase(role.clients, &client);
  if (role.primary == &client) Succeed(role);
  if (role.clients.empty() && !role.had_primary) roles_.erase(*client.role);
}

void Arbiter::Crown(Role& role, Controller* primary) {
  role.primary = primary;
  role.admitted = false;
  role.had_primary = true;
  changed_.NotifyAll();
}

bool Arbiter::AdmitPrimary(Role& role, const Controller* client) {
  while (role.leases > 0 && role.primary == client) changed_.Wait(mutex_);
  if (role.primary != client) return false;
  role.admitted = true;
  ++term_;
  return true;
}

void Arbiter::Succeed(Role& role) {
  Controller* successor = nullptr;
  if (ids_end_with_streams_) {
    role.highest.reset();
    for (Controller* client : role.clients) {
      if (client->id <= role.highest) continue;
      role.highest = client->id;
      successor = client;
    }
  }
  Crown(role, successor);
  TellOthers(role, successor);
  if (successor != nullptr && AdmitPrimary(role, successor)) Tell(role, *successor);
}

void Arbiter::Tell(const Role& role, Controller& client) const {
  p4::v1::StreamMessageResponse message;
  p4::v1::MasterArbitrationUpdate& update = *message.mutable_arbitration();
  update.set_device_id(device_id_);
  if (client.role_number != 0) update.mutable_role()->set_id(client.role_number);
  if (client.role != RoleName("", client.role_number))
    update.mutable_role()->set_name(*client.role);
  if (!role.scope.config().type_url().empty())
    *update.mutable_role()->mutable_config() = role.scope.config();
  if (role.highest) {
    update.mutable_election_id()->set_high(role.highest->first);
    update.mutable_election_id()->set_low(role.highest->second);
  }
  Status status;
  if (role.primary == nullptr) {
    status = role.highest ? NotFound("{}", SpellLockOut(role.highest))
                          : NotFound("there is no primary; to become it, send an election id");
  } else if (role.primary != &client) {
    status = AlreadyExists("another client is the primary; to take over, send a higher id");
  }
  update.mutable_status()->set_code(static_cast<int>(status.code()));
  update.mutable_status()->set_message(std::string(MessageOf(status)));
  client.outbox.Add(std::move(message));
}

void Arbiter::TellOthers(const Role& role, const Controller* client) const {
  for (Controller* other : role.clients) {
    if (other != client) Tell(role, *other);
  }
}

StatusOr<std::shared_ptr<const RoleScope>> Arbiter::Admit(uint64_t device_id,
                                                          const std::string& name,
                                                          const p4::v1::Uint128* election_id) {
  IL_RETURN_IF_ERROR(CheckDevice(device_id));
  const MutexLock lock(mutex_);
  const auto found = roles_.find(name);
  if (found == roles_.end() && !name.empty())
    return NotFound("no stream has joined {}; send an arbitration update first", SpellRole(name));
  Role* role = found == roles_.end() ? nullptr : &found->second;
  const ElectionId id = ElectionOf(election_id);
  if (role == nullptr || !role->admitted || id != role->highest) {
    return NotPrimary(name, role, id);
  }
  ++role->leases;
  // A role that has had a primary is never erased.
  const auto end_lease = [this, role](const RoleScope* scope) {
    delete scope;
    const MutexLock release(mutex_);
    if (--role->leases == 0) changed_.NotifyAll();
  };
  return std::shared_ptr<const RoleScope>(new RoleScope(role->scope), end_lease);
}

Status Arbiter::NotPrimary(const std::string& name, const Role* role, const ElectionId& id) {
  const std::string caller =
      fmt::format("the caller is not the primary of {}: its election id is {}", SpellRole(name),
                  SpellElection(id));
  if (role != nullptr && role->primary == nullptr && id < role->highest)
    return PermissionDenied("{}, and {}", caller, SpellLockOut(role->highest));
  return PermissionDenied(
      "{}, and the highest so far is {}; win the arbitration on a stream, and keep that open",
      caller, SpellElection(role == nullptr ? ElectionId() : role->highest));
}

RoleScope Arbiter::ScopeOf(const std::string& name) {
  if (name.empty()) return RoleScope();
  const MutexLock lock(mutex_);
  const auto found = roles_.find(name);
  return found == roles_.end() || !found->second.had_primary ? RoleScope(name)
                                                             : found->second.scope;
}

Status Arbiter::CheckPrimary(const Controller& client) {
  if (!client.role)
    return PermissionDenied("this stream is not the primary; win the arbitration first");
  const MutexLock lock(mutex_);
  const Role& role = roles_.at(*client.role);
  return role.primary == &client ? OkStatus() : NotPrimary(*client.role, &role, client.id);
}

uint64_t Arbiter::Term() {
  const MutexLock lock(mutex_);
  const auto admitted = [](const auto& role) { return role.second.admitted; };
  return std::any_of(roles_.begin(), roles_.end(), admitted) ? term_ : 0;
}

void Arbiter::Send(p4::v1::StreamMessageResponse message) {
  Send(std::make_shared<const p4::v1::StreamMessageResponse>(std::move(message)));
}

void Arbiter::Send(const Outbox::Message& message) {
  const MutexLock lock(mutex_);
  for (const auto& [name, role] : roles_) {
    if (role.admitted && role.scope.Receives(*message)) role.primary->outbox.Add(message);
  }
}

void Arbiter::SendToOwners(const Table& table, p4::v1::StreamMessageResponse message) {
  const auto shared = std::make_shared<const p4::v1::StreamMessageResponse>(std::move(message));
  const MutexLock lock(mutex_);
  for (const auto& [name, role] : roles_) {
    if (role.admitted && role.scope.Owns(table)) role.primary->outbox.Add(shared);
  }
}

}  // namespace interlock::p4runtime
