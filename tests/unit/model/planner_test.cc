#include "model/base/limits.h"
#include "model/loader/loader.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class RouterPlans : public Planning {
 protected:
  void SetUp() override { Start(LoadExample("router")); }

  // Next hops and members 1 to 4, and 10.0.0.0/8 over a group of the first three.
  void Populate() {
    for (int i = 1; i <= 4; ++i) Commit(All(NextHop("insert", i, i), EcmpMember("insert", i, i)));
    Commit(All(EcmpGroup("insert", 1, "1, 2, 3"), Route("insert", "10.0.0.0/8", "'group': 1")));
  }
};

TEST_F(RouterPlans, AddBackToFrontAndDeleteFrontToBack) {
  const auto everything = [](std::string_view op) {
    return All(Route(op, "10.0.0.0/8", "'group': 5"), EcmpGroup(op, 5, "2"), NextHop(op, 7),
               Route(op, "10.1.0.0/16", "'member': 2"), EcmpMember(op, 2, 7));
  };
  EXPECT_EQ(Commit(everything("insert")), R"(
insert nexthops (id=7) forward(1, 00:00:00:00:00:00, 00:00:00:00:00:00)
--
insert ecmp_member_id_to_action (member_id=2) set_nexthop(7)
--
insert ecmp_group_to_member_id (group_id=5, member_within_group=0) set_member_id(2)
--
insert ecmp_group_id_to_size (group_id=5) set_group_size(1)
--
insert routes_key_to_group_or_member_id (dst=10.1.0.0/16) set_member_id(2)
insert routes_key_to_group_or_member_id (dst=10.0.0.0/8) set_group_id(5)
)");
  EXPECT_EQ(Commit(everything("delete")), R"(
delete routes_key_to_group_or_member_id (dst=10.0.0.0/8)
delete routes_key_to_group_or_member_id (dst=10.1.0.0/16)
--
delete ecmp_group_id_to_size (group_id=5)
--
delete ecmp_group_to_member_id (group_id=5, member_within_group=0)
--
delete ecmp_member_id_to_action (member_id=2)
--
delete nexthops (id=7)
)");
  EXPECT_TRUE(state_.entities().empty());
}

TEST_F(RouterPlans, KeepSlotsInPlace) {
  Populate();
  EXPECT_EQ(Commit(EcmpGroup("modify", 1, "4, 3, 2, 1")), R"(
insert ecmp_group_to_member_id (group_id=1, member_within_group=3) set_member_id(4)
--
modify ecmp_group_id_to_size (group_id=1) set_group_size(4)
)");
  EXPECT_EQ(Commit(EcmpGroup("modify", 1, "1, 3, 4")), R"(
modify ecmp_group_to_member_id (group_id=1, member_within_group=1) set_member_id(4)
--
modify ecmp_group_id_to_size (group_id=1) set_group_size(3)
--
delete ecmp_group_to_member_id (group_id=1, member_within_group=3)
)");
  EXPECT_EQ(Commit(EcmpGroup("modify", 1, "4, 3, 1")), "\n");
}

TEST_F(RouterPlans, FoldUpdatesOfOneThing) {
  EXPECT_EQ(Commit(All(NextHop("insert", 1), NextHop("delete", 1))), "\n");
  EXPECT_THAT(Commit(All(NextHop("insert", 1), NextHop("modify", 1, 9))), HasSubstr("forward(9,"));
  EXPECT_THAT(Commit(All(NextHop("delete", 1), NextHop("insert", 1, 8))), HasSubstr("modify"));
  EXPECT_EQ(Commit(NextHop("upsert", 1, 8)), "\n");
  const auto twice = Try(All(NextHop("insert", 2), NextHop("insert", 2)));
  EXPECT_ERROR(twice, kAlreadyExists, "entry (id=2) of ingress.nexthops");
  EXPECT_EQ(UpdateOf(twice.status()), 1);
  EXPECT_ERROR(Try(NextHop("modify", 2)), kNotFound, "does not exist");
  EXPECT_ERROR(Try(NextHop("delete", 2)), kNotFound, "does not exist");
}

