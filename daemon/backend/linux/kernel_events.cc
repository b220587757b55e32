#include "daemon/backend/linux/kernel_events.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

namespace interlock::kernel {
namespace {

constexpr int kEventSocketBytes = 32 << 20;
// With more places or links to look at, reading everything is no more work.
constexpr size_t kMostTouched = 1 << 20;

// No event says that IPv6 was disabled on a link, but its addresses and its multicast route go.
bool MayConcernLinks(const nlmsghdr& message) {
  switch (message.nlmsg_type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
    case RTM_NEWADDR:
    case RTM_DELADDR:
      return true;
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
      return HeaderOf<rtmsg>(message).rtm_table == RT_TABLE_LOCAL;
    default:
      return false;
  }
}

}  // namespace

StatusOr<std::unique_ptr<Listener>> Listener::Open(const KernelOptions& options,
                                                   uint32_t own_port) {
  IL_ASSIGN_OR_RETURN(Socket socket, OpenSocket());
  IL_ASSIGN_OR_RETURN(Socket requests, OpenSocket());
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
  for (int group : {RTNLGRP_LINK, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP,
                    RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_IFINFO}) {
    ok = ok &&
         mnl_socket_setsockopt(socket.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group) == 0;
  }
  if (!ok) {
    return Unavailable("cannot watch links and nexthops: {}; they need Linux 5.3 or later",
                       std::strerror(errno));
  }
  // In a user namespace only the second works, and it gives no more than net.core.rmem_max.
  for (const int option : {SO_RCVBUFFORCE, SO_RCVBUF}) {
    if (setsockopt(mnl_socket_get_fd(socket.get()), SOL_SOCKET, option, &kEventSocketBytes,
                   sizeof kEventSocketBytes) == 0)
      break;
  }
  const int stop = eventfd(0, EFD_CLOEXEC);
  if (stop < 0) return Unavailable("cannot make an eventfd: {}", std::strerror(errno));
  return std::unique_ptr<Listener>(
      new Listener(options, std::move(socket), std::move(requests), stop));
}

Listener::Listener(const KernelOptions& options, Socket events, Socket requests, int stop)
    : options_(options),
      socket_(std::move(events)),
      stop_(stop),
      netlink_(std::move(requests)),
      buffer_(Netlink::kDatagramBytes),
      reader_([this] { Run(); }) {}

Listener::~Listener() {
  eventfd_write(stop_, 1);
  reader_.join();
  close(stop_);
}

void Listener::Run() {
  constexpr int kDatagramsInTurn = 64;
  pollfd watched[] = {{stop_, POLLIN, 0}, {mnl_socket_get_fd(socket_.get()), POLLIN, 0}};
  while (poll(watched, std::size(watched), -1) < 0 || watched[0].revents == 0) {
    const MutexLock lock(mutex_);
    for (int i = 0; i < kDatagramsInTurn && ReadDatagram(); ++i) {
    }
  }
}

bool Listener::ReadDatagram() {
  const int error = Receive(socket_, buffer_, [this](const nlmsghdr& message) {
    mutex_.AssumeHeld();
    Note(message);
  });
  if (error != 0 && error != EAGAIN) {
    events_.everything = links_changed_ = true;
    ++writes_of_others_;
  }
  return error == 0 || error == ENOBUFS || error == ENOSPC;
}

void Listener::Note(const nlmsghdr& message) {
  const int type = message.nlmsg_type;
  links_changed_ |= MayConcernLinks(message);
  if (type == RTM_NEWLINK || type == RTM_DELLINK) {
    // A bridge tells of its ports with the same types, but with a family.
    const auto& link = HeaderOf<ifinfomsg>(message);
    if (link.ifi_family == AF_UNSPEC && !IsUp(message) && !events_.everything)
      events_.fallen.insert(link.ifi_index);
    events_.everything |= events_.fallen.size() > kMostTouched;
    return;
  }
  const std::optional<Place> place = PlaceOf(options_, message);
  if (!place) return;
  // What the kernel does by itself, as when a link falls, comes from port 0.
  if (place->ours && message.nlmsg_pid != 0) ++writes_of_others_;
  const bool made = type == RTM_NEWROUTE || type == RTM_NEWNEXTHOP;
  SharedMap& foreign = surroundings_.foreign[place->part];
  if (made && !place->ours) {
    foreign.Put(place->key, "");
  } else if (!place->ours) {
    foreign.Erase(place->key);
  }
  SharedMap& touched = events_.touched[place->part];
  events_.everything |= (made && place->ours) || touched.size() > kMostTouched;
  if (events_.everything) return;
  if (made && place->uses_ours) {
    touched.Put(place->key, "!");
  } else if (!touched.Find(place->key)) {
    touched.Put(place->key, "");
  }
}

StatusOr<Surroundings> Listener::Look() {
  const MutexLock lock(mutex_);
  while (ReadDatagram()) {
  }
  if (links_changed_) {
    IL_ASSIGN_OR_RETURN(Interfaces now, DumpInterfaces(netlink_));
    if (!surroundings_.interfaces || now != *surroundings_.interfaces)
      surroundings_.interfaces = std::make_shared<const Interfaces>(std::move(now));
    links_changed_ = false;
  }
  return surroundings_;
}

KernelEvents Listener::TakeEvents() {
  const MutexLock lock(mutex_);
  while (ReadDatagram()) {
  }
  return std::exchange(events_, {});
}

uint64_t Listener::CountWritesOfOthers() {
  const MutexLock lock(mutex_);
  while (ReadDatagram()) {
  }
  return writes_of_others_;
}

void Listener::SetForeign(Part part, SharedMap keys) {
  const MutexLock lock(mutex_);
  surroundings_.foreign[part] = std::move(keys);
}

void Listener::ForgetForeign(Part part, BytesView key) {
  const MutexLock lock(mutex_);
  surroundings_.foreign[part].Erase(key);
}

}  // namespace interlock::kernel
