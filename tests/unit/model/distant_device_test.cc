// What a device behind a link needs of plans: joined batches, resuming, and native groups.

#include <algorithm>
#include <numeric>
#include <random>

#include "model/loader/loader.h"
#include "model/plan/repair/resume.h"
#include "model/plan/repair/rows_in_doubt.h"
#include "model/plan/rows/addressing.h"
#include "model/plan/rows/coalesce.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

class DistantDevice : public Planning {
 protected:
  using Rows = std::vector<SharedMap>;
  static constexpr int kGroups = 5;

  // The members of group n are from 10n to 10n + 9.
  void Begin(std::string_view target = "", const DeviceTraits& traits = {}) {
    ProgramFiles files = ExampleFiles("router", target);
    files.device = traits;
    Start(Must(LoadProgram(files)));
    std::string updates = NextHop("insert", 1);
    for (int id = 10; id < 10 * (kGroups + 1); ++id) updates += "," + EcmpMember("insert", id, 1);
    Commit(updates);
  }

  const Program& program() const { return *state_.program(); }

  // The sizes of the batches, once joined.
  std::vector<size_t> Joined(std::string_view updates) {
    Commit(updates);
    std::vector<size_t> sizes;
    for (const Stage& stage : Coalesced(program(), last_.plan).stages) {
      for (const Batch& batch : stage) sizes.push_back(batch.size());
    }
    return sizes;
  }

  // In an order that a device might pick.
  std::vector<Write> Shuffled(const Plan& plan) {
    std::vector<Write> writes;
    for (Stage& stage : Coalesced(program(), plan).stages) {
      for (Batch& batch : stage) {
        std::shuffle(batch.begin(), batch.end(), random_);
        writes.insert(writes.end(), batch.begin(), batch.end());
      }
    }
    return writes;
  }

  // Whether each slot of each range holds one of its group's own members.
  bool Sound(const Rows& rows) const {
    const Profile& profile = program().profiles[0];
    for (auto row = rows[Raw(profile.group_table)].Seek(); row.valid(); row.Next()) {
      if (row.key().empty()) continue;
      const Bytes range = DecodeRow(row.value()).call.params;
      for (uint64_t i = 0; i < ReadNumber(range.substr(4)); ++i) {
        const auto slot =
            rows[Raw(profile.slot_table)].Find(NumberBytes(ReadNumber(range.substr(0, 4)) + i, 4));
        if (!slot || ReadNumber(DecodeRow(*slot).call.params) / 10 != ReadNumber(row.key()))
          return false;
      }
    }
    return true;
  }

  // False if some write leaves the rows unsound.
  bool Run(std::span<const Write> writes, Rows& rows) const {
    bool sound = true;
    for (const Write& write : writes) {
      SharedMap& table = rows[Raw(write.table)];
      EXPECT_EQ(table.Find(write.key).has_value(), write.before.has_value());
      write.after ? table.Put(write.key, EncodeRow(*write.after)) : table.Erase(write.key);
      EXPECT_LE(std::ssize(table) - 1, program()[write.table].size);
      sound = sound && Sound(rows);
    }
    return sound;
  }

  static EarlierSteps Backwards(std::vector<Step> steps) {
    return [steps = std::move(steps)]() mutable -> std::optional<std::vector<Change>> {
      if (steps.empty()) return std::nullopt;
      std::vector<Change> changes = std::move(steps.back().changes);
      steps.pop_back();
      return changes;
    };
  }

  // As a restart does it, or as a new leader that reads only the rows in doubt.
  std::vector<Write> Resumed(const Rows& rows, const std::vector<Step>& steps) {
    if (random_() % 2 == 0)
      return Shuffled(Must(PlanResume({state_, all_up_}, rows, Backwards(steps))));
    const RowsInDoubt in_doubt({state_, all_up_}, Backwards(steps));
    std::map<DeviceTableIndex, SharedMap> read;
    for (const auto& [table, keys] : in_doubt.Keys()) read[table] = rows[Raw(table)];
    return Shuffled(Must(
        PlanResumeFrom({state_, all_up_}, in_doubt.Difference(read).value(), Backwards(steps))));
  }

  std::string RandomGroups(int slots) {
    std::vector<int> sizes(kGroups, slots);
    while (std::accumulate(sizes.begin(), sizes.end(), 0) > slots) {
      for (int& size : sizes) size = static_cast<int>(random_() % 7);
    }
    std::string updates = NextHop("upsert", 1);
    for (int id = 1; id <= kGroups; ++id) {
      std::string members;
      for (int i = 0; i < sizes[id - 1]; ++i)
        members += fmt::format("{}{}", i == 0 ? "" : ",", 10 * id + i);
      updates += "," + EcmpGroup("upsert", id, members);
    }
    return updates;
  }

