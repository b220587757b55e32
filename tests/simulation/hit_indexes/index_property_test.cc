// Random histories of tables that take each other's hit indexes, checked write by write.

#include <algorithm>
#include <ostream>

#include "model/plan/derive/timeouts.h"
#include "tests/lib/support/support.h"
#include "tests/simulation/hit_indexes/rig.h"
#include "tests/simulation/indexed/controller.h"

namespace interlock::test {

void PrintTo(const IndexedTable& table, std::ostream* out) {
  *out << table.memory << (table.policy.empty() ? "" : " ") << table.policy;
}

}  // namespace interlock::test

namespace interlock::simulation {
namespace {

using testing::HasSubstr;

constexpr int64_t kSecondUs = 1'000'000;

bool Says(const Status& status, std::string_view words) {
  return MessageOf(status).find(words) != std::string_view::npos;
}

// A transaction that breaks no rule may be refused for room alone, with a cure that is one.
void RequireLackOfRoom(const Status& status, Mode mode) {
  const bool room = absl::IsResourceExhausted(status) || Says(status, "needs to move") ||
                    Says(status, "needs moves") || Says(status, "cannot move");
  if (!room || (mode != Mode::kHitless && Says(status, "use mode")))
    throw Fault("a wrong refusal: " + status.ToString());
}

struct Tally {
  int hitless = 0;
  int any = 0;
  int forgetful = 0;
  int expiries = 0;
  size_t moves = 0;
  int approvals = 0;
  int denials = 0;
  int resumed = 0;
};

class Histories : public testing::TestWithParam<Layout> {
 protected:
  // Returns the first fault. `tamper` is applied to each plan.
  std::string Run(int turns, std::function<void(Plan&)> tamper = nullptr) {
    tamper_ = std::move(tamper);
    try {
      for (int turn = 0; turn < turns; ++turn) {
        const std::vector<MoveRequest> moves = OfferedMoves(rig_.state());
        if (!moves.empty() && !OneIn(4)) {
          Answer(moves[random_() % moves.size()]);
        } else {
          Invent();
        }
        rig_.Pass(kSecondUs / 2);
        RunDueCommands();
      }
      for (int i = 0; i < 100 && !WaitingTransactions(rig_.state()).empty(); ++i) FallSilent();
      return WaitingTransactions(rig_.state()).empty() ? "" : "a transaction waits for ever";
    } catch (const Fault& fault) {
      return fault.what();
    }
  }

  Tally tally_;

 private:
  bool OneIn(int count) { return random_() % count == 0; }

  void Invent() {
    Request request{controller_.Invent()};
    SendForgetfully(request);
    if (OneIn(8) || !Send(request)) {
      request.mode = Mode::kAny;
      Send(request);
    }
  }

  // Leaves one dependent behind whose source goes.
  void SendForgetfully(Request request) {
    std::vector<Order>& orders = request.orders;
    const auto orphan = std::find_if(orders.begin(), orders.end(), [&](const Order& order) {
      if (!order.removes() || order.item.key.numbers.empty()) return false;
      const Key& source = SourceOf(GetParam(), rig_.ledger(), order.item.key, 0)->key;
      return std::any_of(orders.begin(), orders.end(), [&](const Order& other) {
        return other.removes() && other.item.key == source;
      });
    });
    if (orphan == orders.end()) return;
    orders.erase(orphan);
    request.mode = OneIn(4) ? Mode::kHitless : Mode::kAny;
    if (rig_.Try(request).ok()) throw Fault("a dependent outlives its source");
    ++tally_.forgetful;
  }

  bool Send(const Request& request) {
    StatusOr<Planned> planned = rig_.Try(request);
    if (!planned.ok()) {
      RequireLackOfRoom(planned.status(), request.mode);
      return false;
    }
    if (planned->pending) waiting_[*planned->pending] = {request, rig_.ledger()};
    Commit(*planned, request);
    return true;
  }

