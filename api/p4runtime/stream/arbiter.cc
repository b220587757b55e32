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

std::string SpellElection(const ElectionId& id) {
  return id ? fmt::format("{{high {}, low {}}}", id->first, id->second) : "none";
}

std::string SpellRole(const std::string& name) {
  return name.empty() ? "the default role"
                      : fmt::format("the role \"{}\"", name.substr(0, kRoleNameBytes));
}

}  // namespace

Status Arbiter::Recall() {
  IL_ASSIGN_OR_RETURN(const auto ids, LoadElectionIds(service_));
  const MutexLock lock(mutex_);
  for (const auto& [name, id] : ids) roles_[name].highest = id;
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
  if (client.role && (update.device_id() != device_id_ || role.name() != *client.role)) {
    return FailedPrecondition("this stream has joined device {} in {}; open another for any other",
                              device_id_, SpellRole(*client.role));
  }
  IL_RETURN_IF_ERROR(CheckDevice(update.device_id()));
  if (role.id() != 0 && role.name().empty())
    return Unimplemented("the deprecated role.id is not supported; set role.name");
  if (role.name().size() > kRoleNameBytes)
    return Invalid("role.name has {} bytes; use at most {}", role.name().size(), kRoleNameBytes);
  if (role.config().ByteSizeLong() != 0)
    return Invalid("role.config is not supported; leave it out, and the role may touch everything");
  return OkStatus();
}

StatusOr<bool> Arbiter::CheckPlace(const Controller& client, const std::string& name,
                                   const ElectionId& id) {
  const MutexLock lock(mutex_);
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
  return id > found->second.highest;
}

Status Arbiter::Update(Controller& client, const p4::v1::MasterArbitrationUpdate& update) {
  IL_RETURN_IF_ERROR(CheckMessage(client, update));
  const std::string& name = update.role().name();
  const ElectionId id = ElectionOf(update.has_election_id() ? &update.election_id() : nullptr);
  election_mutex_.Lock();
  const StatusOr<bool> highest = CheckPlace(client, name, id);
  const Status saved =
      highest.value_or(false) ? SaveElectionId(service_, name, id.value()) : highest.status();
  const MutexLock lock(mutex_);
  election_mutex_.Unlock();
  IL_RETURN_IF_ERROR(saved);

  Role& role = roles_[name];
  if (!client.role) role.clients.push_back(&client);
  client.role = name;
  client.id = id;
  role.highest = std::max(role.highest, id);
  const bool wins = id && id == role.highest;
  const bool was_primary = role.primary == &client;
  if (wins != was_primary) Crown(role, wins ? &client : nullptr);
  if (wins || was_primary) TellOthers(role, client);
  if (wins && !was_primary) {
    while (role.leases > 0 && role.primary == &client) changed_.Wait(mutex_);
    if (role.primary != &client) return OkStatus();  // Outbid meanwhile, and told so.
    role.admitted = true;
    ++term_;
  }
  Tell(role, client);
  return OkStatus();
}

void Arbiter::Leave(Controller& client) {
  if (!client.role) return;
  const MutexLock lock(mutex_);
  Role& role = roles_.at(*client.role);
  std::erase(role.clients, &client);
  if (role.primary == &client) {
    Crown(role, nullptr);
    TellOthers(role, client);
  }
  if (role.clients.empty() && !role.highest) roles_.erase(*client.role);
}

void Arbiter::Crown(Role& role, Controller* primary) {
  role.primary = primary;
  role.admitted = false;
  changed_.NotifyAll();
}

void Arbiter::Tell(const Role& role, Controller& client) const {
  p4::v1::StreamMessageResponse message;
  p4::v1::MasterArbitrationUpdate& update = *message.mutable_arbitration();
  update.set_device_id(device_id_);
  if (!client.role->empty()) update.mutable_role()->set_name(*client.role);
  if (role.highest) {
    update.mutable_election_id()->set_high(role.highest->first);
    update.mutable_election_id()->set_low(role.highest->second);
  }
  Status status;
  if (role.primary == nullptr) {
    status = NotFound("there is no primary; to become it, send at least this election id");
  } else if (role.primary != &client) {
    status = AlreadyExists("another client is the primary; to take over, send a higher id");
  }
  update.mutable_status()->set_code(static_cast<int>(status.code()));
  update.mutable_status()->set_message(std::string(MessageOf(status)));
  client.outbox.Add(std::move(message));
}

void Arbiter::TellOthers(const Role& role, const Controller& client) const {
  for (Controller* other : role.clients) {
    if (other != &client) Tell(role, *other);
  }
}

StatusOr<std::shared_ptr<void>> Arbiter::Admit(uint64_t device_id, const std::string& name,
                                               const p4::v1::Uint128* election_id) {
  IL_RETURN_IF_ERROR(CheckDevice(device_id));
  const MutexLock lock(mutex_);
  const auto found = roles_.find(name);
  if (found == roles_.end() && !name.empty())
    return NotFound("no stream has joined {}; send an arbitration update first", SpellRole(name));
  Role* role = found == roles_.end() ? nullptr : &found->second;
  const ElectionId id = ElectionOf(election_id);
  if (role == nullptr || !role->admitted || id != role->highest) {
    return PermissionDenied(
        "the caller is not the primary of {}: its election id is {}, and the highest so far is {}; "
        "win the arbitration on a stream, and keep that open",
        SpellRole(name), SpellElection(id),
        SpellElection(role == nullptr ? ElectionId() : role->highest));
  }
  ++role->leases;
  // A role that has had a primary is never erased.
  return std::shared_ptr<void>(role, [this](Role* leased) {
    const MutexLock release(mutex_);
    if (--leased->leases == 0) changed_.NotifyAll();
  });
}

bool Arbiter::IsPrimary(const Controller& client) {
  const MutexLock lock(mutex_);
  return client.role && roles_.at(*client.role).primary == &client;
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
    if (role.admitted) role.primary->outbox.Add(message);
  }
}

}  // namespace interlock::p4runtime
