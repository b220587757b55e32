#include "tests/benchmark/controlled_switch.h"

#include <stdexcept>

#include <fmt/core.h>

#include "tests/integration/p4runtime/client/channel.h"
#include "tests/lib/harness/real_switch.h"

namespace interlock::benchmark {

ControlledSwitch::ControlledSwitch(bool through_daemon,
                                   const p4::v1::ForwardingPipelineConfig& config) {
  if (const auto program = test::RealSwitch()) {
    port_ = test::UnusedPort();
    real_.emplace(*program, test::RealSwitchFlags(port_));
    if (!test::ChannelTo(port_)->WaitForConnected(std::chrono::system_clock::now() +
                                                  std::chrono::seconds(30)))
      throw std::runtime_error("simple_switch_grpc did not start: " + real_->Errors());
  } else {
    port_ = stand_in_.emplace(test::Arguments{"--cpu-port", "255"}).grpc_port();
  }
  if (through_daemon)
    port_ =
        front_.emplace(test::Arguments{"--backend", fmt::format("p4runtime://127.0.0.1:{}", port_)})
            .grpc_port();
  test::ThrowIfError(client_.emplace(port_).Arbitrate());
  test::ThrowIfError(client_->SetPipeline(config));
}

double RouteRate(bool through_daemon, const std::vector<grpc::ByteBuffer>& requests, size_t routes,
                 size_t in_flight) {
  ControlledSwitch device(through_daemon, test::ExampleConfig("router"));
  std::vector<std::string> setup = {
      "INSERT table_entry { table_id: $nexthops match { field_id: 1 exact { value: <1> } } action "
      "{ "
      "action { action_id: $drop } } }",
      "INSERT action_profile_member { action_profile_id: $ecmp member_id: 1 action { action_id: "
      "$set_nexthop params { param_id: 1 value: <1> } } }"};
  for (uint32_t id = 1; id <= kEcmpGroups; ++id) {
    setup.push_back(
        fmt::format("INSERT action_profile_group {{ action_profile_id: $ecmp group_id: {} members "
                    "{{ member_id: 1 weight: 1 }} }}",
                    id));
  }
  test::ThrowIfError(device.client().Write(setup).status);
  const double seconds = SecondsToWrite(test::ChannelTo(device.port()), requests, in_flight);
  if (!device.InSync()) throw std::runtime_error("the device lacks routes");
  return static_cast<double>(routes) / seconds;
}

}  // namespace interlock::benchmark
