// What 100 packet checks add to a transaction of one route, in a full routing table.

#include <stdexcept>

#include <fmt/format.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/router.h"
#include "tests/lib/fixture/router_updates.h"

namespace interlock::benchmark {
namespace {

constexpr size_t kPacketChecks = 100;

// Every member of the Router sends to port 1.
std::string ChecksOfRoutes(std::string_view op, std::span<const uint32_t> routes) {
  std::vector<std::string> updates;
  for (const uint32_t route : routes) {
    const std::string prefix = PrefixOf(route);
    updates.push_back(
        fmt::format("{{'op': '{}', 'check': {{'name': '{}', 'port': 0, 'fields': {{'ipv4.dst': "
                    "'{}'}}, 'expect': {{'ports': [1]}}}}}}",
                    op, prefix, prefix.substr(0, prefix.find('/'))));
  }
  return fmt::format("{}", fmt::join(updates, ","));
}

// Each request gives a route another member than it has.
Requests Repointings(std::span<const uint32_t> routes, size_t count, uint32_t& turn) {
  Requests requests;
  for (size_t i = 0; i < count; ++i) {
    if (i % routes.size() == 0) ++turn;
    const uint32_t route = routes[i % routes.size()];
    requests.push_back(TransactionRequest(test::Route(
        "modify", PrefixOf(route), fmt::format("'member': {}", MemberOf(route + turn)))));
  }
  return requests;
}

struct CommitTimes {
  Samples unrelated, related;  // In microseconds.
};

}  // namespace

void Checks(bool quick) {
  const size_t table_size = quick ? 1000 : 1'000'000;
  const size_t rounds = quick ? 1 : 9;
  const size_t per_round = quick ? 100 : 1000;
  const std::vector<uint32_t> all = ShuffledRoutes(table_size + 2 * rounds * per_round);
  const auto checked = std::span(all).first(kPacketChecks);
  std::span<const uint32_t> fresh = std::span(all).subspan(table_size);
  Router router;
  router.Insert(std::span(all).first(table_size));
  CommitTimes with, without;
  uint32_t turn = 0;
  const auto microseconds_each = [&](const Requests& requests) {
    return 1e6 * router.SendAll(requests) / static_cast<double>(requests.size());
  };
  // The two take turns at going first.
  for (size_t run = 0; run < 2 * rounds; ++run) {
    const bool guarded = run % 4 == 0 || run % 4 == 3;
    if (guarded) router.Transact(ChecksOfRoutes("insert", checked)).Ok();
    CommitTimes& times = guarded ? with : without;
    times.unrelated.push_back(
        microseconds_each(RouteRequests("insert", fresh.first(per_round), 1)));
    fresh = fresh.subspan(per_round);
    times.related.push_back(microseconds_each(Repointings(checked, per_round, turn)));
    const int status = router
                           .Transact(test::Route("delete", PrefixOf(checked.back()), "'member': 1"),
                                     "'dry_run': true")
                           .status;
    if (status != (guarded ? 409 : 200))
      throw std::runtime_error(fmt::format("the delete of a checked route got status {}", status));
    if (guarded) router.Transact(ChecksOfRoutes("delete", checked)).Ok();
  }
  router.ExpectRoutes(all.size());
  Report("a new route: microseconds without checks", without.unrelated);
  Report("a new route: time over that without checks", Ratios(with.unrelated, without.unrelated),
         Goal{Goal::kAtMost, 1.3});
  Report("a checked route: time over that without checks", Ratios(with.related, without.related));
}

}  // namespace interlock::benchmark
