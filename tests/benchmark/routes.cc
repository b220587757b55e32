// How fast a full routing table loads over REST.

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {

void Routes(bool quick) {
  constexpr size_t kBatch = 1000;
  const size_t count = quick ? 5000 : 1'000'000;
  for (const bool shuffled : {false, true}) {
    const Requests requests =
        RouteRequests("insert", shuffled ? ShuffledRoutes(count) : SequentialRoutes(count), kBatch);
    Samples rates;
    for (int round = 0; round < (quick ? 1 : 3); ++round) {
      Router router;
      rates.push_back(count / router.SendAll(requests));
      router.ExpectRoutes(count);
    }
    Report(fmt::format("{}: routes a second", shuffled ? "shuffled" : "rising"), rates,
           Goal{Goal::kAtLeast, 100'000});
  }
}

}  // namespace interlock::benchmark
