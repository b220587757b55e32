#include <algorithm>
#include <numeric>
#include <random>

#include "model/intent/slots.h"
#include "model/loader/loader.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

// "first, ..., last".
std::string Ids(int first, int last) {
  std::string ids;
  for (int id = first; id <= last; ++id) ids += fmt::format("{}{}", id == first ? "" : ",", id);
  return ids;
}

std::string HopList(std::string_view op, std::string_view prefix,
                    std::initializer_list<int> next_hops) {
  std::string list;
  for (const int next_hop : next_hops) {
    list += fmt::format("{}{{'action': 'set_nexthop', 'params': {{'nexthop': {}}}}}",
                        list.empty() ? "" : ",", next_hop);
  }
  return Route(op, prefix, "'actions': [" + list + "]");
}

class Selectors : public Planning {
 protected:
  // Next hops 1 and 2, and members 1 to `members`.
  void Begin(std::string_view options, int members = 20) {
    Start(LoadExample("router", fmt::format("[profiles.ecmp]\n{}", options)));
    std::string updates = All(NextHop("insert", 1), NextHop("insert", 2));
    for (int id = 1; id <= members; ++id) updates += "," + EcmpMember("insert", id, 1);
    Commit(updates);
  }

  size_t Writes(std::string_view updates) {
    Commit(updates);
    return last_.plan.writes();
  }

  Group GroupAt(uint32_t id) const {
    return std::get<Group>(*state_.Find(IdOf(ProfileIndex{0}, GroupId{id})));
  }
};

TEST_F(Selectors, CostWhatTheirLayoutsPromise) {
  for (const auto& [layout, adding, removing] : {std::tuple(1, 1001, 1002), {2, 2, 3}, {3, 2, 3}}) {
    Begin(fmt::format("layout = {}", layout));
    std::string updates = EcmpGroup("insert", 1, Ids(1, 4));
    for (int i = 0; i < 1000; ++i)
      updates += "," + Route("insert", fmt::format("{}/32", i), "'group': 1");
    Commit(updates);
    EXPECT_EQ(Writes(EcmpGroup("modify", 1, Ids(1, 5))), adding);
    EXPECT_EQ(Writes(EcmpGroup("modify", 1, Ids(2, 5))), removing);
  }
}

TEST_F(Selectors, MayBeAsLargeAsTheirProfile) {
  for (const char* options : {"layout = 1", "layout = 2", "layout = 3", "slots = 'power-of-two'"}) {
    Begin(fmt::format("size = 100\n{}", options), 100);
    Commit(EcmpGroup("insert", 1, Ids(1, 99)));
    EXPECT_OK(Try(EcmpGroup("modify", 1, Ids(1, 100))));
  }
}

TEST_F(Selectors, ResilientSlotsLeaveOtherFlowsAlone) {
  Begin("slots = 'resilient'");
  Commit(EcmpGroup("insert", 1, Ids(1, 16)));
  const std::vector<MemberId> sixteen = GroupAt(1).slots;
  EXPECT_EQ(Must(Try(EcmpGroup("modify", 1, Ids(1, 17)))).plan.writes(), 15);
  EXPECT_EQ(Writes(EcmpGroup("modify", 1, Ids(2, 16))), 16);
  for (size_t i = 0; i < sixteen.size(); ++i) {
    EXPECT_EQ(GroupAt(1).slots[i] == sixteen[i], sixteen[i] != MemberId{1});
  }
  EXPECT_ERROR(Try(EcmpGroup("insert", 2, "1, {'id': 2, 'weight': 256}")), kResourceExhausted,
               "raise buckets");
}

TEST_F(Selectors, ResilientSlotsOutlastAChangeOfListOrProgram) {
  Begin("slots = 'resilient'");
  Commit(All(NextHop("insert", 3), HopList("insert", "10.0.0.0/8", {1, 2, 3}),
             EcmpGroup("insert", 1, Ids(1, 8))));
  const auto next_hops = [&] {
    const auto route = std::get<Entry>(*state_.Find(
        IdOf(Parse(state_.program(), HopList("delete", "10.0.0.0/8", {})).updates[0].entity)));
    const auto group = std::get<Group>(
        *state_.Find(IdOf(ProfileIndex{0}, std::get<ActionList>(route.target).group, true)));
    std::vector<uint64_t> hops;
    hops.reserve(group.slots.size());
    for (const MemberId id : group.slots)
      hops.push_back(
          ReadNumber(std::get<Member>(*state_.Find(IdOf(group.profile, id, true))).call.params));
    return hops;
  };
  const std::vector<uint64_t> before = next_hops();
  Commit(All(HopList("modify", "10.0.0.0/8", {3, 2}), EcmpGroup("modify", 1, Ids(2, 8))));
  const std::vector<uint64_t> after = next_hops();
  for (size_t i = 0; i < before.size(); ++i) EXPECT_EQ(after[i] == before[i], before[i] != 1);

  const std::vector<MemberId> slots = GroupAt(1).slots;
  state_ = Must(PlanProgram(state_, LoadExample("router",
                                                "[profiles.ecmp]\nslots = 'resilient'\nsize = 99")))
               .state;
  EXPECT_EQ(GroupAt(1).slots, slots);
}

