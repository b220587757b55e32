#include "tests/benchmark/iperf.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <stdexcept>

#include <nlohmann/json.hpp>

#include "tests/lib/harness/socket.h"

namespace interlock::benchmark {
namespace {

// Labs do this on every host, since bmv2 completes no checksum and splits no segment.
void TurnOffOffloads(const test::Namespace& host) {
  const test::Socket control(host, AF_INET, SOCK_DGRAM);
  for (const uint32_t command : {ETHTOOL_SRXCSUM, ETHTOOL_STXCSUM, ETHTOOL_SSG}) {
    ethtool_value off{.cmd = command};
    ifreq request{.ifr_ifrn = {"eth0"}};
    request.ifr_data = reinterpret_cast<char*>(&off);
    test::Checked("ethtool", ioctl(control.get(), SIOCETHTOOL, &request));
  }
}

}  // namespace

double IperfMegabits(const test::Network& network, const std::string& length) {
  for (const int host : {1, 2}) TurnOffOffloads(network.host(host));
  const test::Namespace::Visit at_server(network.host(2));
  test::Process server(kIperf, {"--server", "--one-off", "--forceflush", "--bind", "10.0.2.2"});
  server.ReadLine();
  const test::Namespace::Visit at_client(network.host(1));
  const test::Outcome run = test::Process(kIperf, {"--client", "10.0.2.2", "--json",
                                                   "--connect-timeout", "10000", length})
                                .Wait();
  const auto report = nlohmann::json::parse(run.out);
  if (run.status != 0 || report.contains("error"))
    throw std::runtime_error("iperf3 failed: " + run.out);
  return report.at("end").at("sum_received").at("bits_per_second").get<double>() / 1e6;
}

}  // namespace interlock::benchmark
