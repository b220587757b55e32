// Groups that are in use without a member, and the weights that fit by default.

#include "model/loader/loader.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

constexpr char kNamesEmptyGroup[] =
    "[profiles.ecmp]\nempty_group = { action = 'set_nexthop', params = { nexthop = 9 } }";

class EmptyGroups : public Planning {
 protected:
  void Populate(std::string_view target, const DeviceTraits& device = DeviceTraits::BuiltIn()) {
    ProgramFiles files = ExampleFiles("router", target);
    files.device = device;
    Start(Must(LoadProgram(files)));
    Commit(All(NextHop("insert", 1), NextHop("insert", 9), EcmpMember("insert", 1, 1),
               EcmpGroup("insert", 1, "1"), Route("insert", "10.0.0.0/8", "'group': 1")));
  }

  StatusOr<Planned> TryAsP4Runtime(std::string_view updates) const {
    Transaction transaction = Parse(state_.program(), updates);
    transaction.allows_empty_groups = true;
    return PlanTransaction(state_, transaction);
  }

  static DeviceTraits Native() {
    return {{{.profile = "ingress.ecmp", .layout = Raw(Layout::kNative), .last_member_id = 99}}};
  }
};

TEST_F(EmptyGroups, HaveRowsOnlyWhileTheyAreInUse) {
  Populate(kNamesEmptyGroup);
  EXPECT_EQ(Commit(EcmpGroup("modify", 1, "")), R"(
insert ecmp_member_id_to_action (member_id=0) set_nexthop(9)
--
modify ecmp_group_to_member_id (group_id=1, member_within_group=0) set_member_id(0)
)");
  EXPECT_ERROR(Try(NextHop("delete", 9)), kFailedPrecondition, "empty_group");
  EXPECT_EQ(Commit(Route("delete", "10.0.0.0/8", "'group': 1")), R"(
delete routes_key_to_group_or_member_id (dst=10.0.0.0/8)
--
delete ecmp_group_id_to_size (group_id=1)
--
delete ecmp_group_to_member_id (group_id=1, member_within_group=0)
--
delete ecmp_member_id_to_action (member_id=0)
)");
}

TEST_F(EmptyGroups, NeedTheTargetsActionUnlessTheSenderAllowsThem) {
  Populate("");
  const std::string no_actions = Route("insert", "11.0.0.0/8", "'actions': []");
  EXPECT_ERROR(Try(EcmpGroup("modify", 1, "")), kFailedPrecondition, "name an empty_group");
  EXPECT_ERROR(Try(no_actions), kInvalidArgument, "name an empty_group");
  const State before = state_;
  state_ = Must(TryAsP4Runtime(All(EcmpGroup("modify", 1, ""), no_actions))).state;
  EXPECT_OK(PlanProgram(state_, LoadExample("router", "[profiles.ecmp]\nlayout = 3")));
  const Transaction revert{.command = Revert{std::make_shared<const State>(state_)}};
  EXPECT_OK(PlanTransaction(before, revert));
}

TEST_F(EmptyGroups, GetARealMemberOnADevicesOwnSelector) {
  Populate(kNamesEmptyGroup, Native());
  const std::string plan = Commit(EcmpGroup("modify", 1, ""));
  EXPECT_THAT(plan, testing::HasSubstr("(member_id=99) set_nexthop(9)\n--\nmodify"));
  EXPECT_THAT(plan, testing::HasSubstr("set_group_members(99, 1, 0)"));
  EXPECT_THAT(Commit(EcmpGroup("modify", 1, "1")),
              testing::EndsWith("delete ecmp_member_id_to_action (member_id=99)\n"));
}

TEST_F(EmptyGroups, AreRefusedOnADevicesOwnSelectorWithoutAnAction) {
  Populate("", Native());
  EXPECT_ERROR(TryAsP4Runtime(EcmpGroup("modify", 1, "")), kFailedPrecondition, "empty_group");
}

class Weights : public Planning {
 protected:
  void StartWith(std::string_view semantics) {
    ProgramFiles files = ExampleFiles("router");
    const std::string_view selector = "with_selector: true";
    files.p4info.insert(files.p4info.find(selector) + selector.size(), semantics);
    Start(Must(LoadProgram(files)));
    Commit(All(NextHop("insert", 1), EcmpMember("insert", 1, 1)));
  }
  Status TryWeight(int weight) const {
    return Try(EcmpGroup("insert", 1, fmt::format("{{'id': 1, 'weight': {}}}", weight))).status();
  }
};

TEST_F(Weights, ThatTheP4InfoAllowsFitByDefault) {
  StartWith(" sum_of_members { max_member_weight: 70000 }");
  ASSERT_LT(state_.program()->profiles[0].size, 70'000);
  EXPECT_OK(TryWeight(70'000));
  EXPECT_ERROR(TryWeight(70'001), kInvalidArgument, "at most 70000");
  StartWith(" sum_of_members {}");
  EXPECT_OK(TryWeight(70'001));
  StartWith(" sum_of_weights {}");
  EXPECT_ERROR(TryWeight(70'000), kResourceExhausted, "rows");
}

TEST_F(Weights, AreChargedAsRowsBeforeTheirSlotsAreBuilt) {
  StartWith(" sum_of_members {}");
  constexpr size_t kWeight = 1'000'000;
  Transaction transaction = Parse(
      state_.program(), EcmpGroup("insert", 1, fmt::format("{{'id': 1, 'weight': {}}}", kWeight)));
  size_t first_charge = 0;
  transaction.hold_memory = [&](size_t bytes) {
    if (first_charge == 0) first_charge = bytes;
    return first_charge == 0 ? OkStatus() : PastLimit(Exhausted("there is no memory"));
  };
  EXPECT_ERROR(PlanTransaction(state_, transaction), kResourceExhausted, "no memory");
  EXPECT_GT(first_charge, 1000 * kWeight);
}

}  // namespace
}  // namespace interlock::test
