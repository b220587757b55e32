#include "daemon/backend/linux/kernel_events.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>

#include <cerrno>
#include <cstring>

namespace interlock::kernel {

StatusOr<Listener> Listener::Open(const KernelOptions& options, uint32_t own_port) {
  IL_ASSIGN_OR_RETURN(Socket socket, OpenSocket());
  // Our own writes, and the buckets that they move, would overflow the socket.
  sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(nlmsghdr, nlmsg_pid)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own_port), 3, 0),
                         BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(nlmsghdr, nlmsg_type)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_NEWNEXTHOPBUCKET), 1, 0),
                         BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
                         BPF_STMT(BPF_RET | BPF_K, 0)};
  const sock_fprog filter{std::size(steps), steps};
  bool ok = setsockopt(mnl_socket_get_fd(socket.get()), SOL_SOCKET, SO_ATTACH_FILTER, &filter,
                       sizeof filter) == 0;
  for (int group : {RTNLGRP_LINK, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP}) {
    ok = ok &&
         mnl_socket_setsockopt(socket.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group) == 0;
  }
  if (!ok) {
    return Unavailable("cannot watch links and nexthops: {}; they need Linux 5.3 or later",
                       std::strerror(errno));
  }
  return Listener(options, std::move(socket));
}

void Listener::Collect(const Interfaces& known, KernelEvents& events) {
  const MessageReader read = [&](const nlmsghdr& message) {
    if (message.nlmsg_type != RTM_NEWLINK && message.nlmsg_type != RTM_DELLINK) {
      events.foreign_change |= InOurPlace(options_, message);
      return;
    }
    const auto [name, interface] = InterfaceIn(message);
    if (const auto was = known.find(name); was != known.end() && was->second == interface) return;
    events.interfaces.insert(name);
    for (const auto& [old_name, old] : known) {
      if (old.index == interface.index) events.interfaces.insert(old_name);
    }
  };
  for (int error = 0; error == 0 || error == ENOBUFS;) {
    error = Receive(socket_, buffer_, read);
    events.overflowed |= error != 0 && error != EAGAIN;
  }
}

}  // namespace interlock::kernel