  void Answer(const MoveRequest& move) {
    if (OneIn(20)) return FallSilent();
    if (!OneIn(8) &&
        Send({controller_.Rekey(Raw(move.entry.table), move.from, move.to), Mode::kHitless, move}))
      return;
    RunCommand(Deny{move.id});
  }

  void FallSilent() {
    rig_.Pass(30 * kSecondUs);
    RunDueCommands();
  }

  void RunDueCommands() {
    for (int i = 0; i < 1000; ++i) {
      const std::vector<Command> commands = DueCommands(rig_.state(), rig_.now_us(), 0);
      if (commands.empty()) return;
      RunCommand(commands[random_() % commands.size()]);
    }
    throw Fault("the due commands never end");
  }

  // A waiting transaction may have come to break any rule.
  void RunCommand(const Command& command) {
    StatusOr<Planned> planned = rig_.Try(command);
    const auto* resume = std::get_if<Resume>(&command);
    if (resume != nullptr && !planned.ok())
      return RunCommand(GiveUp{resume->pending, planned.status()});
    if (!planned.ok()) throw Fault("a due command fails: " + planned.status().ToString());
    Request request;
    if (planned->resumed) {
      const auto& [sent, then] = waiting_.at(resume->pending);
      request = sent;
      request.orders = Renumbered(GetParam(), then, rig_.ledger(), sent.orders);
      ++tally_.resumed;
    } else if (std::holds_alternative<Expire>(command)) {
      request.orders = controller_.Expire(rig_.now_us());
      ++tally_.expiries;
    }
    tally_.denials += std::holds_alternative<Deny>(command) ? 1 : 0;
    Commit(*planned, request);
  }

  void Commit(Planned& planned, const Request& request) {
    if (planned.pending) return rig_.Commit(planned, {});
    // No entry watches a port, so the plan that this makes again must be as good.
    if (OneIn(4)) ApplyPortState(planned, {1});
    if (tamper_) tamper_(planned.plan);
    rig_.Commit(planned, request);
    ++(request.mode == Mode::kHitless ? tally_.hitless : tally_.any);
    tally_.approvals += request.approves ? 1 : 0;
    for (const Stage& stage : planned.plan.stages) {
      for (const Batch& batch : stage) {
        tally_.moves += std::count_if(batch.begin(), batch.end(), [](const Write& write) {
          return write.moves && write.after && Raw(write.table) == 0;
        });
      }
    }
  }

