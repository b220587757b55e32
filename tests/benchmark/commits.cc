// What a durable transaction costs above the synced write that it cannot do without.

#include <deque>
#include <memory>
#include <stdexcept>

#include <fmt/core.h>
#include <rocksdb/db.h>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/figures.h"
#include "tests/benchmark/lean_client.h"
#include "tests/benchmark/peers.h"
#include "tests/benchmark/router.h"

namespace interlock::benchmark {
namespace {

// RocksDB with its default options, beside the daemon's folder.
class RawStore {
 public:
  RawStore() {
    rocksdb::Options options;
    options.create_if_missing = true;
    rocksdb::DB* opened = nullptr;
    Require(rocksdb::DB::Open(options, folder_.path(), &opened));
    database_.reset(opened);
    synced_.sync = true;
  }

  void Put(uint32_t route) { Require(database_->Put(synced_, std::to_string(route), value_)); }

 private:
  static void Require(const rocksdb::Status& status) {
    if (!status.ok()) throw std::runtime_error("RocksDB: " + status.ToString());
  }

  test::TempFolder folder_;
  std::unique_ptr<rocksdb::DB> database_;
  rocksdb::WriteOptions synced_;
  std::string value_ = std::string(64, 'v');
};

void CompareCommits(size_t clients, size_t rounds, size_t per_round, Goal raw_goal,
                    Goal etcd_goal) {
  const std::vector<uint32_t> routes = ShuffledRoutes(rounds * per_round);
  const Requests requests = RouteRequests("insert", routes, 1);
  RawStore store;
  Router router;
  std::deque<LeanClient> connections;
  while (connections.size() < clients) connections.emplace_back(router.port());

  std::optional<Etcd> etcd;
  if (IsInstalled(Etcd::kProgram)) etcd.emplace();
  std::deque<RawGrpcClient> etcd_connections;
  while (etcd && etcd_connections.size() < clients)
    etcd_connections.emplace_back(test::ChannelTo(etcd->port()));

  Samples puts;
  Samples raw;
  Samples daemon;
  for (size_t first = 0; first < routes.size(); first += per_round) {
    raw.push_back(
        Rate(clients, per_round, [&](size_t, size_t item) { store.Put(routes[first + item]); }));
    daemon.push_back(Rate(clients, per_round, [&](size_t client, size_t item) {
      connections[client].Send(requests[first + item]);
    }));
    if (!etcd) continue;
    puts.push_back(Rate(clients, per_round, [&](size_t client, size_t item) {
      RequireOk(etcd_connections[client].Call(
          Etcd::kPut, Etcd::PutRequest(PrefixOf(routes[first + item]), std::string(64, 'v'))));
    }));
  }
  router.ExpectRoutes(routes.size());
  const std::string who = clients == 1 ? "1 client" : fmt::format("{} clients", clients);
  Report(who + ": transactions a second", daemon);
  Report(who + ": raw synced RocksDB writes a second", raw);
  Report(who + ": over RocksDB", Ratios(daemon, raw), raw_goal);
  if (!etcd) return;
  Report(who + ": etcd puts a second", puts);
  Report(who + ": over etcd", Ratios(daemon, puts), etcd_goal);
}

}  // namespace

void Commits(bool quick) {
  const size_t rounds = quick ? 1 : 9;
  CompareCommits(1, rounds, quick ? 50 : 1000, {Goal::kAtLeast, 0.7}, {Goal::kAtLeast, 1.5});
  CompareCommits(64, rounds, quick ? 256 : 6400, {Goal::kAtLeast, 0.85}, {Goal::kAtLeast, 3});
}

}  // namespace interlock::benchmark
