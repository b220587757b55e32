// A leader and a standby on one etcd: how long writes stop when the leader ends, and what a
// transaction costs beside etcd's own put.

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <deque>
#include <future>
#include <memory>
#include <stdexcept>
#include <thread>
#include <utility>

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <fmt/core.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/network.h"

namespace interlock::benchmark {
namespace {

// The router's table has room for 48,576 more than these, which the measured writes share.
constexpr size_t kStandingRoutes = 1'000'000;
constexpr size_t kFurtherRoutes = 48'000;

struct TakeoverLoad {
  size_t routes;
  size_t rounds;
  int lease_seconds;
  size_t writes_around_signal;
  size_t writes_of_one_client;
  size_t writes_of_64_clients;
};

// Two daemons of one cluster, with their etcd, and with a third daemon as their device if asked.
class LeaderAndStandby {
 public:
  LeaderAndStandby(const TakeoverLoad& load, bool shared_device)
      : device_(shared_device ? std::make_unique<test::Daemon>(test::Arguments{}) : nullptr),
        flags_(FlagsFor(load.lease_seconds)),
        first_("", flags_),
        second_(flags_),
        routes_(ShuffledRoutes(load.routes + kFurtherRoutes)) {
    first_.Insert(NewRoutes(load.routes));
    AwaitStandby();
  }

  int etcd_port() const { return etcd_.port(); }
  uint16_t leader_port() const { return leader_->port(); }
  size_t routes_written() const { return written_; }

  // The caller must insert them.
  std::span<const uint32_t> NewRoutes(size_t count) {
    if (written_ + count > routes_.size()) throw std::runtime_error("the table of routes is full");
    return std::span(routes_).subspan(std::exchange(written_, written_ + count), count);
  }

  void AwaitStandby() {
    const uint64_t revision = leader_->Revision();
    test::Await("the standby", [&] {
      const test::Response health = standby_->http().Get("/v1/health");
      return health.status == 200 && health.Number("revision") == revision;
    });
  }

  // Signals the leader while a writer runs, and returns the seconds until the standby has
  // acknowledged a write. The old leader then comes back as the standby.
  double TakeOver(int signal, size_t writes_around_signal) {
    using Clock = std::chrono::steady_clock;
    test::Daemon* asked = leader_;
    for (size_t i = 0; i < writes_around_signal; ++i) InsertRoute(asked);
    if (asked != leader_) throw std::runtime_error("the leader lost its lease by itself");
    auto signalled = std::async(std::launch::async, [&] {
      const Clock::time_point now = Clock::now();
      leader_->Stop(signal);
      return now;
    });
    while (asked == leader_) InsertRoute(asked);
    const Clock::time_point resumed = Clock::now();
    for (size_t i = 0; i < writes_around_signal; ++i) InsertRoute(asked);
    const std::chrono::duration<double> gap = resumed - signalled.get();
    std::swap(leader_, standby_);
    standby_->Start(flags_);
    AwaitStandby();
    return gap.count();
  }

  // Each Write is a transaction of the device, even if it is refused or changes nothing.
  double WritesToDevice() {
    if (!device_) return 0;
    const std::string metrics = device_->http().Get("/metrics").body;
    double writes = 0;
    for (const absl::string_view line : absl::StrSplit(metrics, '\n')) {
      if (std::string(line).starts_with("interlock_transactions_total"))
        writes += std::stod(std::string(line.substr(line.rfind(' '))));
    }
    return writes;
  }

  void ExpectRoutes() {
    const uint64_t rows =
        (device_ ? *device_ : *leader_).RowsIn("routes_key_to_group_or_member_id");
    if (rows != written_)
      throw std::runtime_error(fmt::format("the device has {} routes of {}", rows, written_));
    if (!leader_->InSync()) throw std::runtime_error("the device differs from the intent");
  }

 private:
  test::Arguments FlagsFor(int lease_seconds) const {
    test::Arguments flags = {"--etcd",    fmt::format("http://127.0.0.1:{}", etcd_.port()),
                             "--cluster", "benchmark",
                             "--lease",   std::to_string(lease_seconds)};
    if (device_)
      flags.push_back(fmt::format("--backend=p4runtime://127.0.0.1:{}", device_->grpc_port()));
    return flags;
  }

