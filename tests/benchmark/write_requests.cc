#include "tests/benchmark/write_requests.h"

#include <algorithm>
#include <future>

#include "api/codec/p4runtime/entities.h"
#include "model/program/names.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/peers.h"
#include "tests/lib/fixture/example.h"

namespace interlock::benchmark {

std::vector<grpc::ByteBuffer> WriteRequests(std::span<const uint32_t> routes,
                                            p4::v1::Update::Type type, size_t batch) {
  const auto catalog = test::Must(p4wire::Catalog::Of(test::LoadExample("router")));
  const TableIndex table = test::Must(FindTable(*catalog->program(), "routes"));
  std::vector<grpc::ByteBuffer> requests;
  for (size_t first = 0; first < routes.size(); first += batch) {
    p4::v1::WriteRequest request;
    request.mutable_election_id()->set_low(1);
    for (const uint32_t route : routes.subspan(first, std::min(batch, routes.size() - first))) {
      p4::v1::Update& update = *request.add_updates();
      update.set_type(type);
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
    RawGrpcClient client(channel);
    for (size_t i = first; i < requests.size(); i += in_flight)
      RequireOk(client.Call("/p4.v1.P4Runtime/Write", requests[i]));
  };
  return Seconds([&] {
    std::vector<std::future<void>> senders;
    senders.reserve(in_flight);
    for (size_t first = 0; first < in_flight; ++first)
      senders.push_back(std::async(std::launch::async, send_share, first));
    for (std::future<void>& sender : senders) sender.get();
  });
}

}  // namespace interlock::benchmark