TEST_F(RouterPlans, EnforceReferences) {
  Populate();
  EXPECT_ERROR(Try(Route("insert", "11.0.0.0/8", "'member': 9")), kNotFound, "needs member 9");
  EXPECT_ERROR(Try(Route("insert", "11.0.0.0/8", "'group': 9")), kNotFound, "needs group 9");
  EXPECT_ERROR(Try(EcmpGroup("insert", 2, "1, 9")), kNotFound, "needs member 9");
  EXPECT_ERROR(Try(EcmpMember("modify", 1, 9)), kNotFound, "ingress.nexthops with id=9");
  EXPECT_ERROR(Try(All(EcmpGroup("insert", 2, ""), Route("insert", "11.0.0.0/8", "'group': 2"))),
               kFailedPrecondition, "which is empty");
  EXPECT_ERROR(Try(EcmpGroup("modify", 1, "")), kFailedPrecondition, "must keep a member");
  EXPECT_ERROR(Try(EcmpMember("delete", 2, 2)), kFailedPrecondition, "used by group 1");
  EXPECT_ERROR(Try(EcmpGroup("delete", 1, "")), kFailedPrecondition, "(dst=10.0.0.0/8)");
  EXPECT_ERROR(Try(NextHop("delete", 4)), kFailedPrecondition, "used by member 4 of ingress.ecmp");
  EXPECT_OK(Try(All(NextHop("delete", 4), EcmpMember("modify", 4, 1))));
}

TEST_F(RouterPlans, RefuseMalformedGroupsAndEntries) {
  Populate();
  EXPECT_ERROR(Try(EcmpGroup("insert", 2, "1, 2, 1")), kInvalidArgument, "member 1 twice");
  EXPECT_ERROR(Try(EcmpGroup("insert", 0, "1")), kInvalidArgument, "ids start at 1");
  EXPECT_ERROR(Try(EcmpGroup("insert", 2, "{'id': 1, 'weight': 0}")), kInvalidArgument, "weight 0");
  EXPECT_ERROR(Try(EcmpGroup("insert", 2, "{'id': 1, 'weight': 2000000000}")), kResourceExhausted,
               "needs 2000000000 rows");
  Commit(EcmpGroup("insert", 2, "1, 2", ", 'max_size': 2"));
  EXPECT_ERROR(Try(EcmpGroup("modify", 2, "1, 2, 3")), kResourceExhausted, "max_size is 2");
  EXPECT_ERROR(Try(EcmpGroup("modify", 2, "1", ", 'max_size': 3")), kInvalidArgument, "use upsert");
  EXPECT_ERROR(
      Try(Route("insert", "11.0.0.0/8", "'action': 'set_nexthop', 'params': {'nexthop': 1}")),
      kInvalidArgument, "takes its actions from profile");
}

TEST_F(RouterPlans, ChangeAndRestoreDefaults) {
  const std::string head = "{'op': 'modify', 'entry': {'table': 'acl', 'default': true";
  EXPECT_EQ(Commit(head + ", 'action': 'drop'}}"), "\nmodify acl (default) drop()\n");
  EXPECT_EQ(Commit(head + "}}"), "\nmodify acl (default) allow()\n");
  EXPECT_TRUE(state_.entities().empty());
  EXPECT_ERROR(Try("{'op': 'delete', 'entry': {'table': 'acl', 'default': true}}"),
               kInvalidArgument, "always exists");
}

TEST_F(RouterPlans, CheckReplicas) {
  const auto group = [&](std::string_view replicas) {
    return Try(fmt::format("{{'op': 'insert', 'multicast_group': {{'id': 1, 'replicas': [{}]}}}}",
                           replicas));
  };
  EXPECT_OK(group("{'port': 511}, {'port': 511, 'instance': 1}"));
  EXPECT_ERROR(group("{'port': 512}"), kOutOfRange, "0 to 511");
  EXPECT_ERROR(group("{'port': 1}, {'port': 1}"), kInvalidArgument, "another instance");
}

