#include "tests/lib/harness/network.h"

#include <chrono>
#include <stdexcept>
#include <thread>

#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {

void Await(const std::string& what, const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) {
      throw std::runtime_error("waited in vain for " + what);
    }
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
}

std::string NextHopTo(uint32_t id, uint32_t port, uint64_t mac) {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'nexthops', 'match': {{'id': {}}}, "
      "'action': 'forward', 'params': {{'port': {}, 'src': {}, 'dst': {}}}}}}}",
      id, port, kRouterMac, mac);
}

Network::Network(int hosts) : hosts_(hosts) {
  for (int number = 1; number <= hosts; ++number) Plug(number);
}

void Network::Plug(int number) const {
  // Without link-local addresses, IPv6 stays silent. The kernel delays link events by up to a
  // second if both ends of a pair have the same index.
  hub_.Ip(
      fmt::format("link add name port{0} index 10{0} address 02:00:00:00:0{0}:01 type veth"
                  " peer name eth0 address 02:00:00:00:0{0}:02 netns {1}\n"
                  "link set port{0} addrgenmode none\n"
                  "link set port{0} up",
                  number, host(number).path()));
  host(number).Ip(
      fmt::format("link set eth0 addrgenmode none\n"
                  "link set eth0 up\n"
                  "address add 10.0.{0}.2/24 dev eth0\n"
                  "neighbour add 10.0.{0}.1 lladdr 02:00:00:00:0{0}:01 dev eth0\n"
                  "route add default via 10.0.{0}.1",
                  number));
  const auto running = [](const Namespace& where, const std::string& interface) {
    return where.Ip("link show " + interface).find("state UP") != std::string::npos;
  };
  Await("a new link", [&] {
    return running(hub_, fmt::format("port{}", number)) && running(host(number), "eth0");
  });
}

Arguments Network::RouterFlags() const {
  Arguments flags = ExampleFlags("router");
  for (size_t number = 1; number <= hosts_.size(); ++number) {
    flags.insert(flags.end(), {"-i", fmt::format("{0}@port{0}", number)});
  }
  return flags;
}

std::string Network::RouterUpdates() const {
  std::string updates;
  for (size_t number = 1; number <= hosts_.size(); ++number) {
    if (!updates.empty()) updates += ',';
    updates += All(
        NextHopTo(number, number, 0x02'00'00'00'00'02 | number << 8),
        EcmpMember("insert", number, number),
        Route("insert", fmt::format("10.0.{}.0/24", number), fmt::format("'member': {}", number)));
  }
  return updates;
}

}  // namespace interlock::test
