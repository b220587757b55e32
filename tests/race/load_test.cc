// Everything that the daemon does, at once. `tests/run race` runs this on a daemon that is built
// with ThreadSanitizer, and fails on its reports.

#include <atomic>
#include <csignal>
#include <future>

#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/harness/stateful_daemon.h"
#include "tests/race/reports.h"

namespace interlock::test {
namespace {

constexpr int kRounds = 40;
constexpr int kProgramChanges = 3;

// A request that a change of the program overtakes is refused as a conflict.
bool Served(const Response& response) {
  EXPECT_THAT(response.status, testing::AnyOf(200, 409)) << response.body;
  return response.status == 200;
}

bool Served(const Status& status) {
  EXPECT_TRUE(status.ok() || absl::IsAborted(status)) << status;
  return status.ok();
}

// Each job repeats on its own thread and connection, until all have succeeded often enough.
class Load {
 public:
  using Job = std::function<bool(HttpClient& http, int round)>;

  explicit Load(Daemon& daemon) : daemon_(daemon) {}

  void Add(int successes, Job job) { jobs_.emplace_back(successes, std::move(job)); }

  void AddReader(const std::vector<std::string>& paths) {
    Add(kRounds, [paths](HttpClient& http, int round) {
      return Served(http.Get(paths[round % paths.size()]));
    });
  }

  void AddP4Client(const std::function<Status(P4Client& client, int round)>& call) {
    Add(kRounds, [call, client = std::make_shared<P4Client>(daemon_.grpc_port())](
                     HttpClient&, int round) { return Served(call(*client, round)); });
  }

  // Adds what does not depend on the program, runs all, and stops the daemon.
  void Run(const std::string& example, const std::string& target) {
    AddReader({"/v1/state", "/metrics", "/v1/health", "/v1/events?limit=20", "/v1/device/tables",
               "/v1/program", "/v1/notices", "/v1/ports"});
    for (int reader = 0; reader < 2; ++reader) {
      AddP4Client([](P4Client& client, int round) {
        return round % 4 == 0 ? client.GetPipeline().status()
                              : client.Read({"table_entry {}"}).only();
      });
    }
    Add(5, [](HttpClient& http, int) {
      int events = 0;
      http.Stream("/v1/events", [&](std::string_view) {
        ++events;
        return false;
      });
      return events > 0;
    });
    Add(5, [](HttpClient& http, int) { return Served(http.Post("/v1/device/audit", "")); });
    Add(3, [](HttpClient& http, int) { return Served(http.Get("/v1/backup")); });
    Add(kProgramChanges, [&](HttpClient& http, int round) {
      const uint64_t due = http.Get("/v1/health").Number("revision") + kRounds;
      while (unfinished_ > 0 && !testing::Test::HasFailure() &&
             http.Get("/v1/health").Number("revision") < due) {
      }
      const Json files = {{"p4info", ReadFile(ExamplePath(example) / "p4info.txtpb")},
                          {"pipeline", ReadFile(ExamplePath(example) / "pipeline.json")},
                          {"target", fmt::format("{}\n# {}\n", target, round)}};
      return Served(http.Put("/v1/program", files.dump()));
    });

    unfinished_ = jobs_.size();
    std::vector<std::future<void>> threads;
    threads.reserve(jobs_.size());
    for (const auto& job : jobs_)
      threads.push_back(std::async(std::launch::async, [&] { Repeat(job.first, job.second); }));
    threads.clear();

    if (!testing::Test::HasFailure()) {
      EXPECT_TRUE(daemon_.InSync());
    }
    const Outcome outcome = daemon_.Stop(SIGTERM);
    EXPECT_THAT(outcome.status, testing::AnyOf(0, kSanitizerStatus)) << outcome.err;
    EXPECT_THAT(outcome.err, testing::HasSubstr("message=\"stopped\""));
    for (const std::string& report : ReportsOnOurCode(outcome.err)) ADD_FAILURE() << report;
  }

 private:
  void Repeat(int successes, const Job& job) {
    try {
      HttpClient http(daemon_.port());
      for (int round = 0; unfinished_ > 0 && !testing::Test::HasFailure(); ++round) {
        if (job(http, round) && --successes == 0) --unfinished_;
      }
    } catch (const std::exception& error) {
      ADD_FAILURE() << error.what();
    }
  }