TEST_F(Selectors, RefuseFarTooManySlotsBeforeBuildingThem) {
  Begin("");
  std::string updates = NextHop("upsert", 1);
  for (int id = 1; id <= 1000; ++id)
    updates += "," + EcmpGroup("insert", id, "{'id': 1, 'weight': 65536}");
  const auto refused = Try(updates);
  EXPECT_ERROR(refused, kResourceExhausted, "327680 rows or more");
  EXPECT_EQ(UpdateOf(refused.status()), 5);
}

TEST_F(Selectors, PowerOfTwoSlotsChangeHandsOnlyAsNeeded) {
  Begin("slots = 'power-of-two'");
  Commit(EcmpGroup("insert", 1, Ids(1, 5)));
  EXPECT_EQ(GroupAt(1).slots.size(), 32);
  EXPECT_EQ(Writes(EcmpGroup("modify", 1, Ids(1, 6))), 5);
}

TEST_F(Selectors, RangesCopyToAGapOrSlideTogether) {
  Begin("layout = 3\nslot_rows = 7");
  Commit(All(EcmpGroup("insert", 1, "1"), EcmpGroup("insert", 2, "2, 3"),
             EcmpGroup("insert", 3, "4")));
  EXPECT_EQ(Commit(EcmpGroup("modify", 1, "1, 5")), R"(
insert ecmp_slot_to_member_id (slot=4) set_member_id(1)
insert ecmp_slot_to_member_id (slot=5) set_member_id(5)
--
modify ecmp_group_id_to_range (group_id=1) set_group_range(4, 2)
--
delete ecmp_slot_to_member_id (slot=0)
)");
  Commit(EcmpGroup("insert", 4, "6, 7"));
  EXPECT_EQ(GroupAt(4).first_slot, 5);
  const std::string swap = All(EcmpGroup("delete", 4, ""), EcmpGroup("insert", 5, "8, 9"));
  EXPECT_ERROR(Try(swap), kResourceExhausted, "lacks room for a hitless change");
  EXPECT_OK(Try(swap, "'mode': 'any'"));
}

TEST_F(Selectors, RangesTakeWhateverTheFreeSlotsHold) {
  constexpr int kSlots = 40;
  std::mt19937_64 random(Seed());
  Begin(fmt::format("layout = 3\nslot_rows = {}", kSlots));
  std::vector<int> sizes(9);
  for (int step = 0; step < 2000; ++step) {
    std::vector<int> next = sizes;
    for (int n = 0; n < 3; ++n) next[random() % next.size()] = static_cast<int>(random() % 10);
    std::string updates = NextHop("upsert", 1);
    int peak = 0;
    for (size_t i = 0; i < next.size(); ++i) {
      updates += "," + EcmpGroup("upsert", i + 1, Ids(1, next[i]));
      peak += std::max(sizes[i], next[i]);
    }
    ASSERT_EQ(Try(updates).ok(), peak <= kSlots);
    if (std::accumulate(next.begin(), next.end(), 0) > kSlots) continue;
    Commit(updates, "'mode': 'any'");
    sizes = next;
    std::vector<int> holders(kSlots);
    for (uint32_t id = 1; id <= sizes.size(); ++id) {
      for (int i = 0; i < sizes[id - 1]; ++i)
        ASSERT_EQ(holders.at(GroupAt(id).first_slot + i)++, 0);
    }
  }
}

