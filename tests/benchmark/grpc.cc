// Durable P4Runtime writes, beside a gRPC server that parses them and does nothing, and beside the
// real simple_switch_grpc.

#include <algorithm>
#include <csignal>

#include <grpcpp/grpcpp.h>
#include <nlohmann/json.hpp>

#include "model/schema/p4runtime/p4runtime.grpc.pb.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/controlled_switch.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"
#include "tests/benchmark/write_requests.h"
#include "tests/integration/p4runtime/client/channel.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/real_switch.h"

namespace interlock::benchmark {
namespace {

class IdleServer final : private p4::v1::P4Runtime::Service {
 public:
  IdleServer() {
    grpc::ServerBuilder builder;
    builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port_)
        .RegisterService(this);
    server_ = builder.BuildAndStart();
  }
  int port() const { return port_; }

 private:
  grpc::Status Write(grpc::ServerContext*, const p4::v1::WriteRequest*,
                     p4::v1::WriteResponse*) override {
    return grpc::Status::OK;
  }

  int port_ = 0;
  std::unique_ptr<grpc::Server> server_;
};

// The router with ECMP groups, and its primary client.
class EcmpRouter : public Router {
 public:
  EcmpRouter()
      : channel_(test::ChannelTo(grpc_port())),
        stream_(p4::v1::P4Runtime::NewStub(channel_)->StreamChannel(&context_)) {
    std::string groups;
    for (uint32_t id = 1; id <= kEcmpGroups; ++id)
      groups += (id == 1 ? "" : ",") +
                test::EcmpGroup("insert", id,
                                fmt::format("{}, {}, {}, {}", id % 16 + 1, id % 15 + 17,
                                            id % 14 + 33, id % 13 + 49));
    Transact(groups).Ok();
    p4::v1::StreamMessageRequest hello;
    hello.mutable_arbitration()->mutable_election_id()->set_low(1);
    p4::v1::StreamMessageResponse reply;
    if (!stream_->Write(hello) || !stream_->Read(&reply))
      throw std::runtime_error("the arbitration failed");
  }

  double Write(const std::vector<grpc::ByteBuffer>& requests, size_t in_flight = 1) const {
    return SecondsToWrite(channel_, requests, in_flight);
  }

 private:
  std::shared_ptr<grpc::Channel> channel_;
  grpc::ClientContext context_;
  std::unique_ptr<
      grpc::ClientReaderWriter<p4::v1::StreamMessageRequest, p4::v1::StreamMessageResponse>>
      stream_;
};

void MeasureGrpcLoad(const std::string& order, const std::vector<uint32_t>& routes,
                     size_t in_flight, int rounds) {
  const IdleServer idle;
  const auto requests = WriteRequests(routes);
  const auto count = static_cast<double>(routes.size());
  const bool with_switch = in_flight == 1 && !std::ranges::is_sorted(routes) && test::RealSwitch();
  Samples idle_rates, switch_rates, rates, bytes, restarts, shares;
  for (int round = 0; round < rounds; ++round) {
    idle_rates.push_back(count / SecondsToWrite(test::ChannelTo(idle.port()), requests, in_flight));
    if (with_switch) switch_rates.push_back(RouteRate(false, requests, routes.size(), in_flight));
    EcmpRouter router;
    const double seconds = router.Write(requests, in_flight);
    rates.push_back(count / seconds);
    bytes.push_back(static_cast<double>(router.process().ResidentBytes()) / count);
    if (in_flight == 1) {
      router.Stop(SIGKILL);
      restarts.push_back(Seconds([&] { router.Start(); }));
      shares.push_back(restarts.back() / seconds);
    }
    if (round == 0) router.ExpectRoutes(routes.size());
  }
  const std::string work = fmt::format("{}, {} in flight: ", order, in_flight);
  Report(work + "routes a second", rates, Goal{Goal::kAtLeast, 400'000});
  Report(work + "the idle server", idle_rates);
  Report(work + "over the idle server", Ratios(rates, idle_rates), Goal{Goal::kAtLeast, 0.25});
  if (with_switch) {
    Report(work + "simple_switch_grpc", switch_rates);
    Report(work + "over simple_switch_grpc", Ratios(rates, switch_rates), Goal{Goal::kAtLeast, 8});
  }
  if (in_flight != 1) return;
  Report(order + ": bytes for each route", bytes, Goal{Goal::kAtMost, 215});
  Report(order + ": seconds to restart", restarts);
  Report(order + ": restart over load", shares, Goal{Goal::kAtMost, 0.2});
}

void MeasureLongHistory(const std::vector<uint32_t>& routes, int rounds) {
  const auto inserts = WriteRequests(routes);
  const auto deletes = WriteRequests(routes, p4::v1::Update::DELETE);
  EcmpRouter router;
  const double seconds = router.Write(inserts);
  for (const auto* requests : {&deletes, &inserts, &deletes, &inserts}) router.Write(*requests, 4);
  Samples shares;
  for (int round = 0; round < rounds; ++round) {
    router.Stop(SIGKILL);
    shares.push_back(Seconds([&] { router.Start(); }) / seconds);
  }
  router.ExpectRoutes(routes.size());
  Report("rising, five times the history: restart over load", shares, Goal{Goal::kAtMost, 0.2});
}

}  // namespace

void Grpc(bool quick) {
  const size_t count = quick ? 3000 : 1'000'000;
  const int rounds = quick ? 1 : 3;
  for (const size_t in_flight : {1, 4})
    MeasureGrpcLoad("rising", SequentialRoutes(count), in_flight, rounds);
  MeasureLongHistory(SequentialRoutes(count), rounds);
  for (const size_t in_flight : {1, 4})
    MeasureGrpcLoad("shuffled", ShuffledRoutes(count), in_flight, rounds);
}

}  // namespace interlock::benchmark