  Daemon& daemon_;
  std::vector<std::pair<int, Job>> jobs_;
  std::atomic<size_t> unfinished_ = 0;
};

Arguments RestlessFlags() {
  return {"--snapshot-after", "2000", "--audit-interval", "0.1", "--checkpoint-interval", "0.1"};
}

bool Commit(HttpClient& http, const std::string& updates) {
  return Served(http.Post("/v1/transactions", TransactionBody(updates)));
}

TEST(Load, OfARouterOverRestAndGrpc) {
  Daemon daemon(ExampleFlags("router", RestlessFlags()));
  const Json vectors = Json::parse(ReadFile(ExamplePath("router/vectors.json")));
  daemon.http().Post("/v1/transactions", Json{{"updates", vectors.at("updates")}}.dump()).Ok();
  daemon.Transact("{'op': 'insert', 'group': {'profile': 'ecmp', 'id': 900, 'members': [1]}}").Ok();
  P4Client primary(daemon.grpc_port());
  ASSERT_OK(primary.Arbitrate());

  Load load(daemon);
  for (const int net : {100, 101}) {
    load.Add(kRounds, [net](HttpClient& http, int round) {
      return Commit(http, fmt::format("{{'op': 'insert', 'entry': {{'table': 'routes', 'match': "
                                      "{{'dst': '{}/32'}}, 'group': 900}}}}",
                                      (net << 24) + round));
    });
  }
  load.Add(kRounds, [](HttpClient& http, int round) {
    return Commit(http, fmt::format("{{'op': 'modify', 'group': {{'profile': 'ecmp', 'id': 900, "
                                    "'members': [{}]}}}}",
                                    round % 2 == 0 ? "1, 2, 3" : "2"));
  });
  for (const int net : {102, 103}) {
    load.AddP4Client([net](P4Client& client, int round) {
      return client.Insert(fmt::format(
          "table_entry {{ table_id: $routes match {{ field_id: 1 lpm {{ value: <{}> prefix_len: 32 "
          "}} }} action {{ action_profile_member_id: 1 }} }}",
          (net << 24) + round));
    });
  }
  load.AddP4Client([](P4Client& client, int round) {
    client.role = "visitor";
    client.election_id = round + 1;
    client.CloseStream();
    return client.Arbitrate();
  });
  load.Add(kRounds, [](HttpClient& http, int round) {
    return Served(http.Put("/v1/ports/2", Json{{"up", round % 2 == 1}}.dump()));
  });
  for (const std::string route : {"/v1/packets", "/v1/packets", "/v1/trace"}) {
    load.Add(kRounds, [&vectors, route](HttpClient& http, int round) {
      const Json& each = vectors.at("cases").at(round % vectors.at("cases").size());
      return Served(http.Post(route, Json{{"port", 0}, {"packet", each.at("packet")}}.dump()));
    });
  }
  load.AddReader({"/v1/tables/routes/entries", "/v1/device/tables/nexthops"});
  load.Run("router", "");
}

TEST(Load, OfPacketsThatLearnAndWriteEntries) {
  const std::string target = "tables.param_flows = { idle_timeout_s = 1 }";
  StatefulDaemon daemon("learning", target, RestlessFlags());

  Load load(daemon);
  for (const int repeats : {1, 2, 8}) {
    load.Add(kRounds, [repeats](HttpClient& http, int round) {
      return Served(http.Post("/v1/packets", ProbePacket(round / repeats % 500)));
    });
  }
  load.Add(kRounds, [](HttpClient& http, int round) {
    return Commit(http, fmt::format("{{'op': 'insert', 'entry': {{'table': 'param_flows', 'match': "
                                    "{{'key': {}}}, 'action': 'count_in_param', 'params': "
                                    "{{'first_port': 0, 'seen': 0}}}}}}",
                                    round * 2));
  });
  load.AddReader({"/v1/tables/param_flows/entries", "/v1/tables/register_flows/entries"});
  load.Run("learning", target);
}

}  // namespace
}  // namespace interlock::test
