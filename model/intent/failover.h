// The ports that intent follows: the watch ports of members, and those of replicas with backups.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

// The watch port as a value of the profile's port type, which must not be null.
Bytes WatchValue(const Profile& profile, const Share& share);
// The data plane's port. It is absent too for a value that no port has.
std::optional<uint32_t> WatchedPort(const Profile& profile, const Share& share);

// The ports whose state decides the entity's rows.
std::vector<uint32_t> FollowedPorts(const Program& program, const Entity& entity);

// The call of a multicast group or a clone session, with each backup as a further replica.
Call WithAllBackups(const Program& program, const Entry& entry);
// The same call, in which each replica whose port is down has given way to its first backup whose
// port is up. One that has no such backup stays.
Call WithLiveReplicas(const Program& program, const Entry& entry, const std::set<uint32_t>& down);

}  // namespace interlock
