#include <set>

#include "tests/integration/p4runtime/rules/rig.h"
#include "tests/lib/fixture/example.h"

namespace interlock::test {
namespace {

using SelectedPackets = Rig;

class Profiles : public SampleRig {
 protected:
  Profiles() {
    for (const char* profile : {"weighted", "counted", "even"}) {
      for (int id = 1; id <= 3; ++id) Fill({MemberOf(profile, id, Action("send", id))});
    }
  }
};

std::string Listed(int port, int weight, std::string_view watch = "") {
  return fmt::format(" action_profile_actions {{ {} weight: {} {} }}", Action("send", port), weight,
                     watch);
}
std::string WithSet(std::string_view table, const std::string& set, int key = 1) {
  return EntryOf(table, Exact(key) + Does("action_profile_action_set { " + set + " }"));
}

TEST_F(Profiles, MembersAndGroupsHaveTheirOwnIds) {
  const std::string group = GroupOf("weighted", 1, GroupMemberOf(1, 2));
  Fill({group, GroupOf("counted", 1, GroupMemberOf(2, 1))});
  EXPECT_TRUE(Reads(GroupOf("weighted", 1), {group}));
  EXPECT_TRUE(Reads(MemberOf("weighted", 1), {MemberOf("weighted", 1, Action("send", 1))}));
  EXPECT_ERROR(p4().Insert(MemberOf("plain", 0, Action("send", 1))), kInvalidArgument,
               "start at 1");
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 0)), kInvalidArgument, "start at 1");
}

TEST_F(Profiles, IdZeroReadsAll) {
  Fill({GroupOf("weighted", 1), GroupOf("weighted", 2), GroupOf("even", 1),
        WithSet("by_counted", Listed(1, 1))});
  EXPECT_EQ(p4().Read({"action_profile_member {}"}).entities.size(), 9);
  EXPECT_EQ(p4().Read({MemberOf("counted", 0)}).entities.size(), 3);
  EXPECT_EQ(p4().Read({"action_profile_group {}"}).entities.size(), 3);
  EXPECT_TRUE(Reads(GroupOf("even", 0), {GroupOf("even", 1)}));
}

TEST_F(Profiles, AMemberNeedsAListedActionAndRoom) {
  EXPECT_ERROR(p4().Insert(MemberOf("plain", 1)), kInvalidArgument, "needs an action");
  EXPECT_ERROR(p4().Modify(MemberOf("even", 1)), kInvalidArgument, "needs an action");
  EXPECT_ERROR(p4().Insert(MemberOf("plain", 1, "action { action_id: $drop }")), kInvalidArgument,
               "list");
  Fill({MemberOf("plain", 1, Action("send", 1)), MemberOf("plain", 2, Action("send", 1))});
  EXPECT_ERROR(p4().Insert(MemberOf("plain", 3, Action("send", 1))), kResourceExhausted, "plain");
}

TEST_F(Profiles, WhatIsInUseCannotBeDeleted) {
  Fill({GroupOf("weighted", 1, GroupMemberOf(1, 1)),
        EntryOf("by_weighted", Exact(1) + Does("action_profile_group_id: 1")),
        EntryOf("by_weighted", Exact(2) + Does("action_profile_member_id: 2"))});
  EXPECT_EQ(CodesOf(p4().Write(
                {"DELETE " + MemberOf("weighted", 1), "DELETE " + MemberOf("weighted", 2),
                 "DELETE " + GroupOf("weighted", 1), "DELETE " + MemberOf("weighted", 3)})),
            (Codes{Code::kFailedPrecondition, Code::kFailedPrecondition, Code::kFailedPrecondition,
                   Code::kOk}));
}

