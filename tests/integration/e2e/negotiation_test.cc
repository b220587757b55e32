// The negotiate policy on the real daemon.

#include "model/base/limits.h"
#include "tests/integration/e2e/indexed_daemon.h"

namespace interlock::test {
namespace {

Json Accepted(const Response& response) {
  if (response.status != 202)
    throw std::runtime_error(fmt::format("HTTP {}: {}", response.status, response.body));
  return Json::parse(response.body);
}

Json OutcomeOf(Daemon& daemon, const Json& accepted) {
  return daemon.http().Get("/v1/pending/" + accepted.at("pending").dump()).Ok();
}

Response Respond(Daemon& daemon, const Json& move, std::string_view verb,
                 std::string_view updates = "") {
  return daemon.http().Post(fmt::format("/v1/moves/{}/{}", move.at("id").dump(), verb),
                            updates.empty() ? "" : TransactionBody(updates));
}

// Approves the move of a rule, and takes its dependent along.
Response ApproveRule(Daemon& daemon, const Json& move) {
  return Respond(daemon, move, "approve",
                 All(Dependent("insert", move.at("to").dump(), move.at("entry").at("priority")),
                     Dependent("delete", move.at("from").dump())));
}

Json OnlyMove(IndexedDaemon& daemon) {
  const Json moves = daemon.List("moves");
  if (moves.size() != 1) throw std::runtime_error("the open moves are " + moves.dump());
  return moves[0];
}

// Rule 20 fits only if rule 10 moves from 1 to 2.
Json AskForOneMove(Daemon& daemon, std::string_view options = "") {
  daemon.Transact(All(RuleAt(30, 0), RuleAt(10, 1))).Ok();
  return Accepted(daemon.Transact(RuleWithDependent("insert", 20), options));
}

TEST(Negotiation, ApprovalsMoveRowsOneAfterTheOtherUnderTraffic) {
  IndexedDaemon daemon("negotiate", 4);
  daemon.Transact(All(RuleAt(4, 0), RuleAt(2, 1), RuleAt(1, 2))).Ok();
  const ProbeTraffic traffic(daemon, 4);
  const Json trial = daemon.Transact(RuleWithDependent("insert", 3), "'dry_run': true").Ok();
  EXPECT_EQ(trial.at("moves").size(), 1);
  EXPECT_EQ(daemon.List("moves"), Json::array());

  const Json accepted = Accepted(daemon.Transact(RuleWithDependent("insert", 3)));
  const Json first = OnlyMove(daemon);
  EXPECT_EQ(accepted.at("moves").at(0), first);
  EXPECT_EQ(Json::array({first.at("table"), first.at("from"), first.at("to")}),
            Quoted("['ingress.t1', 2, 3]"));
  EXPECT_THAT(daemon.Client("status").out, HasSubstr("moves that await an answer: 1"));
  EXPECT_TRUE(Refused(Respond(daemon, first, "approve"), 409, "cannot leave hit index 2"));
  ApproveRule(daemon, first).Ok();
  traffic.AwaitHit();
  EXPECT_TRUE(Refused(ApproveRule(daemon, first), 404, "is not open"));
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "waiting");
  ApproveRule(daemon, OnlyMove(daemon)).Ok();

