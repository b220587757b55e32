// The plans and the events of some short histories, as files in golden/ that a reviewer can diff.
//
// In a plan, "--" is where the device waits. INTERLOCK_WRITE_GOLDEN=1 rewrites them. A change of an
// .events file is a change of the store's format. The simulation, not these files, shows that an
// order is right.

#include <cstdlib>

#include <absl/strings/escaping.h>
#include <fmt/format.h>

#include "model/journal/event.h"
#include "tests/lib/fixture/probe_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test::golden {
namespace {

std::string MemberUpdate(std::string_view op, int id) {
  return fmt::format(
      "{{'op': '{0}', 'member': {{'profile': 'p', 'id': {1}, 'action': 'a2', 'params': {{'x': "
      "{1}}}}}}}",
      op, id);
}

std::string GroupUpdate(std::string_view op, int id, const std::vector<int>& members) {
  return fmt::format(
      "{{'op': '{}', 'group': {{'profile': 'p', 'id': {}, 'members': [{{'id': {}}}]}}}}", op, id,
      fmt::join(members, "}, {'id': "));
}

std::string EntryUpdate(std::string_view op, int key, std::string_view target) {
  return fmt::format("{{'op': '{}', 'entry': {{'table': 't', 'match': {{'key': {}}}, {}}}}}", op,
                     key, target);
}

// An entry of the linking example's t1, which points at `l2ptr`.
std::string LinkingRule(std::string_view op, int n, int l2ptr) {
  return Rule(op, n, fmt::format(", 'params': {{'l2ptr': {}}}", l2ptr));
}

// An entry of t1 under the explicit policy, which has an address and no priority.
std::string RuleAt(std::string_view op, int n, int address) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 't1', 'match': {{'key': {}}}, 'action': 'set_l2ptr', "
      "'hit_index': {}}}}}",
      op, n, address);
}

class Golden : public Planning {
 protected:
  void Step(std::string_view title, const std::vector<std::string>& updates,
            const Command& command = {}) {
    Transaction transaction = Parse(state_.program(), fmt::format("{}", fmt::join(updates, ",")));
    transaction.command = command;
    plans_ += fmt::format("{}# {}\n", plans_.empty() ? "" : "\n", title);
    const StatusOr<Planned> planned = PlanTransaction(state_, transaction);
    if (!planned.ok()) {
      plans_ += fmt::format("refused: {}\n", MessageOf(planned.status()));
      return;
    }
    last_ = *planned;
    state_ = last_.state;
    for (const MoveRequest& move : last_.offered)
      plans_ += fmt::format("asks to move a row from {} to {}\n", move.from, move.to);
    for (const Stage& stage : last_.plan.stages) {
      for (const Batch& batch : stage) {
        for (const Write& write : batch) {
          plans_ += Show(*state_.program(), write);
          plans_ += write.address ? fmt::format(" at {}\n", *write.address) : "\n";
        }
      }
      plans_ += "--\n";
    }
    const Event event{.revision = state_.revision(), .step_starts = last_.StepStarts()};
    events_ += absl::BytesToHexString(EncodeEvent(event, last_.EncodedChanges())) + "\n";
  }

  void TearDown() override {
    const std::string name = testing::UnitTest::GetInstance()->current_test_info()->name();
    for (const auto& [suffix, text] : {std::pair(".plans", plans_), {".events", events_}}) {
      const std::filesystem::path file = SourcePath("tests/unit/model/golden/" + name + suffix);
      if (std::getenv("INTERLOCK_WRITE_GOLDEN") != nullptr) WriteFile(file, text);
      EXPECT_EQ(text, ReadFile(file)) << file;
    }
  }

