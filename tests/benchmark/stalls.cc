// Whether a snapshot and a reader of everything hold up a writer.

#include <algorithm>
#include <csignal>
#include <future>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {
namespace {

// Of one-entry transactions, sent for as long as `go_on` says, in microseconds.
double Percentile99(const Router& router, const std::function<bool(size_t sent)>& go_on) {
  const uint32_t spare[] = {1};
  const std::string requests[] = {RouteRequests("upsert", spare, 1)[0],
                                  RouteRequests("delete", spare, 1)[0]};
  LeanClient client(router.port());
  Samples times;
  while (times.size() % 2 == 1 || go_on(times.size()))
    times.push_back(1e6 * Seconds([&] { client.Send(requests[times.size() % 2]); }));
  std::sort(times.begin(), times.end());
  return times[times.size() * 99 / 100];
}

}  // namespace

void Stalls(bool quick) {
  const size_t count = quick ? 5000 : 1'000'000;
  const size_t least = quick ? 50 : 2000;
  Router router;
  router.Insert(SequentialRoutes(count));
  const std::filesystem::path snapshot = router.data() / "journal.snapshot";
  Samples busy;
  Samples idle;
  for (int round = 0; round < (quick ? 1 : 5); ++round) {
    // The whole history is kept, so the daemon can do without its snapshot, and writes a new one.
    router.Stop(SIGKILL);
    std::filesystem::remove(snapshot);
    router.Start({"--snapshot-after", "1"});
    auto reader = std::async(std::launch::async, [&, port = router.port()] {
      do {
        LeanClient(port).Discard("/v1/state");
      } while (!std::filesystem::exists(snapshot));
    });
    busy.push_back(Percentile99(router, [&](size_t sent) {
      return sent == 0 || reader.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
    }));
    reader.get();
    idle.push_back(Percentile99(router, [&](size_t sent) { return sent < least; }));
  }
  router.ExpectRoutes(count);
  Report("99th percentile when idle: microseconds", idle);
  Report("the same during a snapshot and a full read", busy);
  Report("busy over idle", Ratios(busy, idle), Goal{Goal::kAtMost, 3});
}

}  // namespace interlock::benchmark
