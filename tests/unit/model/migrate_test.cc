// What an entity must not take along into another program.

#include "model/loader/loader.h"
#include "tests/lib/fixture/indexed_program.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test::carry {
namespace {

class Migration : public Planning {
 protected:
  void Load(std::string_view target) {
    state_ = Must(PlanProgram(state_, LoadExample("router", target))).state;
  }
  Group GroupAt(uint32_t id) const {
    return std::get<Group>(state_.Find(IdOf(ProfileIndex{0}, GroupId{id})).value());
  }
  void Populate() {
    Commit(All(NextHop("insert", 1), EcmpMember("insert", 1, 1), EcmpMember("insert", 2, 1),
               EcmpGroup("insert", 1, "1"), EcmpGroup("insert", 2, "{'id': 2, 'weight': 2}, 1"),
               Route("insert", "10.0.0.0/8", "'group': 2")));
  }
};

TEST_F(Migration, KeepsARangeInLayout3Alone) {
  for (const int layout : {1, 2, 3}) {
    Start(LoadExample("router", "profiles.ecmp.layout = 3"));
    Populate();
    Load(fmt::format("profiles.ecmp.layout = {}", layout));
    EXPECT_EQ(GroupAt(2).first_slot, layout == 3 ? 1 : 0);
  }
}

TEST_F(Migration, DealsAnotherNumberOfSlotsAnew) {
  Start(LoadExample("router", "profiles.ecmp.slots = 'resilient'"));
  Populate();
  Load("");
  EXPECT_THAT(GroupAt(2).slots, testing::ElementsAre(MemberId{2}, MemberId{2}, MemberId{1}));
}

TEST_F(Migration, RefusesAnIdOfAnotherProfile) {
  const auto program = [](int implementation) {
    return Must(
        LoadProgram({fmt::format(R"(
      actions {{ preamble {{ id: 16777217 name: 'a' }} }}
      tables {{ preamble {{ id: 33554433 name: 't' }} implementation_id: {0} size: 4
               match_fields {{ id: 1 name: 'k' bitwidth: 8 match_type: EXACT }}
               action_refs {{ id: 16777217 }} }}
      tables {{ preamble {{ id: 33554434 name: 'u' }} implementation_id: {1} size: 4
               match_fields {{ id: 1 name: 'k' bitwidth: 8 match_type: EXACT }}
               action_refs {{ id: 16777217 }} }}
      action_profiles {{ preamble {{ id: {0} name: 'p{2}' }} table_ids: 33554433 size: 4 }}
      action_profiles {{ preamble {{ id: {1} name: 'p{3}' }} table_ids: 33554434 size: 4 }})",
                                 0x11000001, 0x11000002, implementation, 1 - implementation)}));
  };
  Start(program(0));
  Commit(
      "{'op': 'insert', 'member': {'profile': 'p0', 'id': 1, 'action': 'a'}},"
      "{'op': 'insert', 'member': {'profile': 'p1', 'id': 1, 'action': 'a'}},"
      "{'op': 'insert', 'entry': {'table': 't', 'match': {'k': 1}, 'member': 1}}");
  EXPECT_OK(PlanProgram(state_, program(0)));
  EXPECT_ERROR(PlanProgram(state_, program(1)), kFailedPrecondition,
               "holds an id of profile p0, and would hold one of profile p1");
}

TEST_F(Migration, RefusesKeysThatANewMaskMakesEqual) {
  Start(LoadExample("router"));
  Commit(All(NextHop("insert", 0x101), NextHop("insert", 0x201)));
  const auto masked = [&](uint64_t mask) {
    auto program = std::make_shared<Program>(*state_.program());
    for (Table& table : program->tables) {
      if (table.alias == "nexthops") table.key[0].mask = NumberBytes(mask, 2);
    }
    return PlanProgram(state_, program);
  };
  EXPECT_OK(masked(0xfff));
  EXPECT_ERROR(masked(0xff), kFailedPrecondition, "would have the same key");
}

TEST_F(Migration, RefusesToPassADependentToAnotherConstEntry) {
  const auto program = [](uint64_t x) {
    Program made =
        *Must(LoadProgram(IndexedProgram({{"pinned", "hash", 2}, {"", "keyed", 4, {0}}})));
    made.tables[0].const_entries = true;
    made.tables[0].initial_entries = {{NumberBytes(x, 2), {ActionIndex{0}, NumberBytes(x, 4)}}};
    return std::make_shared<const Program>(std::move(made));
  };
  Start(program(1));
  Commit(
      "{'op': 'insert', 'entry': {'table': 't1', 'match': {'i0': 0, 'x': 0}, 'action': 'set', "
      "'params': {'result': 1}}}");
  EXPECT_OK(PlanProgram(state_, program(1)));
  EXPECT_ERROR(PlanProgram(state_, program(2)), kFailedPrecondition, "which the new program lacks");
}

}  // namespace
}  // namespace interlock::test::carry
