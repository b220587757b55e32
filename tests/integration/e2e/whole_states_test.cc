// PUT /v1/state, the state at a past revision, and revert.

#include <random>

#include "tests/integration/e2e/checks.h"
#include "tests/integration/e2e/indexed_daemon.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::whole_states {
namespace {

Json Intent(Daemon& daemon, const std::string& query = "") {
  Json state = daemon.http().Get("/v1/state" + query).Ok();
  state.erase("revision");
  return state;
}

Response Put(Daemon& daemon, const Json& state, const std::string& query = "") {
  return daemon.http().Put("/v1/state" + query, state.dump());
}

Response RevertTo(Daemon& daemon, uint64_t revision, const std::string& mode = "hitless") {
  return daemon.http().Post("/v1/revert", Json{{"to", revision}, {"mode", mode}}.dump());
}

std::string RandomRouterUpdate(std::mt19937_64& random) {
  const auto small = [&] { return 1 + static_cast<int>(random() % 4); };
  const char* op = random() % 4 == 0 ? "delete" : "upsert";
  const std::string targets[] = {
      fmt::format("'member': {}", small()), fmt::format("'group': {}", small()),
      fmt::format("'actions': [{{'action': 'set_nexthop', 'params': {{'nexthop': {}}}}}]",
                  small())};
  const std::string updates[] = {
      NextHop(op, small(), small()),
      EcmpMember(op, small(), small()),
      EcmpGroup(op, small(), fmt::format("{}, {{'id': {}, 'weight': 2}}", small(), small())),
      Route(op, fmt::format("10.0.0.0/{}", 7 + small()), targets[random() % 3]),
      fmt::format("{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{'dst_port': '1->{}'}}, "
                  "'priority': {}, 'action': 'drop'}}}}",
                  op, small(), small()),
      fmt::format("{{'op': 'modify', 'entry': {{'table': 'acl', 'default': true{}}}}}",
                  small() > 2 ? ", 'action': 'drop'" : ""),
      fmt::format("{{'op': '{}', 'multicast_group': {{'id': 1, 'replicas': [{{'port': {}}}]}}}}",
                  op, small()),
      fmt::format("{{'op': '{}', 'note': {{'name': 'n', 'text': '{}'}}}}", op, small()),
      fmt::format("{{'op': 'reserve', 'ttl_s': 9999, 'entry': {{'table': 'nexthops', 'match': "
                  "{{'id': {}}}}}}}",
                  3 + small()),
      fmt::format("{{'op': 'forget', 'reservation': {}}}", small())};
  return updates[random() % std::size(updates)];
}

TEST(WholeStates, AnyRevisionOfARandomHistoryCanBeReadRevertedToAndPut) {
  for (const char* target : {"", kAddressedRouter}) {
    Daemon daemon{Arguments()};
    daemon.LoadExample("router", target);
    std::mt19937_64 random(Seed());
    std::vector<Json> history = {Intent(daemon)};
    int reverts = 0;
    while (history.size() < 300) {
      const size_t past = random() % history.size();
      const size_t choice = history.size() < 60 ? 2 : random() % 8;
      Response answer = choice == 0   ? RevertTo(daemon, past)
                        : choice == 1 ? Put(daemon, history[past])
                                      : daemon.Transact(RandomRouterUpdate(random));
      if (choice < 2 && answer.status == 507) answer = RevertTo(daemon, past, "atomic");
      if (choice < 2) {
        ASSERT_EQ(answer.status, 200) << answer.body;
        ASSERT_EQ(Intent(daemon), history[past]);
        ++reverts;
      }
      history.resize(daemon.Revision() + 1, Intent(daemon));
    }
    EXPECT_GT(reverts, 20);
    daemon.Restart();
    for (size_t i = 0; i < history.size(); i += 7)
      ASSERT_EQ(Intent(daemon, fmt::format("?revision={}", i)), history[i]);
    EXPECT_TRUE(daemon.InSync());
  }
}

TEST(WholeStates, ARevertGivesEachDependentItsSourceWhateverTheirIndexes) {
  for (const char* policy : {"follow", "pinned", "negotiate"}) {
    IndexedDaemon daemon(policy, 4096);
    std::mt19937_64 random(Seed());
    std::vector<std::set<int>> history(1);
    for (int round = 0; round < 60; ++round) {
      std::set<int> rules = history.back();
      const int n = 1 + static_cast<int>(random() % 5);
      if (round % 3 == 2) {
        const size_t past = random() % history.size();
        RevertTo(daemon, past).Ok();
        rules = history[past];
      } else if (rules.erase(n) == 1) {
        daemon.Transact(RuleWithDependent("delete", n)).Ok();
      } else {
        daemon.Transact(RuleWithDependent("insert", n)).Ok();
        rules.insert(n);
      }
      history.push_back(rules);
      ASSERT_EQ(daemon.Entries("t2").size(), rules.size()) << policy;
      for (int key = 1; key <= 5; ++key)
        ASSERT_EQ(daemon.ResultFor(key), rules.contains(key) ? key : kNoRule) << policy;
    }
  }
}

TEST(WholeStates, PuttingTwiceWritesNothingAndMergingDeletesNothing) {
  IndexedDaemon daemon("pinned", 64);
  const auto document = [](int n) {
    Json entries = Json::array();
    const Json updates = Quoted("[" + RuleWithDependent("insert", n) + "]");
    for (const Json& update : updates) entries.insert(entries.begin(), update.at("entry"));
    return Json{{"entries", entries}};
  };
  const Json dry = Put(daemon, document(1), "?dry_run=true").Ok();
  EXPECT_EQ(dry.at("changes").size(), 2);
  EXPECT_EQ(dry.at("plan").at("stages").size(), 2);
  for (const int writes : {2, 0})
    EXPECT_EQ(Put(daemon, document(1)).Ok().at("plan").at("writes"), writes);
  EXPECT_EQ(daemon.Revision(), 1);
  EXPECT_EQ(Put(daemon, document(2), "?merge=true").Ok().at("changed"),
            Quoted("{'insert': 2, 'modify': 0, 'delete': 0}"));
  EXPECT_EQ(Put(daemon, document(2)).Ok().at("changed"),
            Quoted("{'insert': 0, 'modify': 0, 'delete': 2}"));
  EXPECT_EQ(daemon.ResultFor(2), 2);
}

TEST(WholeStates, NeitherLiveNorFirstValuesAreADifference) {
  StatefulDaemon daemon("state_registers");
  daemon.Transact(StateEntry("insert", "1/32", "'action': 'a4'")).Ok();
  const Json first = Intent(daemon);
  daemon.Send(1);
  for (const Json& state : {first, Intent(daemon)})
    EXPECT_EQ(Put(daemon, state).Number("revision"), 1);
  EXPECT_EQ(daemon.First().at("r3"), 1);
}

TEST(WholeStates, RefusalsNameTheItemOrTheCause) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  const Json state = Intent(daemon);
  Json wrong = state;
  wrong["entries"].push_back(
      Quoted("{'table': 'routes', 'match': {'dst': '11.0.0.0/8'}, 'member': 9}"));
  EXPECT_TRUE(Refused(Put(daemon, wrong), 404, R"("update":3)"));
  wrong["entries"][2]["member"] = "$m";
  EXPECT_TRUE(Refused(Put(daemon, wrong), 400, "each time"));
  wrong["entries"][2] = wrong["entries"][1];
  EXPECT_TRUE(Refused(Put(daemon, wrong), 409, "twice"));
  EXPECT_TRUE(Refused(Put(daemon, Quoted("{'entrys': []}")), 400, "entries"));
  EXPECT_TRUE(Refused(Put(daemon, state, "?dry_run=yes"), 400, "true"));
  EXPECT_TRUE(Refused(RevertTo(daemon, 2), 400, "no revision 2"));