  // Asks the two daemons in turn, under one request id, and leaves `asked` at the one that took it.
  void InsertRoute(test::Daemon*& asked) {
    const uint32_t route = NewRoutes(1).front();
    const std::string update =
        test::Route("insert", PrefixOf(route), fmt::format("'member': {}", MemberOf(route)));
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
    while (true) {
      const test::Response answer =
          asked->Transact(update, fmt::format("'request_id': '{}'", route));
      if (answer.status == 200) return;
      const bool passing = answer.status == 0 || answer.status == 307 || answer.status == 503;
      if (!passing || std::chrono::steady_clock::now() > deadline)
        throw std::runtime_error("writes did not resume: " + answer.body);
      asked = asked == leader_ ? standby_ : leader_;
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }

  Etcd etcd_;
  std::unique_ptr<test::Daemon> device_;
  test::Arguments flags_;
  Router first_;
  test::Daemon second_;
  test::Daemon* leader_ = &first_;
  test::Daemon* standby_ = &second_;
  std::vector<uint32_t> routes_;
  size_t written_ = 0;
};

void MeasureTakeovers(LeaderAndStandby& cluster, const TakeoverLoad& load, bool shared_device) {
  const std::string backend = shared_device ? "P4Runtime" : "software";
  const double writes_before = cluster.WritesToDevice();
  const size_t routes_before = cluster.routes_written();
  Samples killed, terminated;
  for (size_t round = 0; round < load.rounds; ++round)
    killed.push_back(cluster.TakeOver(SIGKILL, load.writes_around_signal));
  for (size_t round = 0; round < load.rounds; ++round)
    terminated.push_back(cluster.TakeOver(SIGTERM, load.writes_around_signal));
  Report(backend + ": seconds after SIGKILL", killed,
         Goal{Goal::kAtMost, load.lease_seconds + 1.0});
  Report(backend + ": seconds after SIGTERM", terminated, Goal{Goal::kAtMost, 0.3});
  cluster.ExpectRoutes();
  if (!shared_device) return;
  const auto own = static_cast<double>(cluster.routes_written() - routes_before);
  Report(backend + ": writes beyond the writer's", {cluster.WritesToDevice() - writes_before - own},
         Goal{Goal::kAtMost, 0});
}

void CompareWithPuts(LeaderAndStandby& cluster, size_t clients, size_t rounds, size_t per_round,
                     double goal) {
  std::deque<LeanClient> to_leader;
  std::deque<RawGrpcClient> to_etcd;
  while (to_leader.size() < clients) {
    to_leader.emplace_back(cluster.leader_port());
    to_etcd.emplace_back(test::ChannelTo(cluster.etcd_port()));
    RequireOk(to_etcd.back().Call(Etcd::kPut, Etcd::PutRequest("connected", "")));
  }
  Samples transactions, puts;
  for (size_t round = 0; round < rounds; ++round) {
    const std::span<const uint32_t> routes = cluster.NewRoutes(per_round);
    const Requests inserts = RouteRequests("insert", routes, 1);
    std::vector<grpc::ByteBuffer> requests;
    for (const uint32_t route : routes)
      requests.push_back(Etcd::PutRequest(PrefixOf(route), std::string(64, 'v')));
    transactions.push_back(Rate(clients, per_round, [&](size_t client, size_t item) {
      to_leader[client].Send(inserts[item]);
    }));
    cluster.AwaitStandby();
    puts.push_back(Rate(clients, per_round, [&](size_t client, size_t item) {
      RequireOk(to_etcd[client].Call(Etcd::kPut, requests[item]));
    }));
  }
  const std::string who = clients == 1 ? "1 client" : fmt::format("{} clients", clients);
  Report(who + ": transactions a second", transactions);
  Report(who + ": etcd puts a second", puts);
  Report(who + ": over etcd", Ratios(transactions, puts), Goal{Goal::kAtLeast, goal});
}

TakeoverLoad LoadFor(bool quick) {
  TakeoverLoad load = quick ? TakeoverLoad{2000, 1, 2, 10, 50, 256}
                            : TakeoverLoad{kStandingRoutes, 5, 3, 200, 1000, 6400};
  const char* routes = std::getenv("INTERLOCK_ROUTES");
  if (routes != nullptr &&
      (!absl::SimpleAtoi(routes, &load.routes) || load.routes > kStandingRoutes))
    throw std::runtime_error("INTERLOCK_ROUTES must be a number from 0 to 1000000");
  return load;
}

}  // namespace

void ClusterCommits(bool quick) {
  if (!IsInstalled(Etcd::kProgram)) return;
  const TakeoverLoad load = LoadFor(quick);
  LeaderAndStandby cluster(load, false);
  CompareWithPuts(cluster, 1, load.rounds, load.writes_of_one_client, 0.6);
  CompareWithPuts(cluster, 64, load.rounds, load.writes_of_64_clients, 1.5);
  cluster.ExpectRoutes();
}

void Takeovers(bool quick) {
  if (!IsInstalled(Etcd::kProgram)) return;
  const TakeoverLoad load = LoadFor(quick);
  for (const bool shared_device : {false, true}) {
    LeaderAndStandby cluster(load, shared_device);
    MeasureTakeovers(cluster, load, shared_device);
  }
}

}  // namespace interlock::benchmark
