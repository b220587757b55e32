// Writes and packets through the daemon to a P4Runtime device, beside the same sent directly.

#include <optional>
#include <stdexcept>

#include <nlohmann/json.hpp>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/controlled_switch.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"
#include "tests/benchmark/write_requests.h"
#include "tests/lib/harness/real_switch.h"

namespace interlock::benchmark {
namespace {

// The program sends each packet to multicast group 1. Its digest is taken out.
p4::v1::ForwardingPipelineConfig PuntConfig() {
  const auto folder = test::SourcePath("tests/integration/p4runtime/punt");
  auto pipeline = nlohmann::json::parse(test::ReadFile(folder / "pipeline.json"));
  pipeline["actions"][2]["primitives"] = nlohmann::json::parse(R"([{"op": "assign", "parameters": [
    {"type": "field", "value": ["standard_metadata", "mcast_grp"]}, {"type": "hexstr", "value": "0x0001"}]}])");
  pipeline["field_aliases"] = nlohmann::json::parse(R"([
    ["intrinsic_metadata.mcast_grp", ["standard_metadata", "mcast_grp"]],
    ["intrinsic_metadata.egress_rid", ["standard_metadata", "egress_rid"]]])");
  auto config = test::ConfigOf(test::ReadFile(folder / "p4info.txtpb"), pipeline.dump());
  config.mutable_p4info()->clear_digests();
  return config;
}

// Each packet-out comes back as `copies` packet-ins.
double PacketRate(bool through_daemon, size_t packets, size_t copies) {
  constexpr size_t kInFlight = 60;  // bmv2 drops what does not fit its egress queue of 64.
  ControlledSwitch device(through_daemon, PuntConfig());
  test::P4Client& client = device.client();
  std::string group =
      "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 1";
  for (size_t i = 0; i < copies; ++i)
    group += fmt::format(" replicas {{ egress_port: 255 instance: {} }}", i);
  test::ThrowIfError(client.Insert(group + " } }"));
  auto out = client.Parse<p4::v1::StreamMessageRequest>(
      "packet { metadata { metadata_id: 1 value: <1> } metadata { metadata_id: 2 value: <2> } "
      "metadata { metadata_id: 3 value: <0> } }");
  out.mutable_packet()->set_payload(std::string(60, 'x'));
  const double seconds = Seconds([&] {
    for (size_t sent = 0, received = 0; received < packets; ++received) {
      for (; sent < packets && sent + copies - received <= kInFlight; sent += copies)
        client.Send(out);
      if (test::Must(client.Receive()).packet().payload() != out.packet().payload())
        throw std::runtime_error("a packet came back changed");
    }
  });
  return static_cast<double>(packets) / seconds;
}

void CompareWithDirect(const std::string& work, int rounds, std::optional<Goal> goal,
                       const std::function<double(bool through_daemon)>& rate) {
  Samples direct, through;
  for (int round = 0; round < rounds; ++round) {
    direct.push_back(rate(false));
    through.push_back(rate(true));
  }
  Report(work + ": a second, directly", direct);
  Report(work + ": a second, through the daemon", through);
  // The manual's figure is of the real switch.
  Report(work + (test::RealSwitch() ? ": over direct" : ": over direct, to a second daemon"),
         Ratios(through, direct), goal);
}

}  // namespace

void Front(bool quick) {
  const int rounds = quick ? 1 : 5;
  const Goal goal{Goal::kAtLeast, 0.8};
  const auto routes = [&](size_t count, size_t batch, size_t in_flight,
                          std::optional<Goal> wanted) {
    const auto requests = WriteRequests(ShuffledRoutes(count), p4::v1::Update::INSERT, batch);
    CompareWithDirect(fmt::format("routes in batches of {}, {} in flight", batch, in_flight),
                      rounds, wanted,
                      [&](bool through) { return RouteRate(through, requests, count, in_flight); });
  };
  routes(quick ? 2000 : 100'000, 1000, 1, goal);
  CompareWithDirect("packet-ins", rounds, goal,
                    [&](bool through) { return PacketRate(through, quick ? 600 : 60'000, 20); });
  if (quick) return;
  routes(100'000, 1000, 4, goal);
  routes(1000, 1, 1, std::nullopt);
  CompareWithDirect("packets out and in", rounds, std::nullopt,
                    [](bool through) { return PacketRate(through, 30'000, 1); });
}

}  // namespace interlock::benchmark
