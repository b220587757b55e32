// From a file to the answer, for one large transaction.

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {

void Bundle(bool quick) {
  if (!IsInstalled(OpenVswitch::kProgram)) return;
  const size_t count = quick ? 1000 : 100'000;
  std::string entries;
  std::string flows;
  for (const uint32_t route : SequentialRoutes(count)) {
    entries += fmt::format(R"({}{{"table": "routes", "match": {{"dst": "{}"}}, "member": {}}})",
                           entries.empty() ? "" : ",\n", PrefixOf(route), MemberOf(route));
    flows += fmt::format("ip,nw_dst={},actions=output:{}\n", PrefixOf(route), MemberOf(route));
  }
  const test::TempFolder folder;
  test::WriteFile(folder.path() / "routes.json", R"({"entries": [)" + entries + "]}");
  test::WriteFile(folder.path() / "flows", flows);

  Samples own;
  Samples peer;
  for (int round = 0; round < (quick ? 1 : 5); ++round) {
    Router router;
    own.push_back(Seconds([&] {
      test::RunClient(
          {"--url", router.address(), "apply", "--merge", folder.path() / "routes.json"});
    }));
    router.ExpectRoutes(count);
    const OpenVswitch ovs;
    const test::Arguments bundle = {"--bundle", folder.path() / "flows"};
    peer.push_back(Seconds([&] { ovs.Control("add-flows", bundle); }));
    if (ovs.Control("dump-aggregate").find(fmt::format("flow_count={}", count)) ==
        std::string::npos)
      throw std::runtime_error("Open vSwitch lacks flows");
  }
  Report("`interlock apply`: seconds", own);
  Report("`ovs-ofctl --bundle add-flows`: seconds", peer);
  Report("times as fast as Open vSwitch", Ratios(peer, own), Goal{Goal::kAtLeast, 8});
}

}  // namespace interlock::benchmark
