// A transaction should cost what it touches, whatever else the table holds.

#include <algorithm>

#include <fmt/core.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {
namespace {

// The median microseconds to insert or delete one of the routes. It leaves the table as it was.
double Latency(Router& router, std::span<const uint32_t> routes) {
  LeanClient client(router.port());
  Samples microseconds;
  for (const char* op : {"insert", "delete"}) {
    for (const std::string& request : RouteRequests(op, routes, 1)) {
      microseconds.push_back(1e6 * Seconds([&] { client.Send(request); }));
    }
  }
  return Median(microseconds);
}

}  // namespace

void Scale(bool quick) {
  constexpr size_t kFew = 1000;
  constexpr size_t kPerRound = 100;
  const size_t many = quick ? 5000 : 10'000'000;
  const size_t rounds = quick ? 1 : 25;
  std::vector<uint32_t> all = ShuffledRoutes(many + rounds * kPerRound);
  const std::span<const uint32_t> routes(all);
  const std::string target = "tables.routes.size = 16777216";
  Router small(target);
  Router large(target);
  small.Insert(routes.first(kFew));
  std::sort(all.begin(), all.begin() + static_cast<ptrdiff_t>(many));
  large.Insert(routes.first(many));

  Samples on_small;
  Samples on_large;
  for (size_t first = many; first < routes.size(); first += kPerRound) {
    on_small.push_back(Latency(small, routes.subspan(first, kPerRound)));
    on_large.push_back(Latency(large, routes.subspan(first, kPerRound)));
  }
  small.ExpectRoutes(kFew);
  large.ExpectRoutes(many);
  Report(fmt::format("microseconds with {} entries", kFew), on_small);
  Report(fmt::format("microseconds with {} entries", many), on_large);
  Report("large over small", Ratios(on_large, on_small), Goal{Goal::kAtMost, 1.5});
}

}  // namespace interlock::benchmark
