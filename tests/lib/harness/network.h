// Hosts around a hub, each in a namespace of its own, on veth pairs with the default offloads.
// Nothing joins it to the machine's network, and a host sends nothing unasked.
//
//   host N:  eth0   10.0.N.2/24  02:00:00:00:0N:02, with a gateway at 10.0.N.1
//   hub:     portN  no address   02:00:00:00:0N:01, which the host knows for its gateway's
//
// The thread that makes a Network is in the hub while it lasts, and so is a Daemon that it starts.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <string>

#include "tests/lib/harness/namespace.h"
#include "tests/lib/harness/process.h"

namespace interlock::test {

// Asks again and again, and throws if it stays false for a minute.
void Await(const std::string& what, const std::function<bool()>& condition);

// The update that inserts a next hop of the router example, with kRouterMac for its source.
inline constexpr uint64_t kRouterMac = 0x02'00'00'00'00'01;
std::string NextHopTo(uint32_t id, uint32_t port, uint64_t mac);

class Network {
 public:
  // Hosts count from 1, up to 9.
  explicit Network(int hosts);

  const Namespace& hub() const { return hub_; }
  const Namespace& host(int number) const { return hosts_.at(number - 1); }

  // Makes a host's veth pair, again if it was deleted, and waits for its link.
  void Plug(int number) const;

  // The flags that run the router example with host N on port N.
  Arguments RouterFlags() const;
  // The updates that give it a route to each host.
  std::string RouterUpdates() const;

 private:
  Namespace hub_;
  std::deque<Namespace> hosts_;
  Namespace::Visit visit_{hub_};
};

}  // namespace interlock::test
