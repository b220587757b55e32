// The policies that need no answer from a controller, on the real daemon.

#include "tests/integration/e2e/indexed_daemon.h"

namespace interlock::test {
namespace {

std::string Rules(std::string_view op, int first, int last) {
  std::string updates = RuleWithDependent(op, first);
  for (int n = first + 1; n <= last; ++n) updates += "," + RuleWithDependent(op, n);
  return updates;
}

// 30 rows of t1 and 2 of t3, with a dependent of the first and one of both.
constexpr char kRanges[] = R"(
  {'op': 'insert', 'entry': {'table': 't1', 'match': {'port': '1->65534'}, 'priority': 1,
                             'action': 'set_l2ptr', 'hit_index': '$a'}},
  {'op': 'insert', 'entry': {'table': 't3', 'match': {'hash': '0->5'}, 'priority': 1,
                             'action': 'set_class', 'hit_index': '$b'}},
  {'op': 'insert', 'entry': {'table': 't2', 'match': {'l2ptr': '$a'},
                             'action': 'set_x', 'params': {'x': 7}}},
  {'op': 'insert', 'entry': {'table': 't4', 'match': {'l2ptr': '$a', 'class': '$b'},
                             'action': 'set_y', 'params': {'y': 8}}})";

TEST(HitIndexes, FollowMovesHalfOfAFullTcamUnderTraffic) {
  IndexedDaemon daemon("follow", 16'384);
  const ProbeTraffic traffic(daemon, 24'576);
  daemon.Transact(Rules("insert", 1, 16'384)).Ok();
  traffic.AwaitHit();
  daemon.Transact(Rules("delete", 1, 8192)).Ok();
  const Json dependents = daemon.Entries("t2");
  EXPECT_EQ(daemon.Transact(Rules("insert", 16'385, 24'576)).Ok().at("plan").at("moves"), 8192);
  traffic.AwaitHit();
  const std::map<int, Json> indexes = daemon.HitIndexes();
  EXPECT_EQ(indexes.at(24'576).at(0), 0);
  EXPECT_EQ(indexes.at(8193).at(0), 16'383);
  const Json now = daemon.Entries("t2");
  EXPECT_TRUE(std::equal(dependents.begin(), dependents.end(), now.begin()));
  for (int key = 1; key <= 24'576; key += 97)
    ASSERT_EQ(daemon.ResultFor(key), key > 8192 ? key : kNoRule);
  EXPECT_TRUE(daemon.InSync());
}

TEST(HitIndexes, FollowMovesRowsForSingleInsertsUnderTraffic) {
  IndexedDaemon daemon("follow", 256);
  const ProbeTraffic traffic(daemon, 384);
  int moves = 0;
  for (int n = 1; n <= 384; ++n) {
    if (n == 257) daemon.Transact(Rules("delete", 1, 128)).Ok();
    moves += daemon.Transact(Rules("insert", n, n)).Ok().at("plan").at("moves").get<int>();
  }
  traffic.AwaitHit();
  EXPECT_GE(moves, 128);
  for (int key = 129; key <= 384; ++key) ASSERT_EQ(daemon.ResultFor(key), key);
}

TEST(HitIndexes, PinnedOnesNeverChange) {
  IndexedDaemon daemon("pinned", 16);
  std::mt19937_64 random(Seed());
  std::map<int, Json> expected;
  int refusals = 0;
  for (int step = 0; step < 300; ++step) {
    const int n = 1 + static_cast<int>(random() % 24);
    if (expected.erase(n) > 0) {
      daemon.Transact(RuleWithDependent("delete", n)).Ok();
    } else if (const Response answer = daemon.Transact(RuleWithDependent("insert", n));
               answer.status == 200) {
      expected[n] = answer.Ok().at("results").at(0).at("hit_indexes");
    } else if (expected.size() < 16) {
      ASSERT_TRUE(Refused(answer, 409, "under the pinned policy rows never move"));
      ++refusals;
    }
    ASSERT_EQ(daemon.HitIndexes(), expected);
  }
  EXPECT_GT(refusals, 0);
  EXPECT_TRUE(daemon.SurvivesAKill());
}

TEST(HitIndexes, ExplicitOnesDecideTheWinnerAndAreRefusedByName) {
  IndexedDaemon daemon("explicit", 8);
  const auto at = [](std::string_view match, int address) {
    return fmt::format(
        "{{'op': 'insert', 'entry': {{'table': 't1', 'match': {{{}}}, 'action': 'set_l2ptr', "
        "'hit_index': {}}}}}",
        match, address);
  };
  daemon
      .Transact(All(at("'key': 1", 3), Dependent("insert", 3, 30), at("", 7),
                    Dependent("insert", 7, 70), at("'port': 9", 0), Dependent("insert", 0, 90)))
      .Ok();
  EXPECT_EQ(daemon.ResultFor(1), 30);
  EXPECT_EQ(daemon.ResultFor(2), 70);
  EXPECT_EQ(daemon.ResultFor(1, 9), 90);
  EXPECT_TRUE(Refused(daemon.Transact(at("'key': 2", 3)), 409, "hit index 3 is taken by entry"));
  EXPECT_TRUE(Refused(daemon.Transact(at("'key': 2", 8)), 400, "hit index 8 is out of range"));
  EXPECT_TRUE(Refused(daemon.Transact(at("'port': '0->5'", 1)), 400, "insert its prefixes"));
  EXPECT_TRUE(Refused(daemon.Transact(Rule("insert", 2, ", 'hit_index': 1")), 400, "priority"));
  EXPECT_TRUE(daemon.SurvivesAKill());
  EXPECT_TRUE(Refused(IndexedDaemon("follow", 8).Transact(Rule("insert", 2, ", 'hit_index': 1")),
                      400, "only the explicit one takes a number"));
}

TEST(HitIndexes, RangesMultiplyTheRowsOfOneDependent) {
  for (const char* policy : {"pinned", "follow", "negotiate"}) {
    SCOPED_TRACE(policy);
    IndexedDaemon daemon(policy, 64, fmt::format("[tables.t3]\nhit_index = '{}'", policy));
    EXPECT_EQ(daemon.Transact(kRanges).Ok().at("results").at(0).at("hit_indexes").size(), 30);
    for (const auto& [table, rows] :
         std::map<std::string, int>{{"t1", 30}, {"t2", 30}, {"t3", 2}, {"t4", 60}}) {
      EXPECT_EQ(daemon.RowsIn("ingress." + table), rows);
      EXPECT_EQ(daemon.Entries(table).size(), 1);
    }
    for (const int port : {1, 2, 300, 32'768, 65'534}) {
      const Json packet_trace =
          daemon.http().Post("/v1/packets", ProbePacket(0, port, port % 6)).Ok();
      EXPECT_EQ(ProbeX(packet_trace.at("out").at(0).at("packet")), 7);
      EXPECT_EQ(ProbeY(packet_trace.at("out").at(0).at("packet")), 8);
    }
    EXPECT_TRUE(daemon.SurvivesAKill());
  }
}

// The follow policy keeps handles, and may choose other addresses.
TEST(HitIndexes, WhatIsReadCanBeSentToAnotherDaemon) {
  for (const char* policy : {"pinned", "follow", "negotiate"}) {
    SCOPED_TRACE(policy);
    const auto intent = [&](Daemon& daemon) {
      Json state = daemon.http().Get("/v1/state").Ok();
      Json updates = Json::array();
      for (Json& entry : state.at("entries"))
        updates.push_back({{"op", "insert"}, {"entry", entry}});
      for (Json& held : state.at("reservations"))
        updates.push_back(
            {{"op", "reserve"}, {"reservation", held["id"]}, {"entry", held["entry"]}});
      return updates;
    };
    const auto without_followed_indexes = [](Json updates) {
      for (Json& update : updates) {
        if (update.at("entry").contains("handle")) update.at("entry").erase("hit_indexes");
      }
      return updates;
    };
    IndexedDaemon first(policy, 256);
    first.Transact(kRanges).Ok();
    first.Transact(All(Rule("reserve", 9, ", 'hit_index': '$x'"), Dependent("insert", "'$x'")))
        .Ok();
    IndexedDaemon second(policy, 256);
    second.http().Post("/v1/transactions", Json{{"updates", intent(first)}}.dump()).Ok();
    EXPECT_EQ(without_followed_indexes(intent(second)), without_followed_indexes(intent(first)));
    EXPECT_EQ(second.RowsIn("ingress.t4"), 60);
  }
}

// Takes x through a chain, as a packet would, and gives the last table's result.
Json ResultOfChain(Daemon& daemon, int tables, int x) {
  Json key = {{"x", x}};
  Json found;
  for (int table = 0; table < tables; ++table) {
    const Json request = {{"table", fmt::format("t{}", table)}, {"key", key}};
    found = daemon.http().Post("/v1/lookup", request.dump()).Ok();
    if (found.at("hit") == false) return nullptr;
    key = {{fmt::format("i{}", table), found.at("steps").at(0).value("hit_index", 0)}, {"x", 0}};
  }
  return found.at("params").at("result");
}

TEST(HitIndexes, FollowAChainOfThreeTablesInEitherMemory) {
  for (const std::string memory : {"tcam", "hash"}) {
    SCOPED_TRACE(memory);
    IndexedDaemon daemon(
        {{"follow", memory, 64}, {"follow", "tcam", 128, {0}}, {"", "keyed", 128, {1}}});
    std::vector<int> placed;
    int moves = 0;
    for (int x = 1; x <= 64; ++x) {
      const std::string priority = fmt::format(", 'priority': {}", x);
      const Response answer =
          daemon.Transact(All(Link("insert", 2, "'i1': '$b', 'x': 0", "", x),
                              Link("insert", 1, "'i0': '$a'", priority + ", 'hit_index': '$b'"),
                              Link("insert", 0, fmt::format("'x': {}", x * 977),
                                   (memory == "tcam" ? priority : "") + ", 'hit_index': '$a'")));
      if (memory == "hash" && answer.status == 507) continue;
      moves += answer.Ok().at("plan").at("moves").get<int>();
      placed.push_back(x);
    }
    EXPECT_GT(moves, 0);
    ASSERT_TRUE(daemon.SurvivesAKill());
    for (const int x : placed)
      EXPECT_EQ(ResultOfChain(daemon, 3, x * 977), fmt::format("{:#x}", x));
    EXPECT_EQ(daemon.RowsIn("t2"), placed.size());
  }
}

}  // namespace
}  // namespace interlock::test
