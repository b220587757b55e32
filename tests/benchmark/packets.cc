// The pipeline on one core, without I/O, beside a forwarder written by hand for the same program.

#include <stdexcept>
#include <thread>

#include <fmt/format.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router_traffic.h"
#include "tests/lib/fixture/router_updates.h"

namespace interlock::benchmark {
namespace {

// Points ten routes at other groups each millisecond, until it is stopped.
void Churn(const std::stop_token& stop, BareDevice& device, const RouterTables& tables,
           std::mt19937& random) {
  std::vector<std::string> updates(10);
  for (auto due = std::chrono::steady_clock::now(); !stop.stop_requested();
       due += std::chrono::milliseconds(1)) {
    for (std::string& update : updates) {
      const RouterTables::Route& route = tables.routes[random() % tables.routes.size()];
      update = test::Route("modify", fmt::format("{}/{}", route.prefix, route.length),
                           fmt::format("'group': {}", random() % tables.groups.size() + 1));
    }
    device.Run(device.Parse(updates));
    std::this_thread::sleep_until(due);
  }
}

}  // namespace

void Packets(bool quick) {
  const size_t count = quick ? 1 << 13 : 1 << 20;
  std::mt19937 random;
  const RouterTables intent = RandomRouterTables(quick ? 2000 : 100'000, random);
  const Bytes frames = RandomFrames(count, intent, random);

  BareDevice device("router", RouterUpdates(intent));
  Core core(device.tables());
  const Pass pipeline_pass = [&](Sink& sink) { core.Run(frames, sink); };
  Core interpreter(device.tables(), /*native=*/false);
  const Pass interpreted_pass = [&](Sink& sink) { interpreter.Run(frames, sink); };
  PlainRouter plain(intent);
  const Pass plain_pass = PassOf(plain, frames);

  const std::vector<Packet> expected = OutputOf(plain_pass);
  if (expected.size() < count * 9 / 10) throw std::runtime_error("too few packets are forwarded");
  if (OutputOf(pipeline_pass) != expected || OutputOf(interpreted_pass) != expected) {
    throw std::runtime_error("the pipeline and the plain forwarder send different packets");
  }
  const auto rate_of = [&](const Pass& pass) { return RateOf(pass, frames, expected.size()); };
  Samples pipeline_rates;
  Samples plain_rates;
  Samples interpreted_rates;
  Samples churned_rates;
  for (int round = 0; round < (quick ? 1 : 9); ++round) {
    pipeline_rates.push_back(rate_of(pipeline_pass));
    plain_rates.push_back(rate_of(plain_pass));
    interpreted_rates.push_back(rate_of(interpreted_pass));
    const std::jthread writer(Churn, std::ref(device), std::cref(intent), std::ref(random));
    churned_rates.push_back(rate_of(pipeline_pass));
  }
  Report("pipeline: packets a second", pipeline_rates);
  Report("plain C++: packets a second", plain_rates);
  Report("pipeline over plain C++", Ratios(pipeline_rates, plain_rates), Goal{Goal::kAtLeast, 0.7});
  Report("interpreter: packets a second", interpreted_rates);
  Report("pipeline over the interpreter", Ratios(pipeline_rates, interpreted_rates));
  Report("during 10,000 updates a second, over none", Ratios(churned_rates, pipeline_rates),
         Goal{Goal::kAtLeast, 0.9});
}

}  // namespace interlock::benchmark
