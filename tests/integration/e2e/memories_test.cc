// Addressed memories on the real daemon, with packets running while rows move.

#include <atomic>
#include <random>
#include <thread>

#include "tests/integration/e2e/checks.h"

namespace interlock::test {
namespace {

std::string PortRule(std::string_view op, int priority, std::string_view ports,
                     std::string_view action) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{'dst_port': '{}'}}, 'priority': {}, "
      "'action': '{}'}}}}",
      op, ports, priority, action);
}

// UDP from 192.0.2.1 to 10.1.2.3.
std::string PacketToPort(int port) {
  return Json{
      {"port", 0},
      {"packet",
       fmt::format(
           "02000000000002000000010008004500001c000000004011acccc00002010a01020304d2{:04x}00080000",
           port)}}
      .dump();
}

class Memories : public testing::Test {
 protected:
  void SetUp() override {
    daemon_.LoadExample("router", kAddressedRouter);
    daemon_
        .Transact(All(NextHop("insert", 0, 7), EcmpMember("insert", 1, 0),
                      EcmpGroup("insert", 1, "1"), Route("insert", "10.0.0.0/8", "'group': 1")))
        .Ok();
  }

  Daemon daemon_{{"--allow-faults"}};
};

TEST_F(Memories, TellTheOrderOfATcam) {
  const auto acl = [&] { return daemon_.http().Get("/v1/device/tables").Ok().at("tables").at(0); };
  EXPECT_EQ(acl().at("order"), "priority");
  daemon_.LoadExample("router", "[tables.acl]\nmemory = 'tcam'\norder = 'overlap'");
  EXPECT_EQ(acl().at("order"), "overlap");
  daemon_.LoadExample("router", "");
  EXPECT_FALSE(acl().contains("order"));
}

TEST_F(Memories, ShowTheirAddressesAndKeepThemAcrossARestart) {
  const Json plan =
      daemon_.Transact(PortRule("insert", 5, "0->5", "drop"), "'explain': true, 'request_id': 'r'")
          .Ok()
          .at("plan");
  const Json before = Everything(daemon_);
  const Json& rows = before.at("device").at("ingress.acl").at("rows");
  ASSERT_EQ(rows.size(), 2);
  EXPECT_EQ(rows[0].at("match").at("dst_port"), "0x0&&&0xfffc");
  EXPECT_EQ(plan.at("stages")[0][0].at("after"), rows[0]);
  EXPECT_EQ(before.at("device").at("ingress.nexthops").at("rows")[0].count("address"), 1);
  EXPECT_EQ(
      daemon_.http().Get("/v1/tables/acl/entries").Ok().at("entries")[0].at("match").at("dst_port"),
      "0x0->0x5");
  EXPECT_THAT(RunClient({"--url", daemon_.address(), "status"}).out,
              testing::ContainsRegex("ingress.acl +tcam +2 +48 +4.2%"));
  EXPECT_TRUE(Refused(daemon_.Transact(All(PortRule("insert", 6, "1->65534", "drop"),
                                           PortRule("insert", 7, "1->65534", "drop"))),
                      507, "needs 60 more rows, and 46 of its 48 are free"));
  daemon_.Restart();
  EXPECT_EQ(Everything(daemon_), before);
  EXPECT_EQ(
      daemon_.Transact(PortRule("insert", 5, "0->5", "drop"), "'request_id': 'r'").Ok().at("plan"),
      plan);
}

// Ports 1 to 6 hit the four rows of one rule, just above a rule that drops everything. Other rules,
// routes and next hops come and go around them, and some transactions fail half way.
TEST_F(Memories, HarmNoPacketAndLoseNoCountWhileRowsMove) {
  daemon_
      .Transact(All(PortRule("insert", 501, "1->6", "allow"),
                    PortRule("insert", 500, "0->65535", "drop")))
      .Ok();
  uint64_t sent = 0;
  std::jthread traffic([&](const std::stop_token& stop) {
    HttpClient http(daemon_.port());
    for (; !stop.stop_requested(); ++sent) {
      const Json out = http.Post("/v1/packets", PacketToPort(1 + sent % 6)).Ok().at("out");
      ASSERT_TRUE(out.size() == 1 && out[0].at("port") == 7) << out;
    }
  });
  std::mt19937_64 random(Seed());
  std::vector<int> live;
  const auto others = [](std::string_view op, int n) {
    return All(PortRule(op, n, "99", "drop"), NextHop(op, n),
               Route(op, fmt::format("{}/{}", uint32_t{128U + n % 128} << 24, 8 + n / 128),
                     "'member': 1"));
  };
  uint64_t moves = 0;
  for (int step = 0; step < 1500; ++step) {
    // The priorities drift from one side of the two rules to the other, which pushes those about.
    const int n = 1 + static_cast<int>(random() % 490) + (step / 100 % 2) * 505;
    if (std::count(live.begin(), live.end(), n) > 0) continue;
    if (step % 10 == 0)
      daemon_.http().Post("/v1/device/faults", Json{{"fail_after", random() % 20}}.dump()).Ok();
    const bool full = live.size() == 42;
    const Response answer =
        daemon_.Transact(others("insert", n) + (full ? "," + others("delete", live[0]) : ""));
    if (answer.status != 200) {
      ASSERT_THAT(answer.status, testing::AnyOf(502, 507)) << answer.body;
      continue;
    }
    moves += answer.Ok().at("plan").at("moves").get<uint64_t>();
    live.push_back(n);
    if (full) live.erase(live.begin());
  }
  traffic.request_stop();
  traffic.join();
  EXPECT_GT(moves, 1000);
  EXPECT_TRUE(daemon_.InSync());
  uint64_t counted = 0;
  const Json counters = daemon_.http().Get("/v1/counters/acl_hits").Ok();
  for (const Json& entry : counters.at("entries")) {
    if (entry.at("priority") == 501) counted = entry.at("packets");
  }
  EXPECT_GT(sent, 0);
  EXPECT_EQ(counted, sent);
}

}  // namespace
}  // namespace interlock::test
