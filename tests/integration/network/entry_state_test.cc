// Entries that packets write and add, under millions of packets from real interfaces.

#include <csignal>
#include <thread>

#include "tests/integration/network/network_test.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/socket.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::entry_state {
namespace {

constexpr uint16_t kProbeType = 0x88b5;
const Arguments kTwoThreads = {"-i", "1@port1", "-i", "2@port2", "--packet-threads", "2"};

// Sends probes from a host in windows that no queue drops from, and returns when all have arrived.
void SendProbes(const Network& network, int host, uint16_t daemon_port, uint32_t count,
                const std::function<uint32_t(uint32_t)>& key_of) {
  constexpr uint32_t kWindow = 500;
  const Namespace::Visit visit(network.hub());
  const Socket wire = Socket::OnWire(network.host(host), "eth0", 0);
  HttpClient http(daemon_port);
  const auto received = [&]() -> uint64_t {
    return http.Get("/v1/ports").Ok().at("ports").at(host - 1).at("received").at("packets");
  };
  const uint64_t before = received();
  for (uint32_t sent = 0; sent < count;) {
    for (const uint32_t end = std::min(count, sent + kWindow); sent < end; ++sent)
      wire.Send(NumberBytes(kProbeType, 14) + NumberBytes(key_of(sent), 4) + Bytes(42, '\0'));
    Await("the probes to arrive", [&] { return received() == before + sent; });
  }
}

class EntryState : public NetworkTest, public testing::WithParamInterface<std::string> {
 protected:
  // Two hosts send a million packets each to key 1, while other entries make its row move.
  StatefulDaemon::Values Hammer(std::string_view action, std::string_view fixed,
                                std::string_view live, std::string_view patched) {
    const Network network(2);
    StatefulDaemon daemon(GetParam(), "tables.t = { memory = 'tcam', size = 3 }", kTwoThreads);
    daemon.Transact(StateEntry("insert", "0/16", daemon.Call(action, fixed, live))).Ok();
    std::atomic<int> senders = 2;
    const auto send = [&](int host) {
      SendProbes(network, host, daemon.port(), 1'000'000, [](uint32_t) { return 1; });
      --senders;
    };
    const std::jthread first(send, 1);
    const std::jthread second(send, 2);
    uint64_t moves = 0;
    for (int round = 0; senders > 0; ++round) {
      const auto pair = [&](std::string_view op) {
        const std::string call = daemon.Call("a3", "'port': 1", "");
        return round % 2 == 0 ? All(StateEntry(op, "2/32", call), StateEntry(op, "2/31", call))
                              : All(StateEntry(op, "0/8", call), StateEntry(op, "0/7", call));
      };
      moves += daemon.Transact(pair("insert")).Ok().at("plan").at("moves").get<uint64_t>();
      daemon
          .Transact(patched.empty() ? pair("delete")
                                    : All(pair("delete"), daemon.Patch("0/16", "", patched)))
          .Ok();
    }
    EXPECT_GT(moves, 10);
    EXPECT_TRUE(daemon.InSync());
    // A stop lets the last burst finish.
    daemon.Stop(SIGTERM);
    daemon.Start();
    return daemon.First();
  }
};
INSTANTIATE_TEST_SUITE_P(, EntryState, testing::Values("state_params", "state_registers"),
                         [](const auto& info) { return info.param; });

TEST_P(EntryState, CountsEveryPacketOfTwoThreadsWhileItsRowMoves) {
  EXPECT_EQ(Hammer("a4", "", "'r3': 0", "").at("r3"), 2'000'000);
}

TEST_P(EntryState, LosesNoUpdateWhileTheControllerPatchesAnotherValue) {
  EXPECT_EQ(Hammer("a1", "'step': 1", "'r1': 0, 'r2': 0", "'r1': 7").at("r2"), 33'920);
}

using Learning = NetworkTest;

TEST_F(Learning, KeepsAHundredThousandFlowsThroughAKill) {
  constexpr uint32_t kFlows = 100'000;
  const Network network(2);
  StatefulDaemon daemon("learning", "", kTwoThreads);
  SendProbes(network, 2, daemon.port(), kFlows, std::identity());
  const auto all_there = [&] {
    return daemon.RowsIn("ingress.param_flows") == kFlows &&
           daemon.RowsIn("ingress.register_flows") == kFlows;
  };
  Await("the flows to be journalled", all_there);
  daemon.Restart();
  EXPECT_TRUE(all_there());
  EXPECT_EQ(ProbeY(daemon.Send(kFlows - 1)), 1);
  EXPECT_TRUE(daemon.InSync());
}

}  // namespace
}  // namespace interlock::test::entry_state