  std::mt19937_64 random_{test::Seed()};
  Rig rig_{GetParam(), random_};
  Controller controller_{GetParam(), rig_.ledger(), random_,
                         [this](const Key& key) { return rig_.translator().Candidates(key); }};
  std::map<PendingId, std::pair<Request, Ledger>> waiting_;  // With the ledger of its time.
  std::function<void(Plan&)> tamper_;
};

TEST_P(Histories, HarmNoPacket) {
  ASSERT_EQ(Run(600), "");
  EXPECT_GT(tally_.hitless, 100);
  EXPECT_GT(tally_.any, 10);
  EXPECT_GT(tally_.forgetful, 0);
  EXPECT_GT(tally_.expiries, 0);
  // A dependent with a hit index of its own may pin all of the first table's rows.
  const test::IndexedTable& first = GetParam()[0];
  if (first.policy == "pinned") {
    EXPECT_EQ(tally_.moves, 0);
  } else if (GetParam()[1].sources.empty()) {
    EXPECT_GT(tally_.moves, 0);
    EXPECT_EQ(tally_.approvals > 0 && tally_.denials > 0 && tally_.resumed > 0,
              first.policy == "negotiate");
  }
}

constexpr const char* kPolicies[] = {"pinned", "follow", "negotiate", "explicit"};

// Hash memories are the smaller, since their keys have only kValues values.
uint32_t SizeOf(std::string_view memory) { return memory == "hash" ? 12 : 16; }

// Two sources, a dependent of the first and a dependent of both.
Layout Product(const char* policy, const char* memory) {
  return {{policy, memory, SizeOf(memory)},
          {policy, memory, SizeOf(memory)},
          {"", memory, 64, {0}},
          {"", "keyed", 96, {0, 1}}};
}

Layout Chain(const char* first, const char* second, const char* memory) {
  return {{first, memory, SizeOf(memory)},
          {second, memory, 24, {0}},
          {"follow", memory, 32, {1}},
          {"", "tcam", 64, {2}}};
}

std::vector<Layout> AllLayouts() {
  std::vector<Layout> layouts;
  for (const char* memory : {"tcam", "hash"}) {
    for (const char* first : kPolicies) {
      layouts.push_back(Product(first, memory));
      for (const char* second : kPolicies) layouts.push_back(Chain(first, second, memory));
    }
  }
  for (const char* policy : kPolicies) {
    for (Layout layout : {Product(policy, "tcam"), Chain(policy, policy, "tcam")}) {
      for (test::IndexedTable& table : layout)
        table.order = table.memory == "tcam" ? "overlap" : "";
      layouts.push_back(std::move(layout));
    }
  }
  return layouts;
}

std::string LayoutName(const testing::TestParamInfo<Layout>& info) {
  const Layout& layout = info.param;
  return fmt::format("{}_{}_{}", layout[0].order.empty() ? layout[0].memory : layout[0].order,
                     layout[0].policy,
                     layout[1].sources.empty() ? "product" : "then_" + layout[1].policy);
}

INSTANTIATE_TEST_SUITE_P(, Histories, testing::ValuesIn(AllLayouts()), LayoutName);

TEST(OpenMove, CannotTakeAlongAPinnedDependentThatCameLater) {
  const Layout layout = {{"negotiate", "tcam", 32}, {"pinned", "tcam", 8, {0}}};
  std::mt19937_64 random(test::Seed());
  Rig rig(layout, random);
  uint32_t result = 0;
  const auto insert = [&](Key key) {
    const std::vector<bool> all(key.numbers.size(), true);
    const Request request{{{Order::Verb::kInsert, {std::move(key), all, ++result}}}};
    const Planned planned = test::Must(rig.Try(request));
    rig.Commit(planned, planned.pending ? Request() : request);
  };
  // Entries of two rows, each between the last two.
  for (int i = 0; i < 16 && OfferedMoves(rig.state()).empty(); ++i)
    insert({0, {}, 1, 2, i % 2 == 0 ? 1 + i : 100 - i});
  const MoveRequest move = OfferedMoves(rig.state()).at(0);
  const Request approval{.approves = move};
  ASSERT_TRUE(rig.Try(approval).ok());

  const std::vector<uint32_t> rows = SourceOf(layout, rig.ledger(), {1, {move.from}}, 0)->indexes;
  insert({1, {rows[0] == move.from ? rows[1] : rows[0]}, 0, 0, 1});
  EXPECT_THAT(rig.Try(approval).status().ToString(), HasSubstr("cannot move"));
}

// The watcher itself is under test in these.
class WrongHistories : public Histories {};
INSTANTIATE_TEST_SUITE_P(, WrongHistories, testing::Values(Product("follow", "tcam")), LayoutName);

TEST_P(WrongHistories, AreCaughtWithoutTheirWaits) {
  const auto flatten = [](Plan& plan) {
    Stage all;
    for (const Stage& stage : plan.stages) all.insert(all.end(), stage.begin(), stage.end());
    plan.stages = {all};
  };
  EXPECT_THAT(Run(600, flatten), HasSubstr("a packet with index"));
}

TEST_P(WrongHistories, AreCaughtIfARowMovesBeforeItsDependents) {
  const auto hurry = [](Plan& plan) {
    for (size_t i = 1; i < plan.stages.size(); ++i) {
      const Write& write = plan.stages[i][0][0];
      if (write.moves && write.after && Raw(write.table) < 2 && plan.stages[i - 1][0][0].after)
        std::swap(plan.stages[i - 1], plan.stages[i]);
    }
  };
  EXPECT_THAT(Run(600, hurry), HasSubstr("misses"));
}

}  // namespace
}  // namespace interlock::simulation