TEST_F(SelectedPackets, GroupsFollowTheirMembersListsAndWatchedPorts) {
  Load(ExampleConfig("selector"));
  const auto outcomes = [&](int key) {
    std::set<std::string> seen;
    for (uint16_t hash = 0; hash < 32; ++hash)
      seen.insert(Inject(Probe(key, hash, hash))["steps"][0]["params"]["x"].get<std::string>());
    return seen;
  };
  const std::string watching =
      GroupOf("p", 2, GroupMemberOf(1, 1) + GroupMemberOf(2, 1, "watch_port: <4>"));
  Fill({MemberOf("p", 1, Action("a2", 1)), MemberOf("p", 2, Action("a2", 2)),
        GroupOf("p", 1, GroupMemberOf(1, 1)), watching,
        EntryOf("t", Exact(1) + Does("action_profile_group_id: 1")),
        EntryOf("t", Exact(2) + Does("action_profile_group_id: 2"))});
  EXPECT_OK(p4().Modify(MemberOf("p", 1, Action("a2", 5))));
  EXPECT_THAT(outcomes(1), testing::ElementsAre("0x5"));
  EXPECT_THAT(outcomes(2), testing::ElementsAre("0x2", "0x5"));
  EXPECT_OK(p4().Modify(GroupOf("p", 1, GroupMemberOf(2, 1))));
  EXPECT_THAT(outcomes(1), testing::ElementsAre("0x2"));
  daemon_.http().Put("/v1/ports/4", R"({"up": false})").Ok();
  EXPECT_THAT(outcomes(2), testing::ElementsAre("0x5"));
  EXPECT_TRUE(Reads(GroupOf("p", 2), {watching}));
}

TEST_F(Profiles, AGroupListsKnownMembersOnce) {
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 1, GroupMemberOf(9, 1))), kNotFound, "member 9");
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 1, GroupMemberOf(1, 1) + GroupMemberOf(1, 1))),
               kInvalidArgument, "twice");
  EXPECT_ERROR(p4().Insert(GroupOf("plain", 1)), kInvalidArgument, "no selector");
}

TEST_F(Profiles, WeightsArePositiveUnlessDisallowed) {
  for (const int weight : {0, -1}) {
    EXPECT_ERROR(p4().Insert(GroupOf("weighted", 1, GroupMemberOf(1, weight))), kInvalidArgument,
                 "weight");
    EXPECT_ERROR(p4().Insert(WithSet("by_weighted", Listed(1, weight))), kInvalidArgument,
                 "weight");
  }
  EXPECT_ERROR(p4().Insert(GroupOf("even", 1, GroupMemberOf(1, 1))), kInvalidArgument,
               "no weights");
  Fill({GroupOf("even", 1, GroupMemberOf(1, 0))});
  EXPECT_TRUE(Reads(GroupOf("even", 1), {GroupOf("even", 1, GroupMemberOf(1, 0))}));
}

TEST_F(Profiles, AGroupsSizeIsItsWeightsOrItsMembers) {
  EXPECT_OK(p4().Insert(GroupOf("weighted", 1, GroupMemberOf(1, 4) + GroupMemberOf(2, 4))));
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 2, GroupMemberOf(1, 4) + GroupMemberOf(2, 5))),
               kResourceExhausted, "max_group_size");
  EXPECT_OK(p4().Insert(GroupOf("counted", 1, GroupMemberOf(1, 5) + GroupMemberOf(2, 5))));
  EXPECT_ERROR(p4().Insert(GroupOf("counted", 2, GroupMemberOf(1, 6))), kInvalidArgument,
               "at most 5");
  EXPECT_ERROR(p4().Insert(GroupOf(
                   "counted", 2, GroupMemberOf(1, 1) + GroupMemberOf(2, 1) + GroupMemberOf(3, 1))),
               kResourceExhausted, "max_group_size");
}

TEST_F(Profiles, MaxSizeIsBoundedFixedAndBinding) {
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 1, "max_size: 9")), kInvalidArgument, "max_size");
  EXPECT_ERROR(p4().Insert(GroupOf("weighted", 1, "max_size: -1")), kInvalidArgument, "negative");
  Fill({GroupOf("weighted", 1, "max_size: 2")});
  EXPECT_ERROR(p4().Modify(GroupOf("weighted", 1, "max_size: 3")), kInvalidArgument,
               "cannot change");
  EXPECT_ERROR(p4().Modify(GroupOf("weighted", 1, "max_size: 2" + GroupMemberOf(1, 3))),
               kResourceExhausted, "max_size");
  EXPECT_TRUE(Reads(GroupOf("weighted", 1), {GroupOf("weighted", 1, "max_size: 2")}));
}

