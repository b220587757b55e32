// Layouts, action lists and watch ports on the real daemon.

#include <map>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/copies.h"

namespace interlock::test {
namespace {

class Layouts : public testing::TestWithParam<int> {
 protected:
  void Load(std::string_view options = "") {
    daemon_.LoadExample("selector",
                        fmt::format("[profiles.p]\nlayout = {}\n{}", GetParam(), options));
  }

  // How many of the hashes 0 to 59 give each x, by packets; lookups must agree.
  std::map<int, int> Shares(int key) {
    std::map<int, int> shares;
    for (int hash = 0; hash < 60; ++hash) {
      const Json packet = {
          {"port", 0}, {"packet", fmt::format("{:028x}{:08x}0000{:04x}{:016x}", 0, key, hash, 0)}};
      const std::string out =
          daemon_.http().Post("/v1/packets", packet.dump()).Ok().at("out").at(0).at("packet");
      const int x = std::stoi(out.substr(44, 8), nullptr, 16);
      const Json lookup = {{"table", "t"}, {"key", {{"key", key}}}, {"hash", hash}};
      const Json params = daemon_.http().Post("/v1/lookup", lookup.dump()).Ok().at("params");
      EXPECT_EQ(params.value("x", "0x0"), fmt::format("{:#x}", x));
      ++shares[x];
    }
    return shares;
  }

  void SetPort(int port, bool up) {
    daemon_.http().Put(fmt::format("/v1/ports/{}", port), Json{{"up", up}}.dump()).Ok();
  }

  static std::string Watching(std::string_view op) {
    return fmt::format(
        "{{'op': '{}', 'entry': {{'table': 't', 'match': {{'key': 1}}, 'actions': ["
        "{{'action': 'a2', 'params': {{'x': 1}}, 'watch_port': 1}},"
        "{{'action': 'a2', 'params': {{'x': 2}}, 'watch_port': 2, 'weight': 2}},"
        "{{'action': 'a2', 'params': {{'x': 3}}, 'watch_port': 3, 'weight': 3}}]}}}}",
        op);
  }

  using Counts = std::map<int, int>;
  Daemon daemon_{{"--allow-faults"}};
};

TEST_P(Layouts, GiveTheSelectorsVectors) {
  Load();
  const Json vectors = Json::parse(ReadFile(ExamplePath("selector/vectors.json")));
  daemon_.http().Post("/v1/transactions", Json{{"updates", vectors.at("updates")}}.dump()).Ok();
  const Json before = Everything(daemon_);
  daemon_.Restart();
  EXPECT_EQ(Everything(daemon_), before);
  for (const Json& vector : vectors.at("cases")) {
    const Json packet = {{"port", vector.at("port")}, {"packet", vector.at("packet")}};
    ASSERT_EQ(CopiesOf(daemon_.http().Post("/v1/packets", packet.dump()).Ok()), vector.at("out"));
  }
}

TEST_P(Layouts, FollowPortsWithoutChangingTheIntent) {
  Load("empty_group = { action = 'a2', params = { x = 9 } }");
  daemon_.Transact(Watching("insert")).Ok();
  const Json before = Everything(daemon_);
  EXPECT_EQ(before.at("members"), Json::array());
  EXPECT_EQ(
      before.at("entries")[0].at("actions")[1],
      Quoted("{'action': 'ingress.a2', 'params': {'x': '0x2'}, 'weight': 2, 'watch_port': 2}"));
  EXPECT_EQ(daemon_.http().Get("/v1/events").Ok().at("events")[0].at("updates").size(), 1);
  EXPECT_EQ(Shares(1), (Counts{{1, 10}, {2, 20}, {3, 30}}));
  SetPort(2, false);
  EXPECT_EQ(Shares(1), (Counts{{1, 15}, {3, 45}}));
  SetPort(1, false);
  SetPort(3, false);
  EXPECT_EQ(Shares(1), (Counts{{9, 60}}));
  EXPECT_TRUE(daemon_.InSync());
  for (const int port : {1, 2, 3}) SetPort(port, true);
  EXPECT_EQ(Everything(daemon_), before);
  SetPort(1, false);
  daemon_.Restart();
  EXPECT_EQ(Everything(daemon_), before);
}

TEST_P(Layouts, WriteAndUndoAroundADeadPort) {
  Load();
  SetPort(3, false);
  daemon_.Transact(Watching("insert")).Ok();
  EXPECT_EQ(Shares(1), (Counts{{1, 20}, {2, 40}}));
  daemon_.http().Post("/v1/device/faults", R"({"fail_after": 4})").Ok();
  EXPECT_TRUE(Refused(daemon_.Transact(Watching("delete")), 502, "rolled back"));
  EXPECT_EQ(Shares(1), (Counts{{1, 20}, {2, 40}}));
  // A port's own writes may fail too; the daemon then repairs the device.
  daemon_.http().Post("/v1/device/faults", R"({"fail_after": 1})").Ok();
  SetPort(3, true);
  EXPECT_EQ(Shares(1), (Counts{{1, 10}, {2, 20}, {3, 30}}));
}

TEST_P(Layouts, KeepTheirGroupsInEveryOtherLayout) {
  Load();
  daemon_
      .Transact(All(Watching("insert"),
                    "{'op': 'insert', 'member': {'profile': 'p', 'id': 1, 'action': 'a2', "
                    "'params': {'x': 7}}}",
                    "{'op': 'insert', 'group': {'profile': 'p', 'id': 1, 'members': [1]}}",
                    "{'op': 'insert', 'entry': {'table': 't', 'match': {'key': 2}, 'group': 1}}"))
      .Ok();
  for (const int layout : {1, 2, 3}) {
    Load();
    daemon_.LoadExample(
        "selector",
        fmt::format("[profiles.p]\nlayout = {}\nslots = 'resilient'\nbuckets = 12", layout));
    EXPECT_EQ(Shares(1), (Counts{{1, 10}, {2, 20}, {3, 30}})) << layout;
    EXPECT_EQ(Shares(2), (Counts{{7, 60}})) << layout;
  }
}

INSTANTIATE_TEST_SUITE_P(All, Layouts, testing::Values(1, 2, 3));

}  // namespace
}  // namespace interlock::test
