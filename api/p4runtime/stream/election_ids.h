// The highest election id that each role has seen, and the config that came with it. Only these
// functions know how the service's settings hold them.
#pragma once

#include "api/service/service.h"

namespace interlock::p4runtime {

// High, then low. An absent one ranks below all others.
using ElectionId = std::optional<std::pair<uint64_t, uint64_t>>;

struct Election {
  ElectionId id;
  Bytes config;  // A google.protobuf.Any; empty without one.
};

// By the role's name.
StatusOr<std::map<std::string, Election>> LoadElections(Service& service);
// The election must have an id.
Status SaveElection(Service& service, const std::string& role, const Election& election);
// It forgets the configs too.
Status ForgetElectionIds(Service& service);

}  // namespace interlock::p4runtime
