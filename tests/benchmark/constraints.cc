// What constraints add to a load of routes and ACL entries in the manner of SAI.

#include <algorithm>
#include <stdexcept>

#include <absl/strings/str_replace.h>

#include "api/codec/p4runtime/entities.h"
#include "model/loader/loader.h"
#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"
#include "tests/benchmark/write_requests.h"
#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/fixture/example.h"

namespace interlock::benchmark {
namespace {

std::string RestrictedRoute(size_t i) {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'routes', 'match': {{'vrf': 'vrf-1', 'dst': '{}'}}, "
      "'action': 'set_nexthop', 'params': {{'nexthop': 'nexthop-{}'}}}}}}",
      PrefixOf((10 << 16) + i), i % 64);
}

// Its fields make most clauses run to their end.
std::string RestrictedAclEntry(size_t i) {
  const std::string address =
      i % 2 == 0
          ? fmt::format("'is_ipv4': 1, 'dst_ip': {}", i)
          : fmt::format("'is_ipv6': 1, 'dst_ipv6': '2001:db8::{:x}:{:x}'", i >> 16, i & 0xffff);
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'acl', 'match': {{{}, 'in_vrf': 'vrf-1', 'dscp': 10, "
      "'protocol': 17, 'dst_port': 53}}, 'priority': {}, 'action': 'trap', "
      "'params': {{'queue': 1, 'colour': 0}}}}}}",
      address, 1 + i % 100);
}

std::vector<grpc::ByteBuffer> RestrictedWrites(const std::string& p4info, size_t count,
                                               std::string (*update_at)(size_t)) {
  constexpr size_t kBatch = 1000;
  const auto catalog = test::Must(p4wire::Catalog::Of(test::Must(LoadProgram({p4info}))));
  std::vector<grpc::ByteBuffer> requests;
  for (size_t first = 0; first < count; first += kBatch) {
    std::string updates = update_at(first);
    for (size_t i = first + 1; i < std::min(count, first + kBatch); ++i)
      updates += "," + update_at(i);
    p4::v1::WriteRequest request;
    request.mutable_election_id()->set_low(1);
    for (const Update& update : test::Parse(catalog->program(), updates).updates) {
      p4::v1::Update& insert = *request.add_updates();
      insert.set_type(p4::v1::Update::INSERT);
      p4wire::WriteEntity(*catalog, update.entity, *insert.mutable_entity());
    }
    const grpc::Slice bytes(request.SerializeAsString());
    requests.emplace_back(&bytes, 1);
  }
  return requests;
}

struct LoadSeconds {
  Samples routes, acl, both;
};

}  // namespace

void Constraints(bool quick) {
  const size_t route_count = quick ? 2000 : 400'000;
  const size_t acl_count = quick ? 1000 : 50'000;
  const std::string restricted = test::ReadFile(test::ProgramPath("restricted.p4info.txtpb"));
  const std::string plain = absl::StrReplaceAll(restricted, {{"@entry_restriction", "@brief"},
                                                             {"@action_restriction", "@brief"},
                                                             {"@unsupported", "@hidden"}});
  const auto routes = RestrictedWrites(plain, route_count, RestrictedRoute);
  const auto acl = RestrictedWrites(plain, acl_count, RestrictedAclEntry);
  LoadSeconds with, without;
  // The two take turns at going first.
  for (int run = 0; run < (quick ? 2 : 14); ++run) {
    const bool checks = run % 4 == 0 || run % 4 == 3;
    test::Daemon daemon({});
    test::P4Client primary(daemon.grpc_port());
    test::ThrowIfError(primary.Arbitrate());
    test::ThrowIfError(primary.SetPipeline(test::ConfigOf(checks ? restricted : plain, "")));
    daemon
        .Transact(
            "{'op': 'insert', 'entry': {'table': 'vrfs', 'match': {'vrf': 'vrf-1'}, 'action': "
            "'pass'}}")
        .Number("revision");
    const auto channel = test::ChannelTo(daemon.grpc_port());
    LoadSeconds& seconds = checks ? with : without;
    seconds.routes.push_back(SecondsToWrite(channel, routes, 1));
    seconds.acl.push_back(SecondsToWrite(channel, acl, 1));
    seconds.both.push_back(seconds.routes.back() + seconds.acl.back());
    const int status = daemon
                           .Transact(
                               "{'op': 'insert', 'entry': {'table': 'acl', 'match': {'dst_ip': 1}, "
                               "'priority': 1, 'action': 'pass'}}",
                               "'dry_run': true")
                           .status;
    if (daemon.RowsIn("ingress.routes") != route_count ||
        daemon.RowsIn("ingress.acl") != acl_count || status != (checks ? 400 : 200))
      throw std::runtime_error("the daemon lacks entries, or has the wrong constraints");
  }
  Report("routes: time over that without constraints", Ratios(with.routes, without.routes));
  Report("ACL entries: time over that without constraints", Ratios(with.acl, without.acl));
  Report("both: seconds", with.both);
  Report("both: time over that without constraints", Ratios(with.both, without.both),
         Goal{Goal::kAtMost, 1.15});
}

}  // namespace interlock::benchmark
