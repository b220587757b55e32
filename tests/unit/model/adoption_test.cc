// Rows are raised to the intent that they were lowered from, or refused by name.

#include <map>
#include <string_view>

#include <fmt/core.h>

#include "model/plan/rows/addressing.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

constexpr char kWeightedGroups[] = R"(
  {'op': 'insert', 'member': {'profile': 'p', 'id': 1, 'action': 'a2', 'params': {'x': 1}}},
  {'op': 'insert', 'member': {'profile': 'p', 'id': 2, 'action': 'a2', 'params': {'x': 2}}},
  {'op': 'insert', 'member': {'profile': 'p', 'id': 3, 'action': 'a2', 'params': {'x': 3}}},
  {'op': 'insert', 'group': {'profile': 'p', 'id': 4, 'members': [1, 2]}},
  {'op': 'insert', 'group': {'profile': 'p', 'id': 5, 'members': [{'id': 1, 'weight': 2}, 3]}},
  {'op': 'insert', 'entry': {'table': 't', 'match': {'key': 1}, 'group': 5}},
  {'op': 'insert', 'entry': {'table': 't', 'match': {'key': 2}, 'member': 2}})";

class Raising : public Planning {
 protected:
  // Growth leaves a group's slots in an order, and its range in a place, that a new one lacks.
  void Fill(int layout, std::string_view slots = "exact") {
    Start(LoadExample("selector",
                      fmt::format("[profiles.p]\nlayout = {}\nslots = '{}'", layout, slots)));
    Commit(kWeightedGroups);
    Commit("{'op': 'modify', 'group': {'profile': 'p', 'id': 4, 'members': [3, 2, 1]}}");
    inventory_ = {DeviceImage({state_, {}})};
  }
  StatusOr<Planned> Adopt() const { return PlanAdoption(State(), state_.program(), inventory_); }
  SharedMap& Slots() { return inventory_.rows[Raw(state_.program()->profiles[0].slot_table)]; }

  static std::map<MemberId, uint32_t> WeightsIn(const State& state, uint32_t id) {
    const auto group = std::get<Group>(state.Find(IdOf(ProfileIndex{0}, GroupId{id})).value());
    std::map<MemberId, uint32_t> weights;
    for (const GroupMember& member : group.members) weights[member.id] = member.share.weight;
    return weights;
  }

  Inventory inventory_;
};

TEST_F(Raising, EachLayoutGivesItsWeightsBack) {
  for (const int layout : {1, 2, 3}) {
    for (const std::string_view slots : kSlotKindWords) {
      SCOPED_TRACE(fmt::format("layout {}, {}", layout, slots));
      Fill(layout, slots);
      const State adopted = Must(Adopt()).state;
      EXPECT_EQ(adopted.entities().size(), state_.entities().size());
      for (const uint32_t group : {4, 5})
        EXPECT_EQ(WeightsIn(adopted, group), WeightsIn(state_, group));
    }
  }
}

TEST_F(Raising, AGapInAGroupsSlotsIsRefused) {
  for (const int layout : {1, 2, 3}) {
    Fill(layout);
    Slots().Erase(Bytes(Slots().Seek(Bytes(1, '\0')).key()));
    EXPECT_FALSE(Adopt().ok()) << layout;
  }
  EXPECT_ERROR(Adopt().status(), kFailedPrecondition, "group 5 of ingress.p has slot");
}

TEST_F(Raising, ARowOfNoGroupIsRefused) {
  Fill(3);
  Slots().Put(NumberBytes(99, kLoweredBytes), Bytes(Slots().Seek(Bytes(1, '\0')).value()));
  EXPECT_ERROR(Adopt().status(), kFailedPrecondition,
               "row (slot=99) of p_slot_to_member_id would have to be deleted");
}

TEST_F(Raising, ADanglingIdIsRefused) {
  Fill(2);
  inventory_.rows[Raw(state_.program()->profiles[0].member_table)].Erase(
      NumberBytes(2, kLoweredBytes));
  EXPECT_ERROR(Adopt().status(), kNotFound, "needs member 2 of ingress.p");
}

}  // namespace
}  // namespace interlock::test