  const Json outcome = OutcomeOf(daemon, accepted);
  EXPECT_EQ(outcome.at("state"), "committed");
  EXPECT_EQ(outcome.at("names").at("r3"), "0x1");
  EXPECT_EQ(outcome.at("results"), Quoted("[{'hit_indexes': [1]}, {}]"));
  for (int n = 1; n <= 4; ++n) EXPECT_EQ(daemon.ResultFor(n), n);
  EXPECT_THAT(daemon.Client("history").out, HasSubstr("move 1 row, close 1 move, offer 1 move"));
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/pending/9"), 404, "no pending transaction 9"));
  EXPECT_TRUE(Refused(daemon.http().Get("/v1/pending/x"), 400, "use its number"));
}

TEST(Negotiation, MovesAndOutcomesAppearOnTheEventStream) {
  IndexedDaemon daemon("negotiate", 3);
  const Json accepted = AskForOneMove(daemon);
  Json moved;
  HttpClient(daemon.port()).Stream("/v1/events", [&](std::string_view text) {
    if (text.starts_with(':')) return true;
    const Json event = Json::parse(text.substr(text.find('{')));
    if (event.contains("moves")) ApproveRule(daemon, event.at("moves").at(0)).Ok();
    if (event.contains("moved")) moved = event.at("moved").at(0);
    return !event.contains("pending") || event.at("pending").at(0).at("state") == "waiting";
  });
  EXPECT_EQ(moved.at("to"), 2);
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "committed");
}

TEST(Negotiation, ADenialLeadsToAnotherWay) {
  IndexedDaemon daemon("negotiate", 4);
  daemon.Transact(All(RuleAt(30, 1), RuleAt(10, 2))).Ok();
  const Json accepted = Accepted(daemon.Transact(RuleWithDependent("insert", 20)));
  const Json denied = OnlyMove(daemon);
  Respond(daemon, denied, "deny").Ok();
  ASSERT_TRUE(daemon.SurvivesAKill());
  ApproveRule(daemon, OnlyMove(daemon)).Ok();
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "committed");
  EXPECT_EQ(daemon.HitIndexes().at(denied.at("entry").at("priority")).at(0), denied.at("from"));
  for (const int n : {10, 20, 30}) EXPECT_EQ(daemon.ResultFor(n), n);
}

TEST(Negotiation, ADenialOrSilenceWithNoOtherWayFailsAndFreesTheHold) {
  for (const bool silent : {false, true}) {
    IndexedDaemon daemon("negotiate", 3, silent ? "move_timeout_s = 0.05" : "");
    const Json accepted = AskForOneMove(daemon);
    if (!silent) Respond(daemon, OnlyMove(daemon), "deny").Ok();
    Await("the failure", [&] { return OutcomeOf(daemon, accepted).at("state") == "failed"; });
    ASSERT_TRUE(daemon.SurvivesAKill());
    EXPECT_THAT(OutcomeOf(daemon, accepted).at("error").dump(), HasSubstr("no other way"));
    EXPECT_EQ(daemon.List("moves"), Json::array());
    EXPECT_EQ(daemon.ResultFor(20), kNoRule);
    daemon.Transact(RuleAt(5, 2)).Ok();
  }
}

TEST(Negotiation, OtherTransactionsCommitMeanwhileButCannotTakeWhatIsHeld) {
  IndexedDaemon daemon("negotiate", 8);
  daemon.Transact(RuleAt(5, 3)).Ok();
  const Json accepted = AskForOneMove(daemon);
  daemon.Transact(All(RuleAt(1, 7), Dependent("modify", 0, 31))).Ok();
  EXPECT_TRUE(Refused(daemon.Transact(RuleAt(7, 2)), 409, "hit index 2 is taken"));
  EXPECT_TRUE(Refused(daemon.Transact(Rule("insert", 25)), 409, "try again when that is answered"));
  ApproveRule(daemon, OnlyMove(daemon)).Ok();
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "committed");
  EXPECT_EQ(daemon.ResultFor(30), 31);
}

TEST(Negotiation, ATransactionIsPlannedAgainOnWhatACompetitorLeft) {
  IndexedDaemon daemon("negotiate", 3);
  const Json accepted = AskForOneMove(daemon, "'if_revision': 1");
  daemon.Transact(RuleWithDependent("delete", 10)).Ok();
  Await("the commit", [&] { return OutcomeOf(daemon, accepted).at("state") == "committed"; });
  EXPECT_EQ(daemon.List("moves"), Json::array());
  EXPECT_EQ(daemon.ResultFor(20), 20);
}

