// The daemon's memory under the heaviest requests, many at a time, beside its budget.

#include <deque>
#include <future>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/router.h"
#include "tests/integration/p4runtime/client/requests.h"
#include "tests/lib/fixture/inflating_updates.h"
#include "tests/lib/harness/memory_growth.h"
#include "tests/lib/harness/raw_client.h"

namespace interlock::benchmark {
namespace {

using test::Head;
using test::RawClient;

constexpr size_t kBudgetMib = 1024;

// Each client reads only the start of its answer, which may be a refusal, and then hangs up.
void SendAtOnce(const test::Daemon& router, size_t clients, const std::string& request) {
  std::vector<std::future<void>> senders(clients);
  for (std::future<void>& sender : senders) {
    sender = std::async(std::launch::async,
                        [&] { RawClient(router.port()).Send(request).Read("\r\n\r\n"); });
  }
  for (std::future<void>& sender : senders) sender.get();
}

// Each stream stops reading at the first event.
void WatchAtOnce(const Router& router, size_t clients, uint64_t after) {
  std::deque<RawClient> streams;
  while (streams.size() < clients) {
    streams.emplace_back(router.port())
        .Send(Head(fmt::format("GET /v1/events?after={}", after), "Accept: text/event-stream\r\n"));
  }
  for (RawClient& stream : streams) stream.Read("data: ");
}

// Nobody reads the answers. It returns once the first eighth of them have begun.
void ReadAtOnce(const Router& router, size_t clients) {
  test::P4Client client(router.grpc_port());
  p4::v1::ReadRequest request;
  request.add_entities()->mutable_table_entry();
  std::vector<std::unique_ptr<grpc::ClientContext>> contexts(clients);
  std::vector<std::unique_ptr<grpc::ClientReader<p4::v1::ReadResponse>>> reads;
  reads.reserve(clients);
  for (auto& context : contexts) {
    context = client.Context();
    reads.push_back(client.stub().Read(context.get(), request));
  }
  for (size_t i = 0; i < clients / 8; ++i) reads[i]->WaitForInitialMetadata();
  for (const auto& context : contexts) context->TryCancel();
}

std::string PostOf(const std::string& body, const std::string& headers = "") {
  return Head("POST /v1/transactions", headers + test::Length(body.size())) + body;
}

// Each load has requests that barely fit, smaller ones, and some that are far too large.
void MeasureInflating(bool quick, const test::Arguments& flags) {
  test::Daemon daemon(flags);
  daemon.http().Put("/v1/program", test::ProgramBody(test::InflatingProgram())).Ok();
  for (const test::Inflating& each : test::kInflating) {
    daemon.Restart(flags);
    const size_t growth = test::PeakGrowthMib(daemon.process(), [&] {
      std::vector<std::future<void>> senders;
      for (const int count : {100, 200, 300, 400, 500, 600, 3000}) {
        senders.push_back(std::async(std::launch::async, [&, count] {
          SendAtOnce(daemon, 2,
                     PostOf(test::Requote(test::TransactionBody(
                         each.updates(quick ? count / 100 : count), "'dry_run': true"))));
        }));
      }
      for (std::future<void>& sender : senders) sender.get();
    });
    Report(fmt::format("{}: peak MiB above idle", each.name), {static_cast<double>(growth)},
           Goal{Goal::kAtMost, kBudgetMib});
  }
}

}  // namespace

void MemoryBudget(bool quick) {
  const size_t count = quick ? 2000 : 200'000;
  const size_t few = quick ? 2 : 16;
  const std::vector<uint32_t> routes = SequentialRoutes(count);
  const std::string insert = RouteRequests("insert", routes, count)[0];
  const std::string deletes = RouteRequests("delete", routes, count)[0];
  const std::string dry_run = PostOf(R"({"dry_run":true,)" + deletes.substr(deletes.find('{') + 1));
  const std::string gzip = "Content-Encoding: gzip\r\n";
  const std::string zeros = PostOf(test::Gzip(R"({"updates":[)", "0,", 500 * count), gzip);
  const std::string spaces = PostOf(test::Gzip(R"({"updates":[]})", " ", 1000 * count), gzip);

  const test::Arguments flags = {"--request-memory", fmt::format("{}MiB", kBudgetMib)};
  Router router("", flags);
  const uint64_t before = router.Revision();
  router.SendAll({insert});
  const std::string past = Head(fmt::format("GET /v1/state?revision={}", before));
  const std::vector<std::pair<std::string, std::function<void()>>> loads = {
      {"dry runs", [&] { SendAtOnce(router, few, dry_run); }},
      {"gzip of zeros", [&] { SendAtOnce(router, few, zeros); }},
      {"gzip of spaces", [&] { SendAtOnce(router, few, spaces); }},
      {"earlier states", [&] { SendAtOnce(router, few, past); }},
      {"event streams", [&] { WatchAtOnce(router, 4 * few, before); }},
      {"unread Reads", [&] { ReadAtOnce(router, 16 * few); }}};
  // A restart leaves no freed memory for the load to use unseen.
  const auto measure = [&](const std::string& name, const std::function<void()>& load) {
    router.Restart(flags);
    Report(name + ": peak MiB above idle",
           {static_cast<double>(test::PeakGrowthMib(router.process(), load))},
           Goal{Goal::kAtMost, kBudgetMib});
  };
  for (const auto& [name, load] : loads) measure(name, load);
  measure("all at once", [&] {
    std::vector<std::future<void>> running;
    running.reserve(loads.size());
    for (const auto& load : loads) running.push_back(std::async(std::launch::async, load.second));
    for (std::future<void>& load : running) load.get();
  });
  router.ExpectRoutes(count);
  MeasureInflating(quick, flags);
}

}  // namespace interlock::benchmark