TEST_F(RouterPlans, KeepNotesOffTheDevice) {
  const auto note = [](size_t size) {
    return fmt::format("{{'op': 'upsert', 'note': {{'name': 'n', 'text': '{}'}}}}",
                       std::string(size - 1, 'x'));
  };
  EXPECT_EQ(Commit(note(limits::kNoteBytes)), "\n");
  EXPECT_EQ(state_.entities().size(), 1);
  EXPECT_ERROR(Try(note(limits::kNoteBytes + 1)), kOutOfRange, "too long");
}

TEST_F(RouterPlans, SayHowMuchRoomIsMissing) {
  Start(LoadExample("router", "[tables.nexthops]\nsize = 2"));
  Commit(All(NextHop("insert", 1), NextHop("insert", 2)));
  EXPECT_ERROR(Try(NextHop("insert", 3), "'mode': 'any'"), kResourceExhausted,
               "needs 1 more rows, and 0 of its 2 are free");
  const std::string swap = All(NextHop("insert", 3), NextHop("delete", 1));
  EXPECT_ERROR(Try(swap), kResourceExhausted, "free 1 more");
  EXPECT_TRUE(Must(Try(swap, "'mode': 'atomic'")).plan.atomic);
  EXPECT_THAT(Commit(swap, "'mode': 'any'"),
              testing::StartsWith("\ndelete nexthops (id=1)\n--\ninsert"));
}

TEST_F(RouterPlans, WarnOfAThirdResult) {
  Populate();
  const std::string away =
      All(NextHop("modify", 2, 9), Route("modify", "10.0.0.0/8", "'member': 4"));
  EXPECT_THAT(Must(Try(away)).warnings,
              ElementsAre(HasSubstr("(id=2) of ingress.nexthops is modified")));
  EXPECT_THAT(Must(Try(away, "'mode': 'atomic'")).warnings, IsEmpty());
  EXPECT_THAT(Must(Try(All(NextHop("modify", 2, 9), Route("insert", "11.0.0.0/8", "'member': 2"))))
                  .warnings,
              IsEmpty());
}

TEST_F(RouterPlans, PickFreeValuesForNames) {
  Populate();
  Commit(All(Route("insert", "11.0.0.0/8", "'group': '$g'"),
             EcmpGroup("insert", "'$g'", "'$a', '$b'"), EcmpMember("insert", "'$a'", "'$hop'"),
             EcmpMember("insert", 6, 1), EcmpMember("insert", "'$b'", 1),
             NextHop("insert", "'$hop'"), EcmpMember("delete", 4, 4)));
  std::map<std::string, uint64_t> picked;
  for (const Picked& name : last_.names) picked[name.name] = ReadNumber(name.value);
  EXPECT_EQ(picked, (std::map<std::string, uint64_t>{{"g", 2}, {"a", 7}, {"b", 8}, {"hop", 5}}));
  EXPECT_ERROR(Try(EcmpMember("insert", 9, "'$hop'")), kInvalidArgument, "nothing defines $hop");
}

TEST_F(RouterPlans, CarryIntentToAnotherProgram) {
  Populate();
  const Planned larger = Must(PlanProgram(state_, LoadExample("router", "[tables.acl]\nsize = 9")));
  EXPECT_EQ(larger.state.revision(), state_.revision() + 1);
  ASSERT_EQ(larger.Changes().size(), state_.entities().size());
  for (const Change& change : larger.Changes())
    EXPECT_EQ(state_.entities().Find(change.id), change.after);
  EXPECT_ERROR(PlanProgram(state_, LoadExample("router", "[tables.nexthops]\nsize = 3")),
               kFailedPrecondition, "ingress.nexthops is full");
  EXPECT_ERROR(PlanProgram(state_, LoadExample("selector")), kFailedPrecondition,
               "entry (dst=10.0.0.0/8) of ingress.routes");
}

