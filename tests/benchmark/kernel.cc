// Loading routes into the kernel: durably through the daemon, and with `ip -batch`.

#include <stdexcept>
#include <utility>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/router.h"
#include "tests/lib/harness/namespace.h"

namespace interlock::benchmark {
namespace {

constexpr char kKernelLink[] =
    "link add up0 type veth peer name far0\nlink set up0 up\nlink set far0 up";

// The same routes on one group of two members, for either side.
struct KernelLoad {
  size_t count = 0;
  Requests requests;
  std::string commands;
};

KernelLoad MakeKernelLoad(size_t count) {
  constexpr size_t kInTransaction = 1000;
  KernelLoad load{count};
  std::string updates;
  size_t made = 0;
  for (const uint32_t route : SequentialRoutes(count)) {
    const std::string prefix =
        fmt::format("{}.{}.{}.0/24", route >> 16, route >> 8 & 0xff, route & 0xff);
    load.commands += fmt::format("route add {} nhid 3 metric 20\n", prefix);
    updates += fmt::format(
        "{}{{'op': 'insert', 'entry': {{'table': 'ipv4_routes', 'match': {{'dst': '{}'}}, "
        "'group': 1}}}}",
        updates.empty() ? "" : ",", prefix);
    if (++made % kInTransaction == 0 || made == count)
      load.requests.push_back(TransactionRequest(std::exchange(updates, "")));
  }
  return load;
}

void ExpectKernelRoutes(const test::Namespace& space, size_t count) {
  const std::string listed = space.Ip("route show metric 20");
  size_t found = 0;
  for (size_t at = 0; (at = listed.find("/24 nhid", at)) != std::string::npos; ++at) ++found;
  if (found != count)
    throw std::runtime_error(fmt::format("the kernel has {} routes in place of {}", found, count));
}

double SecondsByDaemon(const KernelLoad& load) {
  const test::Namespace space;
  space.Ip(kKernelLink);
  const test::Namespace::Visit visit(space);
  test::Daemon daemon({"--backend", "linux"});
  std::string updates;
  for (const int id : {1, 2}) {
    updates += fmt::format(
        "{{'op': 'insert', 'member': {{'profile': 'nexthops', 'id': {0}, 'action': 'via_ipv4', "
        "'params': {{'gateway': '192.0.2.{0}', 'interface': 'up0'}}}}}},",
        id);
  }
  updates += "{'op': 'insert', 'group': {'profile': 'nexthops', 'id': 1, 'members': [1, 2]}}";
  daemon.Transact(updates).Number("revision");
  LeanClient client(daemon.port());
  const double seconds = Seconds([&] {
    for (const std::string& request : load.requests) client.Send(request);
  });
  ExpectKernelRoutes(space, load.count);
  return seconds;
}

double SecondsByIp(const KernelLoad& load) {
  const test::Namespace space;
  space.Ip(kKernelLink);
  space.Ip(
      "nexthop add id 1 via 192.0.2.1 dev up0 onlink\n"
      "nexthop add id 2 via 192.0.2.2 dev up0 onlink\n"
      "nexthop add id 3 group 1/2");
  const double seconds = Seconds([&] { space.Ip(load.commands); });
  ExpectKernelRoutes(space, load.count);
  return seconds;
}

}  // namespace

void Kernel(bool quick) {
  if (const auto reason = test::WhyNoNamespaces()) {
    fmt::print("  skipped: {}\n", *reason);
    return;
  }
  const KernelLoad load = MakeKernelLoad(quick ? 2000 : 100'000);
  Samples daemon;
  Samples ip;
  for (int round = 0; round < (quick ? 1 : 5); ++round) {
    daemon.push_back(SecondsByDaemon(load));
    ip.push_back(SecondsByIp(load));
  }
  Report("daemon: seconds", daemon);
  Report("ip -batch: seconds", ip);
  Report("times as fast as ip -batch", Ratios(ip, daemon), Goal{Goal::kAtLeast, 1});
}

}  // namespace interlock::benchmark