TEST(Negotiation, SurvivesAKillAtEachStepAndAnswersARepeatAlike) {
  IndexedDaemon daemon("negotiate", 4);
  daemon.Transact(All(RuleAt(4, 0), RuleAt(2, 1), RuleAt(1, 2))).Ok();
  const auto send = [&] {
    return Accepted(daemon.Transact(RuleWithDependent("insert", 3), "'request_id': 'r'"));
  };
  const Json accepted = send();
  for (int step = 0; step < 3; ++step) {
    const Json outcome = OutcomeOf(daemon, accepted);
    EXPECT_EQ(outcome.at("state"), step < 2 ? "waiting" : "committed");
    ASSERT_TRUE(daemon.SurvivesAKill());
    EXPECT_EQ(send(), accepted);
    EXPECT_EQ(OutcomeOf(daemon, accepted), outcome);
    if (step < 2) ApproveRule(daemon, OnlyMove(daemon)).Ok();
  }
  for (int n = 1; n <= 4; ++n) EXPECT_EQ(daemon.ResultFor(n), n);
}

TEST(Negotiation, ANewProgramFailsWhatWaits) {
  IndexedDaemon daemon("negotiate", 3);
  const Json accepted = AskForOneMove(daemon);
  const auto indexes = daemon.HitIndexes();
  daemon.Load("negotiate", 8);
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("error").at("code"), "ABORTED");
  EXPECT_EQ(daemon.List("moves"), Json::array());
  EXPECT_EQ(daemon.HitIndexes(), indexes);
}

TEST(Negotiation, HoldsItsLimitOfWaitingTransactionsAndPagesTheirMoves) {
  constexpr int kMost = limits::kWaitingTransactions;
  IndexedDaemon daemon("negotiate", 4 * (kMost + 1));
  const auto priority = [](int i) { return 10 * (kMost + 1 - i); };
  for (int i = 0; i <= kMost; ++i)
    daemon.Transact(All(RuleAt(priority(i) + 1, 4 * i + 1), RuleAt(priority(i) - 1, 4 * i + 2)))
        .Ok();
  for (int i = 0; i < kMost; ++i) Accepted(daemon.Transact(Rule("insert", priority(i))));
  EXPECT_TRUE(Refused(daemon.Transact(Rule("insert", priority(kMost))), 413, "256 others wait"));
  const std::string page = daemon.http().Get("/v1/moves?limit=200").Ok().at("next_page");
  EXPECT_EQ(daemon.http().Get("/v1/moves?page=" + page).Ok().at("moves").size(), kMost - 200);
}

TEST(Negotiation, TheShellShowsIndexesAndDoesNotWait) {
  IndexedDaemon daemon("negotiate", 3);
  // The shell's priorities 10 and 30.
  daemon.Transact(All(RuleAt(INT32_MAX - 10, 0), RuleAt(INT32_MAX - 30, 1))).Ok();
  const TempFolder folder;
  WriteFile(folder.path() / "commands.txt",
            "table_dump t1\ntable_add t1 set_l2ptr 1&&&1 0->65535 => 20\n");
  const Outcome outcome =
      RunClient({"--url", daemon.address(), "shell", folder.path() / "commands.txt"});
  EXPECT_THAT(outcome.out, HasSubstr("Hit indexes: [1]"));
  EXPECT_TRUE(Exited(outcome, 1, "does not wait for the negotiate policy"));
  EXPECT_EQ(daemon.List("moves"), Json::array());
}

// Tables in each of which priority 20 needs a move.
class Nesting : public testing::Test {
 protected:
  static constexpr int kTables = limits::kNegotiationDepth + 1;

  static std::string Ranked(int table, int priority, std::string_view more = "") {
    return Link("insert", table, "", fmt::format(", 'priority': {}{}", priority, more));
  }

  void SetUp() override {
    for (int table = 0; table < kTables; ++table) {
      daemon_
          .Transact(All(Ranked(table, 30, ", 'hit_indexes': [0]"),
                        Ranked(table, 10, ", 'hit_indexes': [1]")))
          .Ok();
    }
    waiting_.push_back(Accepted(daemon_.Transact(Ranked(0, 20))));
  }