TEST_F(Planning, KeepsConstEntries) {
  Start(LoadExample("tables"));
  EXPECT_EQ(state_.entities().size(), 4);
  EXPECT_ERROR(
      Try("{'op': 'insert', 'entry': {'table': 'fixed', 'priority': 9, 'action': 'mark'}}"),
      kPermissionDenied, "const");
}

// `pairs` is keyed by a string and a 2-bit number. `users` names both, its string optionally.
constexpr char kPairs[] = R"p4(
  tables { preamble { id: 1 name: "pairs" } action_refs { id: 8 }
    match_fields { id: 1 name: "s" match_type: EXACT type_name { name: "name_t" } }
    match_fields { id: 2 name: "n" match_type: EXACT bitwidth: 2 } }
  tables { preamble { id: 2 name: "users" } action_refs { id: 9 }
    match_fields { id: 1 name: "s" match_type: OPTIONAL type_name { name: "name_t" }
                   annotations: "@refers_to(pairs , s)" } }
  actions { preamble { id: 8 name: "nop" } }
  actions { preamble { id: 9 name: "use" }
    params { id: 1 name: "n" bitwidth: 16 annotations: "@refers_to(pairs , n)" } }
  type_info { new_types { key: "name_t" value { translated_type { sdn_string {} } } } })p4";

std::string Pair(std::string_view op, std::string_view match) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'pairs', 'match': {{{}}}, 'action': 'nop'}}}}", op, match);
}

std::string User(std::string_view match, std::string_view n) {
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 'users', 'priority': 1, 'match': {{{}}}, 'action': "
      "'use', 'params': {{'n': {}}}}}}}",
      match, n);
}

TEST_F(Planning, NeedsOneEntryForAReferenceOfSeveralFields) {
  Start(Must(LoadProgram({kPairs})));
  Commit(All(Pair("insert", "'s': 'a', 'n': 1"), Pair("insert", "'s': 'b', 'n': 2"),
             Pair("insert", "'s': 'c', 'n': 2")));
  EXPECT_OK(Try(User("'s': 'a'", "1")));
  EXPECT_ERROR(Try(User("'s': 'a'", "2")), kNotFound, "pairs with s=\"a\", n=2");
  EXPECT_ERROR(Try(User("", "300")), kNotFound, "pairs with n=300");
  Commit(User("", "2"));
  Commit(Pair("delete", "'s': 'b', 'n': 2"));
  EXPECT_ERROR(Try(Pair("delete", "'s': 'c', 'n': 2")), kFailedPrecondition, "of users");
}

TEST_F(Planning, PicksStringsAndFillsANarrowField) {
  Start(Must(LoadProgram({kPairs})));
  Commit(Pair("insert", "'s': '1', 'n': 3"));
  Commit(All(User("'s': '$s'", "'$n'"), Pair("insert", "'s': '$s', 'n': '$n'")));
  EXPECT_THAT(last_.names, ElementsAre(Picked{"s", "2", true}, Picked{"n", NumberBytes(1, 8)}));
  Commit(Pair("insert", "'s': 'x', 'n': '$n'"));
  EXPECT_ERROR(Try(Pair("insert", "'s': 'y', 'n': '$n'")), kResourceExhausted,
               "none is left for $n");
  EXPECT_ERROR(Try(Pair("insert", "'s': '$v', 'n': '$v'")), kInvalidArgument, "use two names");
}

TEST_F(Planning, RefusesLinksInACycle) {
  EXPECT_ERROR(
      LoadProgram({kPairs, "",
                   "[[links]]\ntable = 'pairs'\nfield = 'n'\nto_table = 'pairs'\nto_field = 'n'"}),
      kUnimplemented, "closes a cycle");
}

}  // namespace
}  // namespace interlock::test
