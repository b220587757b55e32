// Small UDP packets and a TCP stream between two namespaces: through the daemon, and through the
// kernel's router or bridge.

#include <netinet/in.h>

#include <array>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/iperf.h"
#include "tests/benchmark/peers.h"
#include "tests/lib/harness/daemon.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/socket.h"

namespace interlock::benchmark {
namespace {

uint64_t PacketsAt(const test::Namespace& host) {
  const test::Namespace::Visit visit(host);
  std::ifstream interfaces("/proc/thread-self/net/dev");
  for (std::string line; std::getline(interfaces, line);) {
    std::string name;
    uint64_t bytes = 0;
    uint64_t packets = 0;
    if (std::istringstream(line) >> name >> bytes >> packets && name == "eth0:") return packets;
  }
  throw std::runtime_error("the host has no eth0");
}

// Host 1 sends as fast as it can. Host 2 counts at its interface, since a reader would need a core.
double DeliveredRate(const test::Network& network, size_t most_packets) {
  constexpr auto kLongest = std::chrono::seconds(2);
  const test::Endpoint endpoint("10.0.2.2", 7000);
  const test::Socket receiver(network.host(2), AF_INET, SOCK_DGRAM);
  receiver.Bind(endpoint);
  const test::Socket sender(network.host(1), AF_INET, SOCK_DGRAM);
  sender.Connect(endpoint);
  Bytes payload = "eighteen bytes ...";
  sender.Send(payload);
  if (receiver.Receive() != payload) throw std::runtime_error("a datagram arrived changed");

  iovec part{payload.data(), payload.size()};
  std::array<mmsghdr, 64> batch;
  batch.fill({.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}});
  const uint64_t before = PacketsAt(network.host(2));
  uint64_t delivered = 0;
  const double seconds = Seconds([&] {
    const auto deadline = std::chrono::steady_clock::now() + kLongest;
    for (size_t sent = 0; sent < most_packets && std::chrono::steady_clock::now() < deadline;) {
      sent += test::Checked("sendmmsg", sendmmsg(sender.get(), batch.data(), batch.size(), 0));
    }
    delivered = PacketsAt(network.host(2)) - before;
  });
  return delivered / seconds;
}

using WireMeasurement = std::function<double(const test::Network&)>;

double ThroughDaemon(const WireMeasurement& measure) {
  const test::Network network(2);
  test::Daemon daemon(network.RouterFlags());
  daemon.Transact(network.RouterUpdates()).Number("revision");
  return measure(network);
}

double ThroughKernelRouter(const WireMeasurement& measure) {
  const test::Network network(2);
  network.hub().Ip(
      "address add 10.0.1.1/24 dev port1\n"
      "address add 10.0.2.1/24 dev port2");
  // This thread is in the hub, and the setting is the hub's alone.
  test::WriteFile("/proc/sys/net/ipv4/ip_forward", "1");
  return measure(network);
}

double ThroughBridge(const WireMeasurement& measure) {
  const test::Network network(2);
  network.hub().Ip(
      "link add name hub type bridge\n"
      "link set hub addrgenmode none\n"
      "link set port1 master hub\n"
      "link set port2 master hub\n"
      "link set hub up");
  // A bridge rewrites no address, so each host takes the other for its gateway.
  for (const int host : {1, 2}) {
    network.host(host).Ip(fmt::format(
        "neighbour replace 10.0.{}.1 lladdr 02:00:00:00:0{}:02 dev eth0", host, 3 - host));
  }
  return measure(network);
}

void CompareSmallPackets(bool quick) {
  const size_t most_packets = quick ? 2000 : 2'000'000;
  const auto flood = [&](const test::Network& network) {
    return DeliveredRate(network, most_packets);
  };
  Samples daemon_rates;
  Samples kernel_rates;
  for (int round = 0; round < (quick ? 1 : 5); ++round) {
    daemon_rates.push_back(ThroughDaemon(flood));
    kernel_rates.push_back(ThroughKernelRouter(flood));
  }
  Report("daemon: packets delivered a second", daemon_rates);
  Report("kernel: packets delivered a second", kernel_rates);
  Report("daemon over kernel", Ratios(daemon_rates, kernel_rates), Goal{Goal::kAtLeast, 1.0 / 3});
}

void CompareTcpStreams(bool quick) {
  const auto stream = [&](const test::Network& network) {
    return IperfMegabits(network, quick ? "--bytes=4M" : "--time=1");
  };
  Samples daemon_megabits;
  Samples bridge_megabits;
  for (int round = 0; round < (quick ? 1 : 9); ++round) {
    daemon_megabits.push_back(ThroughDaemon(stream));
    bridge_megabits.push_back(ThroughBridge(stream));
  }
  Report("daemon: Mbit/s of iperf3", daemon_megabits);
  Report("bridge: Mbit/s of iperf3", bridge_megabits);
  Report("iperf3 over the bridge", Ratios(daemon_megabits, bridge_megabits),
         Goal{Goal::kAtLeast, 0.8});
}

}  // namespace

void Veth(bool quick) {
  if (const auto reason = test::WhyNoNamespaces()) {
    fmt::print("  skipped: {}\n", *reason);
    return;
  }
  CompareSmallPackets(quick);
  if (IsInstalled(kIperf)) CompareTcpStreams(quick);
}

}  // namespace interlock::benchmark