  Response ApproveWithInsert(int table, int priority = 20) {
    return Respond(daemon_, OnlyMove(daemon_), "approve", Ranked(table, priority));
  }

  IndexedDaemon daemon_{std::vector<IndexedTable>(kTables, {"negotiate", "tcam", 4})};
  std::vector<Json> waiting_;
};

TEST_F(Nesting, GoesToItsLimitAndNoFurther) {
  for (int table = 1; table < limits::kNegotiationDepth; ++table) {
    waiting_.push_back(Accepted(ApproveWithInsert(table)));
    ASSERT_TRUE(daemon_.SurvivesAKill());
  }
  EXPECT_TRUE(Refused(ApproveWithInsert(kTables - 1), 409, "past the limit of 4"));
  Respond(daemon_, OnlyMove(daemon_), "approve").Ok();
  for (const Json& accepted : waiting_)
    EXPECT_EQ(OutcomeOf(daemon_, accepted).at("state"), "committed");
  for (int table = 0; table < kTables; ++table)
    EXPECT_EQ(daemon_.RowsIn(fmt::format("t{}", table)), table < kTables - 1 ? 3 : 2);
}

TEST_F(Nesting, RefusesACycleAndOffersTheMoveOfAFailedApprovalAgain) {
  const Json outer = OnlyMove(daemon_);
  const Json approval = Accepted(ApproveWithInsert(1));
  EXPECT_TRUE(Refused(ApproveWithInsert(0, 25), 409, "cycle"));
  Respond(daemon_, OnlyMove(daemon_), "deny").Ok();
  EXPECT_EQ(OutcomeOf(daemon_, approval).at("state"), "failed");
  EXPECT_EQ(OnlyMove(daemon_), outer);
}

TEST(Negotiation, MovesRowsOfAHashMemory) {
  IndexedDaemon daemon({{"negotiate", "hash", 64}});
  size_t placed = 0;
  int approvals = 0;
  for (int x = 1; x <= 64; ++x) {
    const Response answer = daemon.Transact(Link("insert", 0, fmt::format("'x': {}", x * 977)));
    if (answer.status == 507) continue;
    ++placed;
    if (answer.status == 200) continue;
    for (; OutcomeOf(daemon, Accepted(answer)).at("state") == "waiting"; ++approvals)
      Respond(daemon, daemon.List("moves").at(0), "approve").Ok();
  }
  EXPECT_GT(approvals, 0);
  EXPECT_EQ(daemon.RowsIn("t0"), placed);
  EXPECT_TRUE(daemon.InSync());
}

TEST(Negotiation, TheExampleControllerAnswersEveryMove) {
  IndexedDaemon daemon("negotiate", 12);
  // Two rows, whose one dependent stands for both.
  daemon
      .Transact(All(RuleAt(9, 0), RuleAt(3, 1), Dependent("insert", "'$x'", 77),
                    "{'op': 'insert', 'entry': {'table': 't1', 'match': {'key': 77, 'port': "
                    "'0->5'}, 'priority': 1, 'action': 'set_l2ptr', 'hit_index': '$x', "
                    "'hit_indexes': [2, 3]}}"))
      .Ok();
  const ProbeTraffic traffic(daemon, 9);
  std::optional<Process> controller;
  for (const int n : {5, 7, 6}) {
    const Json accepted = Accepted(daemon.Transact(RuleWithDependent("insert", n)));
    if (!controller)
      controller.emplace(ExamplePath("hit_index/controller"), Arguments{daemon.address()});
    Await("the controller", [&] { return OutcomeOf(daemon, accepted).at("state") != "waiting"; });
    ASSERT_EQ(daemon.ResultFor(n), n) << controller->Errors();
  }
  EXPECT_THAT(controller->ReadLine().value_or(""), HasSubstr("approve"));
  for (const int port : {0, 5}) EXPECT_EQ(daemon.ResultFor(77, port), 77);
}

