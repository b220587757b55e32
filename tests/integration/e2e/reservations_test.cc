// Reserve, commit and forget on the real daemon.

#include "tests/integration/e2e/indexed_daemon.h"

namespace interlock::test {
namespace {

std::string End(std::string_view op, const Json& result, std::string_view more = "") {
  return fmt::format("{{'op': '{}', 'reservation': {}{}}}", op, result.at("reservation").dump(),
                     more);
}

std::string WithLifetime(std::string update, double ttl_s) {
  return update.insert(1, fmt::format("'ttl_s': {}, ", ttl_s));
}

Json Reserve(Daemon& daemon, int n) {
  return daemon.Transact(Rule("reserve", n)).Ok().at("results").at(0);
}

// What a dependent's key holds.
int NameIn(const Json& result) { return result.value("handle", result.at("hit_indexes").at(0)); }

class Reservations : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(, Reservations, testing::Values("pinned", "follow", "negotiate"),
                         [](const auto& each) { return each.param; });

TEST_P(Reservations, LetNoPacketHitTheFirstTableAndMissTheSecond) {
  IndexedDaemon daemon(GetParam(), 4096);
  const ProbeTraffic traffic(daemon, 20);
  for (int n = 1; n <= 20; ++n) {
    const Json held = Reserve(daemon, n);
    EXPECT_EQ(daemon.RowsIn("ingress.t1"), n - 1);
    daemon.Transact(Dependent("insert", NameIn(held), n)).Ok();
    EXPECT_EQ(daemon.ResultFor(n), kNoRule);
    daemon.Transact(End("commit", held)).Ok();
    EXPECT_EQ(daemon.ResultFor(n), n);
    EXPECT_EQ(daemon.HitIndexes().at(n), held.at("hit_indexes"));
    traffic.AwaitHit();
  }
  EXPECT_EQ(daemon.List("reservations"), Json::array());
}

TEST_P(Reservations, ForgetFreesTheIndexWhenTheSecondTableIsFull) {
  IndexedDaemon daemon(GetParam(), 2, "[tables.t2]\nsize = 1");
  daemon.Transact(RuleWithDependent("insert", 9)).Ok();
  const Json held = Reserve(daemon, daemon.HitIndexes().at(9).at(0) == 0 ? 5 : 15);
  EXPECT_TRUE(Refused(daemon.Transact(Dependent("insert", NameIn(held))), 507, "t2 is full"));
  const int next = held.at("hit_indexes").at(0) == 1 ? 4 : 14;
  EXPECT_TRUE(Refused(daemon.Transact(Rule("reserve", next)), 507, "t1 is full"));
  daemon.Transact(End("forget", held)).Ok();
  EXPECT_EQ(Reserve(daemon, next).at("hit_indexes"), held.at("hit_indexes"));
  EXPECT_TRUE(Refused(daemon.Transact(End("commit", held)), 404, "does not exist"));
}

TEST_P(Reservations, SurviveAKillAndKeepTheirIndexAndKey) {
  IndexedDaemon daemon(GetParam(), 8);
  const Json held = Reserve(daemon, 5);
  ASSERT_TRUE(daemon.SurvivesAKill());
  EXPECT_EQ(daemon.List("reservations").at(0).at("hit_indexes"), held.at("hit_indexes"));
  EXPECT_TRUE(Refused(daemon.Transact(Rule("insert", 5)), 409, "reservation 1 holds the key"));
  const auto peer = [](int key) {
    return fmt::format(
        "{{'op': 'insert', 'entry': {{'table': 't1', 'match': {{'key': {}}}, 'priority': 5, "
        "'action': 'set_l2ptr'}}}}",
        key);
  };
  for (int key = 11; key <= 17; ++key) {
    EXPECT_NE(daemon.Transact(peer(key)).Ok().at("results").at(0).at("hit_indexes"),
              held.at("hit_indexes"));
  }
  EXPECT_TRUE(Refused(daemon.Transact(peer(18)), 507, "t1 is full"));
  daemon.Transact(All(End("commit", held), Dependent("insert", NameIn(held), 5))).Ok();
  EXPECT_EQ(daemon.ResultFor(5), 5);
}

TEST_P(Reservations, ExpireWithTheirDependentsInAnEventOfTheirOwn) {
  IndexedDaemon daemon(GetParam(), 8);
  const uint64_t revision =
      daemon
          .Transact(All(WithLifetime(Rule("reserve", 5, ", 'hit_index': '$x'"), 0.2),
                        Dependent("insert", "'$x'"), WithLifetime(Rule("reserve", 6), 3600)))
          .Number("revision");
  daemon.Restart();
  Await("the expiry", [&] { return daemon.Revision() > revision; });
  const Json events = daemon.http().Get(fmt::format("/v1/events?after={}", revision)).Ok();
  const Json& updates = events.at("events").at(0).at("updates");
  ASSERT_EQ(updates.size(), 2);
  EXPECT_EQ(updates[0].at("op"), "forget");
  EXPECT_EQ(updates[1].at("op"), "delete");
  EXPECT_EQ(daemon.RowsIn("ingress.t2"), 0);
  const Json left = daemon.List("reservations");
  ASSERT_EQ(left.size(), 1);
  EXPECT_EQ(left[0].at("entry").at("priority"), 6);
  EXPECT_TRUE(left[0].contains("expires"));
}

TEST_P(Reservations, LastThroughANewProgram) {
  IndexedDaemon daemon(GetParam(), 8);
  const Json held = Reserve(daemon, 5);
  daemon.Transact(All(Dependent("insert", NameIn(held), 5), RuleWithDependent("insert", 7))).Ok();
  daemon.Load(GetParam(), 64);
  const Json kept = daemon.List("reservations").at(0);
  EXPECT_EQ(kept.at("id"), held.at("reservation"));
  EXPECT_EQ(NameIn(kept), NameIn(held));
  ASSERT_TRUE(daemon.SurvivesAKill());
  daemon.Transact(End("commit", held)).Ok();
  EXPECT_EQ(daemon.ResultFor(5), 5);
  EXPECT_EQ(daemon.ResultFor(7), 7);
  EXPECT_EQ(Reserve(daemon, 1).at("reservation"), 2);
}

TEST_P(Reservations, RefuseWhatWouldLeaveADependentAlone) {
  IndexedDaemon daemon(GetParam(), 8);
  EXPECT_TRUE(Refused(daemon.Transact(Dependent("insert", 3)), 404, "does not exist"));
  EXPECT_TRUE(Refused(daemon.Transact(All(Rule("reserve", 5), End("commit", {{"reservation", 1}}))),
                      404, "reservation 1"));
  const Json held = Reserve(daemon, 5);
  daemon.Transact(Dependent("insert", NameIn(held))).Ok();
  EXPECT_TRUE(Refused(daemon.Transact(End("forget", held)), 409, "ingress.t2"));
  EXPECT_TRUE(Refused(daemon.Transact(End("commit", held, ", 'entry': {'priority': 6}")), 400,
                      "cannot change"));
  EXPECT_THAT(daemon.Client("status").out, HasSubstr("reservations: 1"));
  EXPECT_THAT(daemon.Client("dump").out, HasSubstr(R"("match":{"key":"5&&&0xffffffff"})"));
  daemon.Transact(All(End("forget", held), Dependent("delete", NameIn(held)))).Ok();
  EXPECT_THAT(daemon.Client("history").out, HasSubstr("delete 1 entry, forget 1 entry"));
}

TEST(Expiry, WaitsWhileAnEnforcedLinkKeepsADependent) {
  IndexedDaemon daemon(
      {{"follow", "hash", 8}, {"", "keyed", 8, {0}}, {"", "keyed", 8}},
      "[[links]]\ntable = 't2'\naction = 'set'\nparam = 'result'\nto_table = 't1'\nto_field = 'x'");
  daemon
      .Transact(All(WithLifetime(Link("reserve", 0, "'x': 1", ", 'hit_index': '$x'"), 0.01),
                    WithLifetime(Link("reserve", 0, "'x': 2"), 0.01),
                    Link("insert", 1, "'i0': '$x', 'x': 5"), Link("insert", 2, "'x': 0", "", 5)))
      .Ok();
  Await("the other's expiry", [&] { return daemon.List("reservations").size() < 2; });
  EXPECT_EQ(daemon.List("reservations").at(0).at("id"), 1);
  daemon.Transact(Link("delete", 2, "'x': 0")).Ok();
  Await("the expiry", [&] { return daemon.List("reservations").empty(); });
  EXPECT_EQ(daemon.RowsIn("t1"), 0);
}

TEST(PlainReservations, HoldRoomInAnyTableAndTakeTheirActionAtTheCommit) {
  Daemon daemon(Arguments{});
  daemon.LoadExample("linking", "tables.t2.size = 1");
  const Json held =
      daemon.Transact("{'op': 'reserve', 'entry': {'table': 't2', 'match': {'l2ptr': 1}}}")
          .Ok()
          .at("results")
          .at(0);
  EXPECT_EQ(held, Quoted("{'reservation': 1}"));
  EXPECT_TRUE(Refused(daemon.Transact(Dependent("insert", 2)), 507, "t2 is full"));
  EXPECT_TRUE(Refused(daemon.Transact(End("commit", held)), 400, "without an action"));
  daemon.Transact(End("commit", held, ", 'entry': {'action': 'set_x', 'params': {'x': 7}}")).Ok();
  EXPECT_EQ(daemon.http().Get("/v1/state").Ok().at("entries").at(0).at("params").at("x"), "0x7");
}

TEST(PlainReservations, ACommitMayGiveSomeParametersAndMetadata) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NextHop("reserve", 1, 3)).Ok();
  daemon
      .Transact(
          "{'op': 'commit', 'reservation': 1, 'entry': {'params': {'src': 7}, "
          "'controller_metadata': 5}}")
      .Ok();
  const Json entry = daemon.http().Get("/v1/tables/nexthops/entries").Ok().at("entries").at(0);
  EXPECT_EQ(entry.at("params"), Quoted("{'port': '0x3', 'src': '0x7', 'dst': '0x0'}"));
  EXPECT_TRUE(entry.contains("controller_metadata"));
}

TEST(PlainReservations, ANumberThatIsUsedAgainCannotBeCommittedAtOnce) {
  IndexedDaemon daemon("pinned", 8);
  daemon.Transact(Rule("reserve", 2)).Ok();
  EXPECT_TRUE(Refused(daemon.Transact(All("{'op': 'forget', 'reservation': 1}",
                                          "{'reservation': 1, " + Rule("reserve", 1).substr(1),
                                          "{'op': 'commit', 'reservation': 1}")),
                      404, "does not exist"));
}

TEST(PlainReservations, KeepTheHighestNumbersThroughANewProgram) {
  IndexedDaemon daemon("pinned", 8);
  daemon
      .Transact(All(fmt::format("{{'reservation': {}, {}", INT64_MAX, Rule("reserve", 2).substr(1)),
                    Rule("reserve", 1)))
      .Ok();
  const Json before = daemon.List("reservations");
  daemon.Load("pinned", 9);
  EXPECT_EQ(daemon.List("reservations"), before);
}

}  // namespace
}  // namespace interlock::test
