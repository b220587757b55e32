// Who is the primary of each role, and which config the role has.
//
// A role's highest election id and its config are on disk before anyone is told of them. A client
// is admitted as the primary only when no lease of an earlier one is left. Any thread may call any
// method, but only one at a time for the same client. Leases must end before the arbiter does.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "api/p4runtime/stream/election_ids.h"
#include "api/p4runtime/stream/outbox.h"
#include "api/p4runtime/stream/role_scope.h"

namespace interlock::p4runtime {

// One stream. Only the arbiter sets its role and id.
struct Controller {
  Outbox outbox;
  std::optional<std::string> role;  // Absent until its first update is accepted.
  uint64_t role_number = 0;         // The deprecated role.id, which its answers repeat.
  ElectionId id;
};

class Arbiter {
 public:
  // With `ids_end_with_streams` nothing is on disk, and a role's highest id is that of its clients.
  Arbiter(Service& service, uint64_t device_id, bool ids_end_with_streams = false)
      : service_(service), device_id_(device_id), ids_end_with_streams_(ids_end_with_streams) {}

  // Reads the highest ids and the configs from before the restart.
  Status Recall();

  // An error ends the client's stream. A takeover waits here for the leases.
  Status Update(Controller& client, const p4::v1::MasterArbitrationUpdate& update);
  void Leave(Controller& client);
  // The lease has the scope that the caller was admitted with, whatever a successor brings.
  StatusOr<std::shared_ptr<const RoleScope>> Admit(uint64_t device_id, const std::string& name,
                                                   const p4::v1::Uint128* election_id);

  // A role that is unknown has no config.
  RoleScope ScopeOf(const std::string& name);
  Status CheckPrimary(const Controller& client);
  // Names the present primaries and their configs; 0 while there is no primary.
  uint64_t Term();
  // To the primary of each role that receives it.
  void Send(p4::v1::StreamMessageResponse message);
  void Send(const Outbox::Message& message);
  // To the primary of each role that owns the table.
  void SendToOwners(const Table& table, p4::v1::StreamMessageResponse message);

 private:
  struct Role {
    ElectionId highest;
    RoleScope scope;  // As its latest primary gave it.
    std::vector<Controller*> clients;
    Controller* primary = nullptr;
    bool admitted = false;  // The primary has been told.
    bool had_primary = false;
    size_t leases = 0;
  };

  Status CheckDevice(uint64_t device_id) const;
  Status CheckMessage(const Controller& client,
                      const p4::v1::MasterArbitrationUpdate& update) const;
  // Whether the update changes the role's highest id or its config.
  StatusOr<bool> CheckPlace(const Controller& client, const RoleScope& scope, const ElectionId& id)
      IL_EXCLUDES(mutex_);
  // `role` is null if nobody has joined it.
  static Status NotPrimary(const std::string& name, const Role* role, const ElectionId& id);
  void Crown(Role& role, Controller* primary);
  // Waits for the leases of earlier primaries. False if the client has been outbid meanwhile.
  bool AdmitPrimary(Role& role, const Controller* client) IL_REQUIRES(mutex_);
  // The primary has left or lowered its id. Tells all clients who, if anyone, follows it.
  void Succeed(Role& role) IL_REQUIRES(mutex_);
  void Tell(const Role& role, Controller& client) const;
  void TellOthers(const Role& role, const Controller* client) const;

  Service& service_;
  const uint64_t device_id_;
  const bool ids_end_with_streams_;
  // Orders updates. It is held during the write to disk, which so stalls no call and no packet.
  Mutex election_mutex_;
  Mutex mutex_;
  CondVar changed_;
  std::map<std::string, Role> roles_
      IL_GUARDED_BY(mutex_);  // Those that have a client or have had a primary.
  uint64_t term_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock::p4runtime
