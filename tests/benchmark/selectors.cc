// What each layout of a selector costs, and how soon a port that goes down leaves its groups.

#include <algorithm>
#include <future>
#include <stdexcept>
#include <thread>

#include <nlohmann/json.hpp>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::benchmark {
namespace {

constexpr int kGroupMembers = 16;

// Each member watches the port with its own number.
std::string WatchingMembers(int first, int last) {
  std::string members;
  for (int id = first; id <= last; ++id) {
    members += fmt::format("{0}{{'id': {1}, 'watch_port': {1}}}", id == first ? "" : ",", id);
  }
  return members;
}

class SelectorRouter : public test::Daemon {
 public:
  // It has 1,000 routes, spread over the groups.
  SelectorRouter(int layout, std::string_view slots, int groups) : Daemon(test::Arguments()) {
    LoadExample(
        "router",
        fmt::format("[tables.routes]\nsize = 500000\n[profiles.ecmp]\nlayout = {}\nslots = '{}'",
                    layout, slots));
    std::string updates = test::NextHop("insert", 1);
    for (int id = 1; id <= kGroupMembers + 1; ++id)
      updates += "," + test::EcmpMember("insert", id, 1);
    for (int id = 1; id <= groups; ++id)
      updates += "," + test::EcmpGroup("insert", id, WatchingMembers(1, kGroupMembers));
    for (int i = 0; i < 1000; ++i) {
      updates += "," + test::Route("insert", fmt::format("{}/32", i),
                                   fmt::format("'group': {}", i % groups + 1));
    }
    Transact(updates).Ok();
  }

  uint64_t WritesFor(int first, int last) {
    return Transact(test::EcmpGroup("modify", 1, WatchingMembers(first, last)), "'dry_run': true")
        .Ok()
        .at("plan")
        .at("writes");
  }

  uint64_t GroupRows() {
    uint64_t rows = 0;
    const test::Json answer = http().Get("/v1/device/tables").Ok();
    for (const test::Json& table : answer.at("tables")) {
      const std::string name = table.at("name");
      if (name.starts_with("ecmp_group") || name.starts_with("ecmp_slot"))
        rows += table.at("used").get<uint64_t>();
    }
    return rows;
  }
};

// The milliseconds of each change of port 1, one every 5 ms, for as long as `work` runs.
Samples FlapDuring(SelectorRouter& router, const std::function<void()>& work) {
  std::future<void> working = std::async(std::launch::async, work);
  Samples times;
  do {
    for (const char* body : {R"({"up": false})", R"({"up": true})"}) {
      working.wait_for(std::chrono::milliseconds(5));
      times.push_back(1000 * Seconds([&] { router.http().Put("/v1/ports/1", body).Ok(); }));
    }
  } while (working.wait_for(std::chrono::seconds(0)) != std::future_status::ready);
  working.get();
  return times;
}

// Each sample is the slowest change of one round.
void FailoverBesideOtherWork(bool quick) {
  std::string routes;
  for (int i = 0; i < (quick ? 1000 : 400'000); ++i)
    routes +=
        (i == 0 ? "" : ",") + test::Route("insert", fmt::format("{}/32", 1000 + i), "'group': 1");
  const std::string body = test::TransactionBody(routes);
  const auto slowest = [](const Samples& times) {
    return *std::max_element(times.begin(), times.end());
  };
  Samples idle;
  Samples loading;
  Samples auditing;
  for (int round = 0; round < (quick ? 1 : 7); ++round) {
    SelectorRouter router(2, "exact", 1);
    test::HttpClient other(router.port());
    idle.push_back(slowest(FlapDuring(
        router, [&] { std::this_thread::sleep_for(std::chrono::milliseconds(quick ? 1 : 500)); })));
    loading.push_back(
        slowest(FlapDuring(router, [&] { other.Post("/v1/transactions", body).Ok(); })));
    auditing.push_back(slowest(FlapDuring(router, [&] {
      if (!other.Get("/v1/device/audit").Ok().at("in_sync"))
        throw std::runtime_error("the device differs from the intent");
    })));
  }
  Report("idle: milliseconds for a port", idle);
  Report("during a load: milliseconds for a port", loading);
  Report("during an audit: milliseconds for a port", auditing);
}

}  // namespace

void Layouts(bool /*quick*/) {
  fmt::print("  layout  slots          rows   add one  remove one\n");
  for (const int layout : {1, 2, 3}) {
    for (const char* slots : {"exact", "power-of-two", "resilient"}) {
      SelectorRouter router(layout, slots, 1);
      fmt::print("  {:<6}  {:12}  {:5}  {:8}  {:10}\n", layout, slots, router.GroupRows(),
                 router.WritesFor(1, kGroupMembers + 1), router.WritesFor(2, kGroupMembers));
    }
  }
}

void Failover(bool quick) {
  const int groups = quick ? 10 : 1000;
  for (const int layout : {1, 2, 3}) {
    SelectorRouter router(layout, "exact", groups);
    const auto rewrite = [&](int first) {
      std::string updates;
      for (int id = 1; id <= groups; ++id)
        updates += (id == 1 ? "" : ",") +
                   test::EcmpGroup("modify", id, WatchingMembers(first, kGroupMembers));
      return test::TransactionBody(updates);
    };
    const std::string without = rewrite(2);
    const std::string with = rewrite(1);
    const uint64_t rows = router.GroupRows();
    Samples port;
    Samples transaction;
    for (int round = 0; round < (quick ? 1 : 15); ++round) {
      // The answer comes after the last write.
      port.push_back(1000 *
                     Seconds([&] { router.http().Put("/v1/ports/1", R"({"up": false})").Ok(); }));
      if (router.GroupRows() != rows - groups)
        throw std::runtime_error("a group has kept a dead member");
      router.http().Put("/v1/ports/1", R"({"up": true})").Ok();
      transaction.push_back(1000 *
                            Seconds([&] { router.http().Post("/v1/transactions", without); }));
      router.http().Post("/v1/transactions", with).Ok();
    }
    if (!router.InSync()) throw std::runtime_error("the device differs from the intent");
    Report(fmt::format("layout {}: milliseconds for a port", layout), port,
           Goal{Goal::kAtMost, 10});
    Report(fmt::format("layout {}: the same as a transaction", layout), transaction);
  }
  FailoverBesideOtherWork(quick);
}

}  // namespace interlock::benchmark