TEST_F(Selectors, EqualListsShareAGroupThatGoesWithTheLast) {
  Begin("", 0);
  EXPECT_EQ(Writes(HopList("insert", "10.0.0.0/8", {1, 2, 1})), 3 + 3 + 1 + 1);
  EXPECT_EQ(Writes(HopList("insert", "11.0.0.0/8", {1, 2, 1})), 1);
  EXPECT_ERROR(Try(NextHop("delete", 2)), kFailedPrecondition, "in entry (dst=10.0.0.0/8)");
  EXPECT_ERROR(Try(HopList("insert", "12.0.0.0/8", {7})), kNotFound, "in entry (dst=12.0.0.0/8)");
  EXPECT_ERROR(Try(HopList("insert", "12.0.0.0/8", {})), kInvalidArgument, "is empty");
  EXPECT_EQ(Writes(HopList("delete", "10.0.0.0/8", {})), 1);
  EXPECT_EQ(Writes(HopList("delete", "11.0.0.0/8", {})), 8);
  EXPECT_EQ(state_.entities().size(), 2);
}

TEST_F(Selectors, GiveAControllersIdAnotherOnTheDeviceIfAListHasIt) {
  Begin("", 0);
  Commit(HopList("insert", "10.0.0.0/8", {1}));
  EXPECT_EQ(Commit(All(EcmpMember("insert", UINT32_MAX, 1), EcmpMember("modify", UINT32_MAX, 2),
                       Route("insert", "11.0.0.0/8", "'member': 4294967295"))),
            R"(
insert ecmp_member_id_to_action (member_id=0xfffffffe) set_nexthop(2)
--
insert routes_key_to_group_or_member_id (dst=11.0.0.0/8) set_member_id(0xfffffffe)
)");
}

TEST_F(Selectors, FallBackWhenEveryPortIsDown) {
  Begin("empty_group = { action = 'set_nexthop', params = { nexthop = 2 } }");
  EXPECT_THAT(
      Commit(EcmpGroup("insert", 1, "{'id': 1, 'watch_port': 1}, {'id': 2, 'watch_port': 2}")),
      testing::HasSubstr("insert ecmp_member_id_to_action (member_id=0) set_nexthop(2)"));
  EXPECT_EQ(
      Show(*state_.program(), PlanPortChange(state_, {1}, {1, 2})),
      "\nmodify ecmp_group_to_member_id (group_id=1, member_within_group=0) set_member_id(0)\n");
  EXPECT_EQ(PlanPortChange(state_, {}, {3}).writes(), 0);
  EXPECT_ERROR(Try(NextHop("delete", 2)), kFailedPrecondition, "the empty_group action");
  EXPECT_OK(Try(EcmpGroup("modify", 1, "{'id': 1, 'watch_port': 511}")));
  EXPECT_ERROR(Try(EcmpGroup("modify", 1, "{'id': 1, 'watch_port': 512}")), kInvalidArgument,
               "0 to 511");
}

TEST_F(Selectors, CountGroupsInEveryLayout) {
  Begin("layout = 1\nmax_groups = 1");
  EXPECT_ERROR(Try(All(EcmpGroup("insert", 1, "1"), EcmpGroup("insert", 2, ""))),
               kResourceExhausted, "max_groups");
}

TEST_F(Planning, SharesAProfileBetweenTables) {
  Start(Must(LoadProgram({R"p4(
    tables { preamble { id: 1 name: "a" } action_refs { id: 8 } implementation_id: 9
             match_fields { id: 1 name: "k" match_type: EXACT bitwidth: 8 } }
    tables { preamble { id: 2 name: "b" } action_refs { id: 8 } implementation_id: 9
             match_fields { id: 1 name: "k" match_type: EXACT bitwidth: 8 } }
    actions { preamble { id: 8 name: "nop" } }
    action_profiles { preamble { id: 9 name: "p" } table_ids: 1 table_ids: 2 with_selector: true })p4",
                          "", "[profiles.p]\nlayout = 1"})));
  Commit(R"({'op': 'insert', 'member': {'profile': 'p', 'id': 1, 'action': 'nop'}},
            {'op': 'insert', 'group': {'profile': 'p', 'id': 1, 'members': [1]}},
            {'op': 'insert', 'entry': {'table': 'a', 'match': {'k': 1}, 'group': 1}},
            {'op': 'modify', 'entry': {'table': 'b', 'default': true, 'group': 1}})");
  EXPECT_EQ(Commit("{'op': 'modify', 'group': {'profile': 'p', 'id': 1, 'members': [{'id': 1, "
                   "'weight': 2}]}}"),
            R"(
insert p_group_to_member_id (group_id=1, member_within_group=1) set_member_id(1)
--
modify a_key_to_group_or_member_id (k=1) set_group_id_and_size(1, 2)
modify b_key_to_group_or_member_id (default) set_group_id_and_size(1, 2)
)");
}

}  // namespace
}  // namespace interlock::test