  daemon.LoadExample("router", "tables.nexthops.size = 1");
  EXPECT_TRUE(Refused(RevertTo(daemon, 1), 409, "program has changed"));
  EXPECT_EQ(Intent(daemon, "?revision=1"), state);
  daemon
      .Transact(All(NextHop("delete", 1), NextHop("insert", 2), EcmpMember("modify", 1, 2)),
                "'mode': 'any'")
      .Ok();
  EXPECT_TRUE(Refused(RevertTo(daemon, 2), 507, "hitless"));
}

std::string Placed(std::string_view op, int key, int address) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 't1', 'match': {{'key': {}}}, 'action': 'set_l2ptr', "
      "'hit_index': {}}}}}",
      op, key, address);
}

TEST(WholeStates, ExplicitEntriesSwapTheirAddressesOutsideHitlessMode) {
  for (const char* mode : {"atomic", "any"}) {
    IndexedDaemon daemon("explicit", 2);
    daemon
        .Transact(All(Placed("insert", 1, 0), Placed("insert", 2, 1), Dependent("insert", 0, 1),
                      Dependent("insert", 1, 2)))
        .Ok();
    const std::string swap = All(Placed("modify", 1, 1), Placed("modify", 2, 0),
                                 Dependent("modify", 1, 1), Dependent("modify", 0, 2));
    EXPECT_TRUE(Refused(daemon.Transact(swap), 409, "until the transaction ends"));
    daemon.Transact(swap, fmt::format("'mode': '{}'", mode)).Ok();
    EXPECT_EQ(daemon.Entries("t1").at(0).at("hit_indexes"), Json::array({1}));
    for (const int key : {1, 2}) EXPECT_EQ(daemon.ResultFor(key), key);
    EXPECT_TRUE(daemon.SurvivesAKill());
    RevertTo(daemon, 1, mode).Ok();
    EXPECT_EQ(Intent(daemon), Intent(daemon, "?revision=1"));
    EXPECT_TRUE(daemon.InSync());
  }
}

