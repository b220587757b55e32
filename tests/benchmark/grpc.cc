// Durable P4Runtime writes, beside a gRPC server that parses them and does nothing.

#include <future>

#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/grpcpp.h>
#include <nlohmann/json.hpp>

#include "api/p4wire/entities.h"
#include "model/program/names.h"
#include "model/schema/p4runtime/p4runtime.grpc.pb.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router.h"
#include "tests/fixture/example.h"
#include "tests/fixture/router_updates.h"

namespace interlock::benchmark {
namespace {

constexpr uint32_t kEcmpGroups = 256;

void RequireOk(const grpc::Status& status) {
  if (!status.ok()) throw std::runtime_error("gRPC: " + status.error_message());
}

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

std::shared_ptr<grpc::Channel> ChannelTo(int port) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(fmt::format("127.0.0.1:{}", port),
                                   grpc::InsecureChannelCredentials(), arguments);
}

// They are serialised before the clock starts.
std::vector<grpc::ByteBuffer> WriteRequests(std::span<const uint32_t> routes) {
  constexpr size_t kBatch = 1000;
  const auto catalog = test::Must(p4wire::Catalog::Of(test::LoadExample("router")));
  const TableIndex table = test::Must(FindTable(*catalog->program(), "routes"));
  std::vector<grpc::ByteBuffer> requests;
  for (size_t first = 0; first < routes.size(); first += kBatch) {
    p4::v1::WriteRequest request;
    request.mutable_election_id()->set_low(1);
    for (const uint32_t route : routes.subspan(first, std::min(kBatch, routes.size() - first))) {
      p4::v1::Update& update = *request.add_updates();
      update.set_type(p4::v1::Update::INSERT);
      const Entry entry{table, NumberBytes(route << 8, 4) + NumberBytes(24, 2),
                        GroupId{route % kEcmpGroups + 1}};
      p4wire::WriteEntity(*catalog, entry, *update.mutable_entity());
    }
    const grpc::Slice bytes(request.SerializeAsString());
    requests.emplace_back(&bytes, 1);
  }
  return requests;
}

double SecondsToWrite(const std::shared_ptr<grpc::Channel>& channel,
                      const std::vector<grpc::ByteBuffer>& requests, size_t in_flight) {
  const auto send_share = [&](size_t first) {
    grpc::GenericStub stub(channel);
    for (size_t i = first; i < requests.size(); i += in_flight) {
      grpc::ClientContext context;
      grpc::ByteBuffer answer;
      std::promise<grpc::Status> done;
      stub.UnaryCall(&context, "/p4.v1.P4Runtime/Write", {}, &requests[i], &answer,
                     [&](const grpc::Status& status) { done.set_value(status); });
      RequireOk(done.get_future().get());
    }
  };
  return Seconds([&] {
    std::vector<std::future<void>> senders;
    for (size_t first = 0; first < in_flight; ++first)
      senders.push_back(std::async(std::launch::async, send_share, first));
    for (std::future<void>& sender : senders) sender.get();
  });
}

double SecondsOnDaemon(const std::vector<grpc::ByteBuffer>& requests, size_t count,
                       size_t in_flight) {
  Router router;
  std::string groups;
  for (uint32_t id = 1; id <= kEcmpGroups; ++id)
    groups += (id == 1 ? "" : ",") +
              test::EcmpGroup("insert", id,
                              fmt::format("{}, {}, {}, {}", id % 16 + 1, id % 15 + 17, id % 14 + 33,
                                          id % 13 + 49));
  router.Transact(groups).Ok();

  const auto channel = ChannelTo(router.grpc_port());
  grpc::ClientContext context;
  const auto stream = p4::v1::P4Runtime::NewStub(channel)->StreamChannel(&context);
  p4::v1::StreamMessageRequest hello;
  hello.mutable_arbitration()->mutable_election_id()->set_low(1);
  p4::v1::StreamMessageResponse reply;
  if (!stream->Write(hello) || !stream->Read(&reply))
    throw std::runtime_error("the arbitration failed");
  const double seconds = SecondsToWrite(channel, requests, in_flight);
  stream->WritesDone();
  RequireOk(stream->Finish());
  router.ExpectRoutes(count);
  return seconds;
}

}  // namespace

void Grpc(bool quick) {
  const size_t count = quick ? 3000 : 1'000'000;
  const IdleServer idle;
  for (const bool shuffled : {false, true}) {
    const auto requests = WriteRequests(shuffled ? ShuffledRoutes(count) : SequentialRoutes(count));
    for (const size_t in_flight : {1, 4}) {
      Samples idle_rates;
      Samples rates;
      for (int round = 0; round < (quick ? 1 : 3); ++round) {
        idle_rates.push_back(count / SecondsToWrite(ChannelTo(idle.port()), requests, in_flight));
        rates.push_back(count / SecondsOnDaemon(requests, count, in_flight));
      }
      const std::string work =
          fmt::format("{}, {} in flight", shuffled ? "shuffled" : "sequential", in_flight);
      Report(work + ": routes a second", rates, Goal{Goal::kAtLeast, 200'000});
      Report(work + ": the idle server", idle_rates);
      Report(work + ": ratio", Ratios(rates, idle_rates));
    }
  }
}

}  // namespace interlock::benchmark
