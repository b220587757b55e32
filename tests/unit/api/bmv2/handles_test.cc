// bmv2's handles, on a batch that keeps notes and multicast groups as a daemon would.
#include "api/bmv2/handles.h"

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "api/bmv2/keys.h"
#include "api/bmv2/member_list.h"
#include "api/bmv2/nodes.h"
#include "api/bmv2/refusal.h"
#include "model/base/limits.h"
#include "tests/lib/support/support.h"

namespace interlock::bmv2 {
namespace {

using test::Must;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Pair;
using Groups = std::map<uint64_t, std::vector<Replica>>;

constexpr Handle kGeneration = 1 << 24;

struct Store final : Batch {
  void WriteNote(const Note& note) override { notes[note.name] = note.text; }
  void DeleteNote(const std::string& name) override { EXPECT_EQ(notes.erase(name), 1) << name; }
  void CreateMulticastGroup(uint64_t id) override {
    lists[id] = [] { return std::vector<Replica>(); };
  }
  void ChangeMulticastGroup(uint64_t id, std::function<std::vector<Replica>()> list) override {
    lists.at(id) = list;
  }
  void DeleteMulticastGroup(uint64_t id) override { lists.erase(id); }

  Groups groups() const {
    Groups groups;
    for (const auto& [id, list] : lists) groups[id] = list();
    return groups;
  }