TEST(Negotiation, AWaitingDependentGoesWithTheRowThatItNamed) {
  IndexedDaemon daemon("negotiate", 3);
  daemon.Transact(All(RuleAt(30, 0), Rule("insert", 10, ", 'hit_indexes': [1]"))).Ok();
  const Json accepted =
      Accepted(daemon.Transact(All(Rule("insert", 20), Dependent("insert", 1, 10))));
  ASSERT_TRUE(daemon.SurvivesAKill());
  Respond(daemon, OnlyMove(daemon), "approve").Ok();
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "committed");
  EXPECT_EQ(daemon.ResultFor(10), 10);
  EXPECT_EQ(daemon.ResultFor(20), kNoDependent);
}

TEST(Negotiation, AWaitingChangeMayHaveTheOldAddressOfTheRowThatItMoves) {
  IndexedDaemon daemon("negotiate", 3);
  daemon.Transact(All(RuleAt(30, 0), RuleAt(10, 1))).Ok();
  const Json accepted = Accepted(
      daemon.Transact(All(Rule("insert", 20), Rule("modify", 10, ", 'hit_indexes': [1]"))));
  ApproveRule(daemon, OnlyMove(daemon)).Ok();
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("state"), "committed");
}

TEST(Negotiation, AWaitingDependentFailsIfItsRowGoes) {
  IndexedDaemon daemon("negotiate", 3);
  daemon.Transact(All(RuleAt(30, 0), Rule("insert", 10, ", 'hit_indexes': [1]"))).Ok();
  const Json accepted =
      Accepted(daemon.Transact(All(Rule("insert", 20), Dependent("insert", 1, 10))));
  Respond(daemon, OnlyMove(daemon), "approve", Rule("delete", 10)).Ok();
  EXPECT_THAT(OutcomeOf(daemon, accepted).dump(),
              HasSubstr("has gone while the transaction waited"));
}

TEST(Negotiation, AWaitingRevertFollowsTheMoveAndShowsNoNamesOfItsOwn) {
  IndexedDaemon daemon("negotiate", 3);
  daemon.Transact(All(RuleAt(30, 0), RuleAt(20, 1), RuleAt(10, 2))).Ok();
  daemon.http().Put("/v1/state", "{}").Ok();
  daemon.Transact(All(RuleAt(30, 0), Rule("insert", 10, ", 'hit_indexes': [1]"))).Ok();
  const Json accepted = Accepted(daemon.http().Post("/v1/revert", R"({"to": 1})"));
  Respond(daemon, OnlyMove(daemon), "approve").Ok();
  EXPECT_EQ(OutcomeOf(daemon, accepted).at("names"), Json::object());
  for (const int n : {10, 20, 30}) EXPECT_EQ(daemon.ResultFor(n), n);
}

TEST(Negotiation, ARevertFindsOneRowOfARangeThatHasMoved) {
  IndexedDaemon daemon("negotiate", 4);
  const std::string range =
      "{'op': 'insert', 'entry': {'table': 't1', 'match': {'key': 10, 'port': '0->2'}, "
      "'priority': 10, 'action': 'set_l2ptr', 'hit_indexes': [1, 2]}}";
  daemon.Transact(All(RuleAt(30, 0), range, Dependent("insert", 1, 10))).Ok();
  Accepted(daemon.Transact(Rule("insert", 20)));
  ApproveRule(daemon, OnlyMove(daemon)).Ok();
  daemon.http().Post("/v1/revert", R"({"to": 1})").Ok();
  EXPECT_EQ(daemon.ResultFor(20), kNoRule);
  EXPECT_EQ(daemon.ResultFor(10, 0), 10);
  EXPECT_EQ(daemon.ResultFor(10, 2), kNoDependent);
}

}  // namespace
}  // namespace interlock::test
