#include "tests/benchmark/router.h"

#include <algorithm>
#include <numeric>
#include <random>
#include <stdexcept>

#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/lib/fixture/router_updates.h"

namespace interlock::benchmark {
namespace {

constexpr uint32_t kMembers = 64;
constexpr uint32_t kPrefixes = 1 << 24;

}  // namespace

std::vector<uint32_t> SequentialRoutes(size_t count) {
  std::vector<uint32_t> routes(count);
  std::iota(routes.begin(), routes.end(), 10 << 16);
  return routes;
}

std::vector<uint32_t> ShuffledRoutes(size_t count) {
  std::mt19937 random;
  std::vector<bool> taken(kPrefixes);
  std::vector<uint32_t> routes;
  while (routes.size() < count) {
    const uint32_t route = random() % kPrefixes;
    if (!taken[route]) routes.push_back(route);
    taken[route] = true;
  }
  return routes;
}

std::string PrefixOf(uint32_t route) {
  return fmt::format("{}.{}.{}.0/24", route >> 16, route >> 8 & 0xff, route & 0xff);
}

uint32_t MemberOf(uint32_t route) { return route % kMembers + 1; }

Requests RouteRequests(std::string_view op, std::span<const uint32_t> routes, size_t batch) {
  Requests requests;
  for (size_t first = 0; first < routes.size(); first += batch) {
    std::string updates;
    for (const uint32_t route : routes.subspan(first, std::min(batch, routes.size() - first))) {
      if (!updates.empty()) updates += ',';
      updates += test::Route(op, PrefixOf(route), fmt::format("'member': {}", MemberOf(route)));
    }
    requests.push_back(TransactionRequest(updates));
  }
  return requests;
}

Router::Router(const std::string& target, const test::Arguments& flags) : Daemon(flags) {
  LoadExample("router", target);
  Requests requests;
  for (uint32_t id = 1; id <= kMembers; ++id) {
    requests.push_back(TransactionRequest(
        test::All(test::NextHop("insert", id), test::EcmpMember("insert", id, id))));
  }
  SendAll(requests);
}

double Router::SendAll(const Requests& requests) {
  LeanClient client(port());
  return Seconds([&] {
    for (const std::string& request : requests) client.Send(request);
  });
}

void Router::Insert(std::span<const uint32_t> routes) {
  constexpr size_t kAtATime = 100'000;
  for (size_t first = 0; first < routes.size(); first += kAtATime)
    SendAll(RouteRequests(
        "insert", routes.subspan(first, std::min(kAtATime, routes.size() - first)), 10'000));
}

void Router::ExpectRoutes(size_t count) {
  const uint64_t rows = RowsIn("routes_key_to_group_or_member_id");
  if (rows != count) {
    throw std::runtime_error(fmt::format("the device has {} routes in place of {}", rows, count));
  }
  if (!InSync()) throw std::runtime_error("the device differs from the intent");
}

}  // namespace interlock::benchmark
