#include "daemon/backend/linux/interfaces.h"

#include <linux/if.h>
#include <linux/ipv6.h>
#include <linux/rtnetlink.h>

#include <cstring>
#include <utility>

namespace interlock::kernel {
namespace {

// A link has no IPv6 settings at all if its MTU is too small, or if the kernel has no IPv6.
bool HasIpv6(BytesView settings_by_family) {
  const BytesView settings = Attributes(Attributes(settings_by_family)[AF_INET6])[IFLA_INET6_CONF];
  int32_t disabled = 1;
  constexpr size_t kOffset = DEVCONF_DISABLE_IPV6 * sizeof disabled;
  if (settings.size() >= kOffset + sizeof disabled)
    std::memcpy(&disabled, settings.data() + kOffset, sizeof disabled);
  return disabled == 0;
}

void AddInterface(const nlmsghdr& message, Interfaces& found) {
  const auto& link = HeaderOf<ifinfomsg>(message);
  const Attributes attributes(message, sizeof link);
  const Interface interface {
    static_cast<uint32_t>(link.ifi_index), attributes.Text(IFLA_IFNAME), IsUp(message),
        HasIpv6(attributes[IFLA_AF_SPEC])
  };
  found[interface.name] = interface;
  if (interface.index == kLoopbackIndex) found[""] = interface;
  ForEachAttribute(PayloadAfter(message, sizeof link), [&](int type, BytesView properties) {
    if (type != IFLA_PROP_LIST) return;
    ForEachAttribute(properties, [&](int property, BytesView name) {
      if (property == IFLA_ALT_IFNAME)
        found[std::string(name.substr(0, name.find('\0')))] = interface;
    });
  });
}

}  // namespace

bool IsUp(const nlmsghdr& message) {
  constexpr unsigned kLive = IFF_UP | IFF_LOWER_UP;
  return message.nlmsg_type == RTM_NEWLINK &&
         (HeaderOf<ifinfomsg>(message).ifi_flags & kLive) == kLive;
}

StatusOr<Interfaces> DumpInterfaces(Netlink& netlink) {
  const auto ask = [](nlmsghdr& request) {
    PutHeader(request, ifinfomsg{});
    mnl_attr_put_u32(&request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
  };
  // A dump that is interrupted may miss a link, so the next one adds to it.
  Interfaces found;
  for (int attempt = 1;; ++attempt) {
    Interfaces dumped;
    Status status = netlink.Dump(RTM_GETLINK, ask,
                                 [&](const nlmsghdr& message) { AddInterface(message, dumped); });
    if (status.ok()) return dumped;
    if (!absl::IsAborted(status)) return status;
    dumped.merge(found);
    found = std::move(dumped);
    if (attempt == Netlink::kDumpAttempts) return found;
  }
}

}  // namespace interlock::kernel
