// The highest election id that each role has seen. Only these functions know how the service's
// settings hold them.
#pragma once

#include "api/service/service.h"

namespace interlock::p4runtime {

// High, then low. An absent one ranks below all others.
using ElectionId = std::optional<std::pair<uint64_t, uint64_t>>;

// By the role's name.
StatusOr<std::map<std::string, ElectionId>> LoadElectionIds(Service& service);
Status SaveElectionId(Service& service, const std::string& role, std::pair<uint64_t, uint64_t> id);
Status ForgetElectionIds(Service& service);

}  // namespace interlock::p4runtime
