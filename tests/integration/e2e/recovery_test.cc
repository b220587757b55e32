// A device that fails and a daemon that is killed lose nothing and leave nothing half made.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <csignal>
#include <map>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include "tests/integration/e2e/checks.h"

namespace interlock::test {
namespace {

using Clock = std::chrono::steady_clock;

template <typename Condition>
bool Eventually(const Condition& condition) {
  const auto deadline = Clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (Clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return true;
}

std::string AclRule(std::string_view op, int priority, std::string_view action) {
  return fmt::format(
      "{{'op': '{0}', 'entry': {{'table': 'acl', 'match': {{'dst_port': '1->{1}'}}, "
      "'priority': {1}, 'action': '{2}'}}}}",
      op, priority, action);
}

// The mode, and whether the tables have addresses.
class DeviceFailure : public testing::TestWithParam<std::tuple<std::string, bool>> {
 protected:
  void SetUp() override {
    if (std::get<bool>(GetParam())) daemon_.LoadExample("router", kAddressedRouter);
    daemon_
        .Transact(All(NextHop("insert", 1), NextHop("insert", 2), NextHop("insert", 3),
                      EcmpMember("insert", 1, 1), EcmpMember("insert", 2, 2),
                      EcmpMember("insert", 3, 3), EcmpGroup("insert", 1, "1, 2"),
                      EcmpGroup("insert", 2, "2, 3"), Route("insert", "10.0.0.0/8", "'group': 1"),
                      Route("insert", "11.0.0.0/8", "'group': 2"),
                      Route("insert", "12.0.0.0/8", "'member': 3"), AclRule("insert", 10, "drop"),
                      AclRule("insert", 20, "drop")))
        .Ok();
    before_ = Everything(daemon_);
  }

  // Inserts, modifies and deletes in every device table, and changes a default.
  Response Change(std::string_view options = "") {
    return daemon_.Transact(
        All(NextHop("insert", 4), NextHop("modify", 1, 9), NextHop("delete", 3),
            EcmpMember("insert", 4, 4), EcmpMember("modify", 2, 1), EcmpMember("delete", 3, 3),
            EcmpGroup("insert", 3, "1, 4"), EcmpGroup("modify", 1, "1, 4, {'id': 2, 'weight': 2}"),
            EcmpGroup("delete", 2, ""), Route("insert", "13.0.0.0/8", "'group': 3"),
            Route("modify", "11.0.0.0/8", "'member': 4"),
            Route("delete", "12.0.0.0/8", "'member': 3"), AclRule("insert", 30, "drop"),
            AclRule("insert", 15, "drop"), AclRule("insert", 14, "drop"),
            AclRule("insert", 13, "drop"), AclRule("modify", 10, "allow"),
            AclRule("delete", 20, "drop"),
            "{'op': 'modify', 'entry': {'table': 'acl', 'default': true, 'action': 'drop'}}"),
        fmt::format("'mode': '{}', 'request_id': 'change'{}", std::get<std::string>(GetParam()),
                    options));
  }

  void Inject(int fail_after, int count) {
    const Json fault = {{"fail_after", fail_after}, {"count", count}};
    daemon_.http().Post("/v1/device/faults", fault.dump()).Ok();
  }

  void ExpectUnchanged() {
    EXPECT_EQ(Everything(daemon_), before_);
    EXPECT_EQ(daemon_.Revision(), before_.at("revision"));
    EXPECT_TRUE(daemon_.InSync());
  }

  Daemon daemon_{ExampleFlags("router", {"--allow-faults"})};
  Json before_;
};

TEST_P(DeviceFailure, AtEachWriteIsRolledBack) {
  const Json plan = Change(", 'dry_run': true").Ok().at("plan");
  std::set<std::string> tables;
  for (const Json& stage : plan.at("stages")) {
    for (const Json& write : stage) tables.insert(write.at("table").get<std::string>());
  }
  ASSERT_EQ(tables.size(), before_.at("device").size());

  EXPECT_EQ(plan.at("moves") > 0, std::get<bool>(GetParam()));

  const int writes = plan.at("writes");
  for (int k = 0; k < writes && !HasFailure(); ++k) {
    SCOPED_TRACE(fmt::format("write {} of {}", k, writes));
    Inject(k, 1);
    EXPECT_TRUE(Refused(Change(), 502, "rolled back"));
    ExpectUnchanged();
    daemon_.Restart({"--allow-faults"});
    ExpectUnchanged();
  }
  Inject(writes, 1);
  EXPECT_EQ(Change().Number("revision"), before_.at("revision").get<uint64_t>() + 1);
  EXPECT_TRUE(daemon_.InSync());
}

TEST_P(DeviceFailure, OfTheUndoTooRefusesWritesUntilHealed) {
  Inject(5, 1'000'000);
  EXPECT_TRUE(Refused(Change(), 503, "rollback"));
  EXPECT_TRUE(Refused(daemon_.http().Get("/v1/health"), 503, "degraded"));
  EXPECT_TRUE(Refused(daemon_.Transact(NextHop("insert", 9)), 503, "UNAVAILABLE"));
  EXPECT_EQ(RunClient({"--url", daemon_.address(), "status"}).status, 1);
  Json intent = before_;
  intent.erase("device");
  EXPECT_EQ(daemon_.http().Get("/v1/state").Ok(), intent);

  Inject(0, 0);
  ASSERT_TRUE(Eventually([&] { return daemon_.http().Get("/v1/health").status == 200; }));
  ExpectUnchanged();
  daemon_.Restart();
  ExpectUnchanged();
  EXPECT_EQ(Change().status, 200);
}

INSTANTIATE_TEST_SUITE_P(Modes, DeviceFailure,
                         testing::Combine(testing::Values("hitless", "atomic", "any"),
                                          testing::Bool()));

// One controller of the crash test. Its intent is a function of how many of its transactions have
// landed, so the daemon's state tells that number and shows any transaction that landed in part.
struct Controller {
  static constexpr int kWindow = 5;
  static constexpr int kIds = 1000;

  struct Thing {
    const char* kind;
    std::string text;  // As the daemon spells it.
  };

  // A sliding window of next hops, members and routes, a group of them, and a rule that counts.
  std::map<std::string, Thing> IntentAt(int step) const {
    std::map<std::string, Thing> things;
    if (step == 0) return things;
    std::string members;
    for (int i = std::max(1, step - kWindow + 1); i <= step; ++i) {
      const int id = number * kIds + i % kIds;
      things[fmt::format("hop {}", id)] = {
          "entry", fmt::format("{{'table': 'ingress.nexthops', 'match': {{'id': '{:#x}'}}, "
                               "'action': 'ingress.forward', "
                               "'params': {{'port': '0x1', 'src': '{:#x}', 'dst': '{:#x}'}}}}",
                               id, i, step)};
      things[fmt::format("member {}", id)] = {
          "member", fmt::format("{{'profile': 'ingress.ecmp', 'id': {0}, 'action': "
                                "'ingress.set_nexthop', 'params': {{'nexthop': '{0:#x}'}}}}",
                                id)};
      things[fmt::format("route {}", id)] = {
          "entry",
          fmt::format("{{'table': 'ingress.routes', 'match': {{'dst': '{:#x}/24'}}, 'group': {}}}",
                      id << 8, number)};
      members += fmt::format(",{}", id);
    }
    things["group"] = {
        "group", fmt::format("{{'profile': 'ingress.ecmp', 'id': {}, 'members': [{}]}}", number,
                             members.substr(1))};
    things["rule"] = {"entry",
                      fmt::format("{{'table': 'ingress.acl', 'match': {{'protocol': '{:#x}'}}, "
                                  "'priority': 1, 'action': 'ingress.{}', 'params': {{}}}}",
                                  number, step % 2 == 0 ? "allow" : "drop")};
    return things;
  }

  std::string RequestId(int step) const { return fmt::format("{}-{}", number, step); }

  Response Send(HttpClient& http, int step) const {
    const auto before = IntentAt(step - 1);
    const auto after = IntentAt(step);
    std::string updates;
    const auto add = [&](const char* op, const Thing& thing) {
      updates += fmt::format(",{{'op': '{}', '{}': {}}}", op, thing.kind, thing.text);
    };
    for (const auto& [name, thing] : after) add(before.contains(name) ? "modify" : "insert", thing);
    for (const auto& [name, thing] : before) {
      if (!after.contains(name)) add("delete", thing);
    }
    const std::string options = fmt::format("'request_id': '{}'", RequestId(step));
    return http.Post("/v1/transactions", TransactionBody(updates.substr(1), options));
  }

  // Sends until the daemon is gone.
  void Run(uint16_t port, std::atomic<int>& acknowledged) {
    HttpClient http(port);
    Response response;
    while ((response = Send(http, landed + 1)).status == 200) {
      ++landed;
      ++acknowledged;
    }
    EXPECT_EQ(response.status, 0) << response.body;
  }

  int number = 0;
  int landed = 0;
};

// With addresses or without.
class Crash : public testing::TestWithParam<bool> {
 protected:
  static constexpr int kHistory = 50;

  static Arguments Flags() {
    return {"--snapshot-after", "4096", "--history", std::to_string(kHistory)};
  }

  // The snapshot's time tells of one that came and went between two looks.
  bool AwaitSnapshot() const {
    const auto written = [&] {
      std::error_code absent;
      return std::filesystem::last_write_time(daemon_.data() / "journal.snapshot", absent);
    };
    const auto old = written();
    return Eventually([&] {
      return std::filesystem::exists(daemon_.data() / "journal.snapshot.new") || written() != old;
    });
  }

  int Below(int64_t bound) { return static_cast<int>(random_() % bound); }

  // Timed work is a small part of the daemon's time, so half of the kills wait for it to begin.
  void KillUnderLoad(bool in_upkeep) {
    std::atomic<int> acknowledged = 0;
    std::vector<std::jthread> threads;
    threads.reserve(controllers_.size());
    for (Controller& controller : controllers_) {
      threads.emplace_back([&, port = daemon_.port()] { controller.Run(port, acknowledged); });
    }
    if (in_upkeep) {
      EXPECT_TRUE(AwaitSnapshot());
    }
    const int goal = acknowledged + (in_upkeep ? Below(3) * Below(8) : 1 + Below(200));
    EXPECT_TRUE(Eventually([&] { return acknowledged >= goal; }));
    EXPECT_TRUE(Exited(daemon_.Stop(SIGKILL), -SIGKILL, ""));
  }

  void KillDuringStartUp(Clock::duration usual) {
    daemon_.Launch(Flags());
    std::this_thread::sleep_for(usual * Below(100) / 100);
    EXPECT_TRUE(Exited(daemon_.Stop(SIGKILL), -SIGKILL, ""));
  }

  // Each controller had one transaction in flight, which may have landed too.
  void ExpectWholeTransactions() {
    const Json state = daemon_.http().Get("/v1/state").Ok();
    std::set<std::string> found;
    for (const char* list : {"members", "groups", "entries"}) {
      for (const Json& thing : state.at(list)) found.insert(thing.dump());
    }
    std::set<std::string> expected;
    uint64_t revision = first_revision_;
    for (Controller& controller : controllers_) {
      const auto in_flight = controller.IntentAt(controller.landed + 1);
      if (found.contains(Quoted(in_flight.at("group").text).dump())) ++controller.landed;
      for (const auto& [name, thing] : controller.IntentAt(controller.landed)) {
        expected.insert(Quoted(thing.text).dump());
      }
      revision += controller.landed;
    }
    EXPECT_EQ(found, expected);
    EXPECT_EQ(state.at("revision"), revision);
    EXPECT_TRUE(daemon_.InSync());
  }

  void ExpectLatestRequestsRemembered() {
    const uint64_t revision = daemon_.Revision();
    const uint64_t after = revision - std::min<uint64_t>(revision, controllers_.size());
    const Json page = daemon_.http().Get(fmt::format("/v1/events?after={}", after)).Ok();
    for (const Json& event : page.at("events")) {
      for (const Controller& controller : controllers_) {
        if (event.value("request_id", "") != controller.RequestId(controller.landed)) continue;
        EXPECT_EQ(controller.Send(daemon_.http(), controller.landed).Number("revision"),
                  event.at("revision"));
      }
    }
    EXPECT_EQ(daemon_.Revision(), revision);
  }

  std::mt19937_64 random_{Seed()};
  Daemon daemon_{ExampleFlags("router", Flags())};
  uint64_t first_revision_ = 0;
  std::vector<Controller> controllers_ = {{1}, {2}, {3}, {4}};
};

TEST_P(Crash, AHundredKillsUnderLoadLoseNothingAndSplitNothing) {
  if (GetParam()) daemon_.LoadExample("router", kAddressedRouter);
  first_revision_ = daemon_.Revision();
  Clock::duration start_up{};
  for (int kill = 1; kill <= 100 && !HasFailure(); ++kill) {
    SCOPED_TRACE(fmt::format("kill {}", kill));
    KillUnderLoad(kill % 2 == 0);
    if (kill % 3 == 0) KillDuringStartUp(start_up);
    const auto launched = Clock::now();
    daemon_.Start(Flags());
    start_up = Clock::now() - launched;
    ExpectWholeTransactions();
    ExpectLatestRequestsRemembered();
  }
  EXPECT_TRUE(Eventually([&] { return daemon_.http().Get("/v1/events?after=1").status == 400; }))
      << "the history was never trimmed";
  EXPECT_TRUE(Refused(daemon_.http().Get("/v1/state?revision=1"), 400, "revision 1 is no longer"));
}

INSTANTIATE_TEST_SUITE_P(Memories, Crash, testing::Bool());

}  // namespace
}  // namespace interlock::test