TEST(WholeStates, ARevertTakesAnExplicitKeyBackFromAReservation) {
  IndexedDaemon daemon("explicit", 8);
  for (const std::string& update :
       {Placed("insert", 1, 6), Placed("delete", 1, 6), Placed("reserve", 1, 2)})
    daemon.Transact(update).Ok();
  EXPECT_TRUE(Refused(daemon.Transact(Placed("insert", 2, 2)), 409, "taken by reservation 1"));
  const std::string commit = Placed("commit", 1, 3);
  EXPECT_TRUE(
      Refused(daemon.Transact("{'reservation': 1, " + commit.substr(1)), 409, "never moves"));
  RevertTo(daemon, 1).Ok();
  EXPECT_EQ(Intent(daemon), Intent(daemon, "?revision=1"));
}

TEST(WholeStates, AnOldDumpAppliesThoughItsIndexesHaveChangedHands) {
  for (const char* policy : {"follow", "pinned"}) {
    IndexedDaemon daemon(policy, 64);
    daemon.Transact(RuleWithDependent("insert", 1)).Ok();
    const Json dump = Intent(daemon);
    Put(daemon, Json::object()).Ok();
    daemon.Transact(All(Rule("insert", 1, ", 'hit_indexes': [3]"), Rule("insert", 2))).Ok();
    const Json answer = Put(daemon, dump).Ok();
    EXPECT_THAT(answer.at("warnings").dump(), HasSubstr("cannot have the handle or hit indexes"));
    EXPECT_EQ(answer.at("names"), Json::object());
    EXPECT_EQ(daemon.ResultFor(1), 1);
    EXPECT_EQ(Put(daemon, dump).Ok().at("revision"), answer.at("revision"));
  }
}

TEST(WholeStates, AnOldDumpAppliesThoughItsFreeAddressIsOutOfOrder) {
  IndexedDaemon daemon("pinned", 8);
  daemon
      .Transact(
          All(RuleAt(1, 0),
              "{'op': 'modify', 'entry': {'table': 't1', 'default': true, 'action': 'set_l2ptr'}}"))
      .Ok();
  const Json dump = Intent(daemon);
  Put(daemon, Json::object()).Ok();
  daemon.Transact(RuleAt(2, 3)).Ok();
  Put(daemon, dump, "?merge=true").Ok();
  for (const int n : {1, 2}) EXPECT_EQ(daemon.ResultFor(n), n);
}

TEST(WholeStates, AnOldDumpThatFitsNowhereIsRefusedForThatAndNotForItsAddress) {
  IndexedDaemon daemon("pinned", 8);
  daemon.Transact(RuleAt(2, 0)).Ok();
  const Json dump = Intent(daemon);
  Put(daemon, Json::object()).Ok();
  daemon.Transact(All(RuleAt(3, 3), RuleAt(1, 4))).Ok();
  EXPECT_TRUE(Refused(Put(daemon, dump, "?merge=true"), 409, "rows never move"));
}

TEST(WholeStates, LiveValuesStayWhenOnlyTheAddressDiffers) {
  StatefulDaemon daemon("state_registers", "tables.t = { hit_index = 'explicit', size = 8 }");
  daemon.Transact(StateEntry("insert", "10.0.0.0/8", "'action': 'a4', 'hit_index': 1")).Ok();
  daemon.Send(0x0a000001);
  Json state = Intent(daemon);
  state["entries"][0]["hit_indexes"] = {3};
  Put(daemon, state).Ok();
  EXPECT_EQ(daemon.First().at("r3"), 1);
  daemon.Send(0x0a000001);
  RevertTo(daemon, 1).Ok();
  EXPECT_EQ(daemon.Entries().at(0).at("hit_indexes"), Json::array({1}));
  EXPECT_EQ(daemon.First().at("r3"), 2);
}

TEST(WholeStates, ARevertGivesATieItsOldWinner) {
  Daemon daemon(ExampleFlags("router"));
  const auto rule = [](const char* op, int last_port, const char* action) {
    return fmt::format(
        "{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{'dst_port': '1->{}'}}, 'priority': 5, "
        "'action': '{}'}}}}",
        op, last_port, action);
  };
  daemon.Transact(All(rule("insert", 9, "drop"), rule("insert", 7, "allow"))).Ok();
  const Json lookup =
      Quoted("{'table': 'acl', 'key': {'src': 0, 'dst': 0, 'protocol': 0, 'dst_port': 1}}");
  for (const bool inserted_again : {false, true}) {
    daemon.Transact(rule("delete", 9, "drop")).Ok();
    if (inserted_again) daemon.Transact(rule("insert", 9, "drop")).Ok();
    RevertTo(daemon, 1).Ok();
    EXPECT_EQ(daemon.http().Post("/v1/lookup", lookup.dump()).Ok().at("action"), "ingress.drop");
  }
}

}  // namespace
}  // namespace interlock::test::whole_states
