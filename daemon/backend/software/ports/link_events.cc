#include "daemon/backend/software/ports/link_events.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <cerrno>
#include <cstring>

namespace interlock::ports {

StatusOr<LinkEvents> LinkEvents::Subscribe() {
  Descriptor opened(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
  const sockaddr_nl address{.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
  if (!opened.valid() ||
      bind(opened.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return Unavailable("cannot watch the links: {}; allow the daemon AF_NETLINK sockets",
                       std::strerror(errno));
  }
  return LinkEvents(std::move(opened));
}

void LinkEvents::Clear() const {
  char ignored = 0;
  while (recv(descriptor(), &ignored, sizeof ignored, 0) >= 0 || errno == ENOBUFS) {
  }
}

}  // namespace interlock::ports