  void ChangeGroups(int layout) {
    Start(LoadExample("selector", fmt::format("profiles.p.layout = {}", layout)));
    Step("Two groups, with an entry each",
         {EntryUpdate("insert", 1, "'group': 1"), EntryUpdate("insert", 2, "'group': 2"),
          GroupUpdate("insert", 1, {1, 2}), GroupUpdate("insert", 2, {2}),
          MemberUpdate("insert", 1), MemberUpdate("insert", 2)});
    Step("The first grows", {GroupUpdate("modify", 1, {1, 2, 3}), MemberUpdate("insert", 3)});
    Step("It loses its first member",
         {MemberUpdate("delete", 1), GroupUpdate("modify", 1, {2, 3})});
    Step("Its entry turns to a member, and it goes",
         {GroupUpdate("delete", 1, {2}), EntryUpdate("modify", 1, "'member': 3")});
  }

  // Leaves one free row, and none between the two rules.
  void FillIndexedTable(std::string_view policy) {
    Start(LoadExample("hit_index", fmt::format("[tables.t1]\nhit_index = '{}'\nsize = 3", policy)));
    Step("A rule and its dependent", {RuleWithDependent("insert", 10)});
    Step("Another", {RuleWithDependent("insert", 30)});
    Step("One between them", {RuleWithDependent("insert", 20)});
  }

  std::string plans_;
  std::string events_;
};

TEST_F(Golden, Profile) {
  Start(LoadExample("profile"));
  Step("An entry and its member",
       {EntryUpdate("insert", 1, "'member': 1"), MemberUpdate("insert", 1)});
  Step("The member goes while it is in use", {MemberUpdate("delete", 1)});
  Step("Another takes its place",
       {MemberUpdate("delete", 1), EntryUpdate("modify", 1, "'member': 2"),
        MemberUpdate("insert", 2)});
  Step("Both go", {MemberUpdate("delete", 2), EntryUpdate("delete", 1, "'member': 2")});
}

TEST_F(Golden, Layout1) { ChangeGroups(1); }
TEST_F(Golden, Layout2) { ChangeGroups(2); }
TEST_F(Golden, Layout3) { ChangeGroups(3); }

TEST_F(Golden, Linking) {
  Start(LoadExample("linking"));
  Step("A rule and its target", {LinkingRule("insert", 1, 7), Dependent("insert", 7, 1)});
  Step("Another target takes its place",
       {Dependent("delete", 7), LinkingRule("modify", 1, 8), Dependent("insert", 8, 2)});
  Step("Both go", {Dependent("delete", 8), LinkingRule("delete", 1, 8)});
}

TEST_F(Golden, Tcam) {
  Start(LoadExample("linking", "[tables.t1]\nmemory = 'tcam'\nsize = 4"));
  Step("Three rules", {LinkingRule("insert", 10, 7), LinkingRule("insert", 20, 7),
                       LinkingRule("insert", 30, 7), Dependent("insert", 7, 1)});
  Step("One between them", {LinkingRule("insert", 25, 7)});
  Step("One too many", {LinkingRule("insert", 15, 7)});
  Step("The first goes", {LinkingRule("delete", 30, 7)});
  Step("One after the last", {LinkingRule("insert", 5, 7)});
}

TEST_F(Golden, Follow) { FillIndexedTable("follow"); }
TEST_F(Golden, Pinned) { FillIndexedTable("pinned"); }

TEST_F(Golden, Negotiate) {
  FillIndexedTable("negotiate");
  ASSERT_EQ(last_.offered.size(), 1);
  const MoveRequest move = last_.offered[0];
  const PendingId pending = last_.pending.value();
  const int rule = move.from < move.to ? 10 : 30;
  Step("The controller approves, and moves the dependent",
       {Dependent("insert", move.to, rule), Dependent("delete", move.from)}, Approve{move.id});
  Step("The transaction goes on", {}, Resume{pending});
}

TEST_F(Golden, Explicit) {
  Start(LoadExample("hit_index", "[tables.t1]\nhit_index = 'explicit'\nsize = 3"));
  Step("A rule and its dependent", {RuleAt("insert", 10, 2), Dependent("insert", 2, 10)});
  Step("Another rule at that address", {RuleAt("insert", 20, 2)});
  Step("The controller moves both",
       {RuleAt("modify", 10, 0), Dependent("insert", 0, 10), Dependent("delete", 2)});
}

}  // namespace
}  // namespace interlock::test::golden