  const PortSet all_up_{};
  std::mt19937_64 random_{Seed()};
};

std::string MemberRoute(std::string_view op, std::string_view prefix) {
  return Route(op, prefix, "'member': 10");
}

std::string PortRule(std::string_view ports, int priority) {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'acl', 'match': {{'dst_port': '{}'}}, "
      "'priority': {}, 'action': 'drop'}}}}",
      ports, priority);
}

TEST_F(DistantDevice, OnlyOverlappingKeysKeepTheirOrder) {
  using Sizes = std::vector<size_t>;
  Begin();
  EXPECT_EQ(Joined(All(MemberRoute("insert", "1.0.0.0/8"), MemberRoute("insert", "2.0.0.0/16"),
                       MemberRoute("insert", "3.0.0.0/24"))),
            Sizes{3});
  for (const char* op : {"insert", "delete"}) {
    EXPECT_EQ(Joined(All(MemberRoute(op, "0.0.0.0/0"), MemberRoute(op, "4.0.0.0/8"),
                         MemberRoute(op, "4.1.0.0/16"), MemberRoute(op, "5.1.1.0/24"))),
              op[0] == 'i' ? (Sizes{2, 1, 1}) : (Sizes{1, 2, 1}));
  }
  EXPECT_EQ(Joined(All(MemberRoute("insert", "1.2.0.0/16"),
                       Route("modify", "1.0.0.0/8", "'member': 11"))),
            (Sizes{1, 1}));
  EXPECT_EQ(Joined(All(PortRule("1->10", 4), PortRule("11->20", 3), PortRule("20->30", 2),
                       PortRule("31->40", 1))),
            (Sizes{3, 1}));
  EXPECT_EQ(
      Joined(All(PortRule("50->60", 1),
                 "{'op': 'modify', 'entry': {'table': 'acl', 'default': true, 'action': 'drop'}}")),
      (Sizes{1, 1}));
}

TEST_F(DistantDevice, SlidesAreResumedFromEveryWrite) {
  constexpr int kSlots = 16;
  Begin(fmt::format("[profiles.ecmp]\nlayout = 3\nslot_rows = {}", kSlots));
  int harmed_by_repair = 0;
  for (int round = 0; round < 150; ++round) {
    Rows rows = DeviceImage({state_, all_up_});
    std::vector<Write> writes;
    std::vector<Step> steps;
    for (int transaction = 0; transaction < 2; ++transaction) {  // They share a sync.
      const std::string updates = RandomGroups(kSlots);
      if (!Try(updates).ok()) continue;
      Commit(updates);
      for (Write& write : Shuffled(last_.plan)) writes.push_back(std::move(write));
      steps.insert(steps.end(), last_.steps.begin(), last_.steps.end());
    }
    for (const Write& write : writes) {
      ASSERT_TRUE(Run({&write, 1}, rows));
      Rows resumed = rows;
      const std::vector<Write> rest = Resumed(resumed, steps);
      // A second crash, on the way.
      ASSERT_TRUE(Run(std::span(rest).first(random_() % (rest.size() + 1)), resumed));
      ASSERT_TRUE(Run(Resumed(resumed, steps), resumed));
      ASSERT_THAT(Difference({state_, all_up_}, resumed), testing::IsEmpty());
      Rows repaired = rows;
      harmed_by_repair +=
          Run(Shuffled(Must(PlanRepair({state_, all_up_}, rows))), repaired) ? 0 : 1;
    }
  }
  EXPECT_GT(harmed_by_repair, 0);
}

TEST_F(DistantDevice, ANativeGroupIsOneRowWithItsMembersInAnyOrder) {
  Begin("",
        DeviceTraits{{{.profile = "ecmp", .layout = Raw(Layout::kNative), .watches_ports = true}}});
  Commit(EcmpGroup("insert", 1,
                   "{'id': 10, 'watch_port': 0}, {'id': 11, 'weight': 2, 'watch_port': 4}"));
  ASSERT_EQ(last_.plan.writes(), 1);
  const Write write = last_.plan.stages[0][0][0];
  Bytes items;
  for (const int number : {11, 2, 5, 10, 1, 1}) AppendNumber(items, number, kLoweredBytes);
  Rows rows = DeviceImage({state_, all_up_});
  rows[Raw(write.table)].Put(write.key, EncodeRow({{write.after.value().call.action, items}}));
  EXPECT_THAT(Difference({state_, all_up_}, rows), testing::IsEmpty());
  Commit(EcmpGroup("modify", 1, "10, 11"));
  EXPECT_EQ(Difference({state_, all_up_}, rows).size(), 1);
  Commit(EcmpGroup("modify", 1, ""));
  EXPECT_FALSE(last_.plan.stages.at(0)[0][0].after);
}

}  // namespace
}  // namespace interlock::test