  Notes notes;
  std::map<uint64_t, std::function<std::vector<Replica>()>> lists;
};

HandleTable Open(const Store& store, Kind kind, const std::vector<std::string>& identities = {}) {
  return {kind, "in.t", store.notes, identities};
}

std::string NameOf(const Status& status) {
  const std::optional<ErrorName> error = ErrorNameOf(status);
  return error ? error->area + " " + error->name : status.ToString();
}

std::set<Port> Ports(const std::vector<uint64_t>& numbers) {
  return {numbers.begin(), numbers.end()};
}
Replica ReplicaOf(uint64_t rid, uint64_t port) { return {rid, port}; }

TEST(HandleTable, AnEntryTakesTheLowestFreeSlotInItsNextGeneration) {
  Store store;
  HandleTable table = Open(store, Kind::kEntry);
  EXPECT_EQ(table.Add(store, {"a"}), 0);
  EXPECT_EQ(table.Add(store, {"b", "0a000001/8"}), 1);
  table.Delete(store, 0);
  EXPECT_EQ(NameOf(table.Check(0)), "table INVALID_HANDLE");
  EXPECT_THAT(store.notes,
              ElementsAre(Pair("shell/entry/in.t/0", R"({"generation":1})"),
                          Pair("shell/entry/in.t/1", R"({"is":"b","typed":"0a000001/8"})")));
  EXPECT_EQ(table.Add(store, {"c"}), kGeneration);
  EXPECT_EQ(NameOf(table.Check(0)), "table EXPIRED_HANDLE");
  EXPECT_OK(table.Check(kGeneration));

  const HandleTable reopened = Open(store, Kind::kEntry, {"b", "c"});
  EXPECT_THAT(reopened.Handles(), ElementsAre(kGeneration, 1));
  EXPECT_EQ(reopened[1].typed_prefix, "0a000001/8");

  table.Clear(store);
  EXPECT_THAT(store.notes, IsEmpty());
  EXPECT_EQ(table.Add(store, {"d"}), 0);
}

TEST(HandleTable, CatchesUpWithOthersWithoutBeingMadeAnew) {
  Store store;
  HandleTable table = Open(store, Kind::kEntry);
  for (const char* identity : {"a", "b", "c"}) table.Add(store, {identity});
  // One client deletes "a" and adds "d" with notes. Another deletes "b" and adds "e" without.
  HandleTable other = Open(store, Kind::kEntry, {"a", "b", "c"});
  other.Delete(store, 0);
  other.Add(store, {"d", "0a/4"});
  const std::string first = "shell/entry/in.t/0";
  using Identities = std::vector<std::string>;
  ASSERT_TRUE(
      table.CatchUp({{first, store.notes.at(first)}}, Identities{"a", "b"}, Identities{"d", "e"}));
  EXPECT_THAT(table.Handles(), ElementsAre(kGeneration, kGeneration + 1, 2));
  EXPECT_EQ(table.Handles(), Open(store, Kind::kEntry, {"c", "d", "e"}).Handles());
  EXPECT_EQ(table.Find("e"), kGeneration + 1);
  EXPECT_EQ(table[kGeneration].typed_prefix, "0a/4");

  EXPECT_FALSE(HandleTable(table).CatchUp({}, {}, Identities{"0"})) << "e has no note yet";
  table.SyncNotes(store);
  EXPECT_FALSE(HandleTable(table).CatchUp({{first, "{}"}}, {}, {})) << "d has lost its note";
  EXPECT_FALSE(table.CatchUp({{"shell/entry/in.t/5", R"({"is":"c"})"}}, {}, {}));
}

TEST(HandleTable, MembersAndGroupsHaveNoGenerationsAndAvoidIdsInUse) {
  Store store;
  HandleTable members = Open(store, Kind::kMember, {"2"});
  EXPECT_EQ(members.FreeId(), 3);
  EXPECT_EQ(members.Add(store, {"3"}), 1);
  members.Delete(store, 0);
  EXPECT_THAT(store.notes, ElementsAre(Pair("shell/member/in.t/1", R"({"is":"3"})")));
  EXPECT_EQ(NameOf(members.Check(0)), "table INVALID_MBR_HANDLE");
  EXPECT_EQ(members.FreeId(), 1);
  EXPECT_EQ(members.Add(store, {"1"}), 0);
  EXPECT_EQ(NameOf(Open(store, Kind::kGroup).Check(0)), "table INVALID_GRP_HANDLE");
}

TEST(HandleTable, TheThingsAreRightWhereTheNotesDisagreeOrAreMalformed) {
  Store store;
  store.notes = {{"shell/entry/in.t/0", R"({"is":"gone"})"},
                 {"shell/entry/in.t/1", R"({"is":"kept","generation":"x"})"},
                 {"shell/entry/in.t/02", R"({"is":"new"})"},
                 {"shell/entry/in.t/3", "[not JSON"},
                 {"shell/entry/in.t/16777216", R"({"is":"new"})"}};
  HandleTable table = Open(store, Kind::kEntry, {"new", "kept"});
  EXPECT_THAT(table.Handles(), ElementsAre(kGeneration, 1));
  EXPECT_EQ(table.Find("gone"), std::nullopt);
  table.SyncNotes(store);
  EXPECT_EQ(store.notes.at("shell/entry/in.t/0"), R"({"is":"new","generation":1})");
  EXPECT_TRUE(IsHandleNote("shell/entry/in.t/0"));
  EXPECT_FALSE(IsHandleNote("shellfish"));
}

TEST(HandleTable, UndoGoesBackToTheLastKeep) {
  Store store;
  HandleTable table = Open(store, Kind::kEntry);
  table.Add(store, {"a"});
  store.Keep();
  table.Add(store, {"b"});
  table.Delete(store, 0);
  table.Clear(store);
  store.Undo();
  EXPECT_THAT(table.Handles(), ElementsAre(0));
  EXPECT_EQ(table.Find("a"), 0);
  EXPECT_EQ(table.Add(store, {"c"}), 1);
}

TEST(MemberList, KeepsTheOrderOfHandlesAndTheSharesOfOthers) {
  Store store;
  const HandleTable members = Open(store, Kind::kMember, {"9", "8", "7", "6"});
  const GroupMember heavy = {MemberId{7}, {2, 5}};
  MemberList list(4, std::vector{GroupMember{MemberId{9}}, heavy}, members, 3);
  EXPECT_EQ(NameOf(list.Add(store, 0, MemberId{9})), "table MBR_ALREADY_IN_GRP");
  EXPECT_EQ(NameOf(list.Remove(store, 1, MemberId{8})), "table MBR_NOT_IN_GRP");
  ASSERT_OK(list.Add(store, 1, MemberId{8}));
  EXPECT_THAT(list.List(), ElementsAre(GroupMember{MemberId{9}}, GroupMember{MemberId{8}}, heavy));
  EXPECT_TRUE(store.doubtful()) << "the weights add up to 4";
  EXPECT_ERROR(list.Add(store, 3, MemberId{6}), kResourceExhausted, "group 4 is full");
  store.Undo();
  ASSERT_OK(list.Remove(store, 0, MemberId{9}));
  EXPECT_FALSE(store.doubtful());
  ASSERT_OK(list.Remove(store, 2, MemberId{7}));
  EXPECT_TRUE(store.doubtful()) << "an entry may use the empty group";
}

TEST(Nodes, BecomeReplicasInTheOrderOfTheirAssociationAndComeBackFromTheirNotes) {
  Store store;
  Nodes nodes({}, {}, false);
  ASSERT_OK(nodes.CreateGroup(store, 7));
  EXPECT_EQ(nodes.Create(store, {1, Ports({2, 3})}), 0);
  EXPECT_EQ(nodes.Create(store, {4, {"eth0"}, {1}}), 1);
  ASSERT_OK(nodes.Associate(store, 7, 1, true));
  ASSERT_OK(nodes.Associate(store, 7, 0, true));
  nodes.SetLag(store, 1, Ports({6, 9}));
  EXPECT_THAT(store.groups().at(7),
              ElementsAre(ReplicaOf(4, 9), Replica(4, "eth0"), ReplicaOf(1, 2), ReplicaOf(1, 3)));
  EXPECT_THAT(
      store.notes,
      ElementsAre(Pair("shell/lag/1", R"({"ports":[6,9]})"),
                  Pair("shell/node/0", R"({"rid":1,"ports":[2,3],"group":7,"lags":[]})"),
                  Pair("shell/node/1", R"({"rid":4,"ports":["eth0"],"group":7,"lags":[1]})")));
  const Nodes reopened(store.notes, store.groups(), false);
  EXPECT_THAT(reopened.groups().at(7)->nodes, ElementsAre(Pair(1, 1), Pair(2, 0)));

  ASSERT_OK(nodes.Destroy(store, 0));
  nodes.DestroyGroup(store, 7);
  EXPECT_THAT(store.groups(), IsEmpty());
  EXPECT_EQ(nodes.nodes().at(1).group, 0);
  EXPECT_EQ(nodes.Create(store, {}), 0);
}

TEST(Nodes, ReplicasOfOtherClientsBecomeNodes) {
  const Notes notes = {{"shell/node/0", R"({"rid":1,"ports":[2],"group":7,"lags":[]})"},
                       {"shell/node/1", R"({"rid":"x"})"}};
  const Nodes nodes(notes, {{7, {ReplicaOf(1, 3), ReplicaOf(5, 3), ReplicaOf(1, 4)}}}, false);
  ASSERT_EQ(nodes.nodes().size(), 3);
  EXPECT_EQ(nodes.nodes().at(0).group, 0) << "its replica has left";
  EXPECT_EQ(nodes.nodes().at(1).ports, Ports({3, 4}));
  EXPECT_EQ(nodes.nodes().at(2).rid, 5);
}

TEST(Nodes, RefusalsHaveBmv2sNamesAndChangeNothing) {
  Store store;
  Nodes nodes({}, {}, true);
  EXPECT_EQ(NameOf(nodes.CreateGroup(store, 0)), "PRE INVALID_MGID");
  EXPECT_EQ(NameOf(nodes.CreateGroup(store, 65'536)), "PRE INVALID_MGID");
  ASSERT_OK(nodes.CreateGroup(store, 7));
  for (int i = 0; i < 2; ++i) nodes.Create(store, {1, Ports({2})});
  ASSERT_OK(nodes.Associate(store, 7, 0, true));
  EXPECT_FALSE(store.doubtful());
  const Notes before = store.notes;
  EXPECT_EQ(NameOf(nodes.Associate(store, 8, 0, true)), "PRE INVALID_MGRP_HANDLE");
  EXPECT_EQ(NameOf(nodes.Destroy(store, 2)), "PRE INVALID_L1_HANDLE");
  EXPECT_EQ(NameOf(nodes.Associate(store, 7, 1, false)), "PRE ERROR");
  EXPECT_ERROR(nodes.Associate(store, 7, 1, true), kInvalidArgument,
               "node 0 of the group has rid 1 and port 2");
  std::set<Port> many;
  while (many.size() <= limits::kReplicas) many.emplace(uint64_t{many.size()});
  EXPECT_ERROR(nodes.Update(store, 0, many, {}), kResourceExhausted, "4097 replicas");
  EXPECT_EQ(store.notes, before);
  many.erase(many.begin());
  EXPECT_OK(nodes.Update(store, 0, many, {}));
  EXPECT_TRUE(store.doubtful()) << "a link may start at a replica that has left";
}

TEST(MakeKey, DropsBitsPastAPrefixAndRemembersThem) {
  TableShape table;
  table.key = {{{.name = "vrf", .is_string = true}},
               {{.name = "dst", .bits = 16}, MatchKind::kLpm}};
  const auto key = [&](const char* value, int length) {
    return MakeKey(table, {{{false, "$a"}, {false, value, "", length}}});
  };
  const EntryKey loose = Must(key("\x0a\x01", 8));
  EXPECT_EQ(loose.slot, (Slot{R"("$$a" 0xa00/8 0)", "0a01/8"}));
  EXPECT_EQ(loose.packed, Must(key("\x0a\x02", 8)).packed);
  EXPECT_EQ(Must(key("\x0a\x01", 16)).slot.typed_prefix, "");
  EXPECT_EQ(Must(key("\x0a\x01", 0)).slot.identity, R"("$$a" * 0)");
  EXPECT_EQ(NameOf(key("\x0a\x01", 17).status()), "table BAD_MATCH_KEY");
  EXPECT_EQ(NameOf(MakeKey({}, {}).status()), "table NO_TABLE_KEY");
}

}  // namespace
}  // namespace interlock::bmv2
