// The kernel's network interfaces, under each name that it knows them by.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "daemon/backend/linux/netlink.h"

namespace interlock::kernel {

inline constexpr uint32_t kLoopbackIndex = 1;

struct Interface {
  uint32_t index = 0;
  std::string name;   // The main one.
  bool up = false;    // With carrier.
  bool ipv6 = false;  // It is enabled.

  bool operator==(const Interface&) const = default;
};
// By main and alternative names. Loopback is under the empty name too, since it can be renamed.
using Interfaces = std::map<std::string, Interface, std::less<>>;

// Of a message about a link.
bool IsUp(const nlmsghdr& message);

StatusOr<Interfaces> DumpInterfaces(Netlink& netlink);

}  // namespace interlock::kernel
