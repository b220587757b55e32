// A full routing table: how fast it loads, what it weighs and how soon it is back after a crash.

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {
namespace {

struct Load {
  std::string order;
  Requests requests;
  Samples rates;
  Samples bytes;
  Samples restarts;
};

void MeasureLoad(Load& load, size_t count) {
  Router router;
  const double empty_bytes = router.process().ResidentBytes();
  load.rates.push_back(count / router.SendAll(load.requests));
  load.bytes.push_back((router.process().ResidentBytes() - empty_bytes) / count);
  load.restarts.push_back(Seconds([&] { router.Restart(); }));
  router.ExpectRoutes(count);
}

}  // namespace

void Routes(bool quick) {
  constexpr size_t kBatch = 1000;
  const size_t count = quick ? 5000 : 1'000'000;
  Load loads[] = {{"sequential", RouteRequests("insert", SequentialRoutes(count), kBatch)},
                  {"shuffled", RouteRequests("insert", ShuffledRoutes(count), kBatch)}};
  for (int round = 0; round < (quick ? 1 : 3); ++round) {
    for (Load& load : loads) MeasureLoad(load, count);
  }
  for (const Load& load : loads) {
    Report(load.order + ": routes a second", load.rates, Goal{Goal::kAtLeast, 100'000});
    Report(load.order + ": bytes for each route", load.bytes, Goal{Goal::kAtMost, 600});
    Report(load.order + ": seconds from SIGKILL to ready", load.restarts);
  }
}

}  // namespace interlock::benchmark