TEST_F(Profiles, AWatchedPortReadsBackInItsForm) {
  const std::string group =
      GroupOf("weighted", 1,
              GroupMemberOf(1, 1, "watch: 0") + GroupMemberOf(2, 1, "watch_port: <300>") +
                  GroupMemberOf(3, 1));
  const std::string entry =
      WithSet("by_counted", Listed(1, 1, "watch_port: <0>") + Listed(2, 1, "watch: 5"));
  Fill({group, entry});
  EXPECT_OK(p4().Modify(EntryOf("by_counted", Exact(1))));
  KillAndRestart();
  EXPECT_TRUE(Reads(GroupOf("weighted", 1), {group}));
  EXPECT_TRUE(Reads(kAllEntries, {entry}));
  for (const char* watch : {"watch_port: <512>", "watch: -1", "watch_port: 'Ethernet0'"})
    EXPECT_ERROR(p4().Insert(GroupOf("weighted", 2, GroupMemberOf(1, 1, watch))), kInvalidArgument,
                 "watch");
}

TEST_F(Profiles, AGroupInUseAndAnActionSetMayBeEmpty) {
  const std::string by_id = EntryOf("by_weighted", Exact(1) + Does("action_profile_group_id: 1"));
  Fill({GroupOf("weighted", 1), by_id, WithSet("by_weighted", "", 2)});
  EXPECT_OK(p4().Modify(GroupOf("weighted", 1, GroupMemberOf(1, 1))));
  EXPECT_OK(p4().Modify(GroupOf("weighted", 1)));
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {by_id, WithSet("by_weighted", "", 2)}));
  EXPECT_TRUE(Reads("action_profile_group {}", {GroupOf("weighted", 1)}));
}

TEST_F(SelectedPackets, AnEmptyGroupsPacketsGetTheTargetsAction) {
  const p4::v1::ForwardingPipelineConfig config = ExampleConfig("selector");
  const ProgramFiles files = ExampleFiles("selector");
  const Json program = {
      {"p4info", files.p4info},
      {"pipeline", files.pipeline},
      {"target", "[profiles.p]\nempty_group = {action = 'a2', params = {x = 9}}"}};
  daemon_.http().Put("/v1/program", program.dump()).Ok();
  Load(config);
  const auto outcome = [&](int key) { return Inject(Probe(key))["steps"][0]["params"]["x"]; };
  Fill({MemberOf("p", 1, Action("a2", 1)), GroupOf("p", 1, GroupMemberOf(1, 1)),
        EntryOf("t", Exact(1) + Does("action_profile_group_id: 1")), WithSet("t", "", 2)});
  EXPECT_EQ(outcome(1), "0x1");
  EXPECT_OK(p4().Modify(GroupOf("p", 1)));
  EXPECT_EQ(outcome(1), "0x9");
  EXPECT_EQ(outcome(2), "0x9");
}

TEST_F(Profiles, AnActionSetReadsBackAsWrittenAndHasNoIds) {
  const std::string set = Listed(2, 3) + Listed(1, 1) + Listed(2, 3);
  Fill({WithSet("by_weighted", set), WithSet("by_weighted", set, 2)});
  EXPECT_OK(p4().Delete(EntryOf("by_weighted", Exact(2))));
  EXPECT_TRUE(Reads(kAllEntries, {WithSet("by_weighted", set)}));
  EXPECT_TRUE(Reads("action_profile_group {}", {}));
  EXPECT_EQ(p4().Read({MemberOf("weighted", 0)}).entities.size(), 3);
}

TEST_F(Profiles, AnOversizedActionSetIsInvalid) {
  EXPECT_ERROR(p4().Insert(WithSet("by_weighted", Listed(1, 4) + Listed(1, 5))), kInvalidArgument,
               "size 9");
  EXPECT_ERROR(p4().Insert(WithSet("by_counted", Listed(1, 6))), kInvalidArgument, "at most 5");
}

TEST_F(Profiles, AnActionSetTakesOnlyItsSelectorsOwnOptions) {
  const std::string one = Listed(1, 1);
  EXPECT_OK(p4().Insert(
      WithSet("by_weighted", one + " action_selection_mode: HASH size_semantics: SUM_OF_WEIGHTS")));
  EXPECT_OK(p4().Insert(WithSet("by_counted", one + " size_semantics: SUM_OF_MEMBERS")));
  for (const char* option :
       {" action_selection_mode: RANDOM", " size_semantics: SUM_OF_MEMBERS", " group_action {}"})
    EXPECT_ERROR(p4().Insert(WithSet("by_weighted", one + option, 2)), kUnimplemented, "leave");
}

}  // namespace
}  // namespace interlock::test
