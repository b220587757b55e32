// The real simple_switch_grpc under a controller. Where the PATH lacks it, a daemon stands in.
#pragma once

#include <optional>
#include <vector>

#include "tests/benchmark/write_requests.h"
#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::benchmark {

// A new device with a program, and its primary, with or without a daemon between them.
class ControlledSwitch {
 public:
  ControlledSwitch(bool through_daemon, const p4::v1::ForwardingPipelineConfig& config);

  uint16_t port() const { return port_; }
  test::P4Client& client() { return client_.value(); }
  bool InSync() { return !front_ || front_->InSync(); }

 private:
  uint16_t port_ = 0;
  std::optional<test::Process> real_;
  std::optional<test::Daemon> stand_in_;
  std::optional<test::Daemon> front_;
  std::optional<test::P4Client> client_;
};

// The routes a second that a new one takes, of those that the requests insert.
double RouteRate(bool through_daemon, const std::vector<grpc::ByteBuffer>& requests, size_t routes,
                 size_t in_flight);

}  // namespace interlock::benchmark
