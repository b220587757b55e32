// A Write has no mode, so the daemon picks the best that fits.

#include <atomic>
#include <thread>

#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using testing::Not;

// An entry of the selector example, whose four actions write `x` and the three numbers after it.
std::string FourActions(int x) {
  std::string set;
  for (int i = 0; i < 4; ++i)
    set += fmt::format(" action_profile_actions {{ {} weight: 1 }}", Action("a2", x + i));
  return EntryOf("t", Exact(1) + Does("action_profile_action_set {" + set + "}"));
}

std::string Fallbacks(Daemon& daemon) {
  const std::string metrics = daemon.http().Get("/metrics").body;
  const auto count = [&](std::string_view mode) {
    const std::string series = fmt::format("interlock_fallbacks_total{{mode=\"{}\"}} ", mode);
    return std::stoi(metrics.substr(metrics.find(series) + series.size()));
  };
  return fmt::format("{} atomic, {} any", count("atomic"), count("any"));
}

using Modes = Rig;

TEST_F(Modes, AWriteWithRoomIsHitless) {
  daemon_.LoadExample("selector", "profiles.p.size = 8");
  Fill({FourActions(10)});
  EXPECT_OK(p4().Modify(FourActions(20)));
  EXPECT_EQ(Fallbacks(daemon_), "0 atomic, 0 any");
}

TEST_F(Modes, AWriteWithoutRoomIsAtomic) {
  daemon_.LoadExample("selector", "profiles.p.size = 4");
  Fill({FourActions(10)});
  std::atomic<int> harmed = 0;
  std::jthread traffic([&](const std::stop_token& stop) {
    HttpClient http(daemon_.port());
    const std::string body = Json{{"port", 0}, {"packet", Probe(1)}}.dump();
    while (!stop.stop_requested())
      harmed += http.Post("/v1/packets", body).Ok().at("out").at(0).at("packet") == Probe(1);
  });
  const std::string refused = "DELETE " + EntryOf("t", Exact(2));
  for (int i = 0; i < 100; ++i) {
    EXPECT_OK(p4().Modify(FourActions(20)));
    EXPECT_OK(p4().Write({"MODIFY " + FourActions(30)}, kRollback).status);
    EXPECT_EQ(CodesOf(p4().Write({refused, "MODIFY " + FourActions(10)})),
              (Codes{Code::kNotFound, Code::kOk}));
  }
  traffic = {};
  EXPECT_EQ(harmed, 0);
  EXPECT_EQ(Fallbacks(daemon_), "300 atomic, 0 any");
}

TEST_F(Modes, ABackendThatCannotBeAtomicGoesOnAndSaysSo) {
  Daemon front({"--backend", fmt::format("p4runtime://127.0.0.1:{}", daemon_.grpc_port())});
  front.LoadExample("selector", "profiles.p.size = 4");
  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  ASSERT_OK(client.Insert(FourActions(10)));
  EXPECT_THAT(front.process().Errors(), Not(HasSubstr("no room to be hitless")));
  EXPECT_OK(client.Modify(FourActions(20)));
  EXPECT_EQ(Fallbacks(front), "0 atomic, 1 any");
  EXPECT_THAT(front.process().Errors(), HasSubstr("no room to be hitless"));
  EXPECT_TRUE(front.InSync());
  EXPECT_EQ(Inject(Probe(1)).at("out").at(0).at("packet"), Probe(1, 0, 0, 20));
}

TEST_F(Modes, AGroupLetsGoOfTheMembersThatMakeRoom) {
  Daemon front({"--backend", fmt::format("p4runtime://127.0.0.1:{}", daemon_.grpc_port())});
  front.LoadExample("selector", "profiles.p.size = 2");
  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  const auto member = [](const char* op, int id) {
    return op + MemberOf("p", id, Action("a2", id));
  };
  const auto group = [](const char* op, int one, int other) {
    return op + GroupOf("p", 1, GroupMemberOf(one, 1) + GroupMemberOf(other, 1));
  };
  ASSERT_OK(client
                .Write({member("INSERT ", 1), member("INSERT ", 2), group("INSERT ", 1, 2),
                        "INSERT " + EntryOf("t", Exact(1) + Does("action_profile_group_id: 1"))})
                .status);
  EXPECT_OK(
      client.Write({member("DELETE ", 2), member("INSERT ", 3), group("MODIFY ", 1, 3)}).status);
  const Reply all = client.Write({member("DELETE ", 1), member("DELETE ", 3), member("INSERT ", 4),
                                  member("INSERT ", 5), group("MODIFY ", 4, 5)},
                                 kRollback);
  EXPECT_ERROR(all.errors.at(0), kResourceExhausted, "cannot be empty on the device");
  EXPECT_TRUE(front.InSync());
}

}  // namespace
}  // namespace interlock::test
