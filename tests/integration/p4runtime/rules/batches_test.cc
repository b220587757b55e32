#include <atomic>
#include <thread>

#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

using Batches = SampleRig;
using PacketBatches = Rig;

std::string Rule(int priority, int port = 1) {
  return EntryOf("acl", fmt::format("priority: {}", priority) + Sends(port));
}

std::vector<std::string> Rules(const std::string& type, int count, int port = 1) {
  std::vector<std::string> updates;
  for (int i = 1; i <= count; ++i) updates.push_back(type + " " + Rule(i, port));
  return updates;
}

TEST_F(PacketBatches, AWriteChecksDevicePrimaryAndPipelineInOrder) {
  const auto write = [&] {
    const Reply reply = p4().Write({"INSERT table_entry {}"});
    EXPECT_TRUE(reply.errors.empty());
    return reply.status;
  };
  p4().device_id = 1;
  p4().election_id = 9;
  EXPECT_ERROR(write(), kNotFound, "--device-id");
  p4().device_id = 0;
  EXPECT_ERROR(write(), kPermissionDenied, "");
  p4().election_id = 1;
  EXPECT_ERROR(write(), kFailedPrecondition, "No forwarding pipeline config");
}

TEST_F(Batches, InsertNeedsAFreeKeyAndRoom) {
  Fill({Host(1), Host(2), Host(3), Host(4)});
  EXPECT_ERROR(p4().Insert(Host(1, 9)), kAlreadyExists, "hosts");
  EXPECT_ERROR(p4().Insert(Host(5)), kResourceExhausted, "hosts");
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Host(5)}, kRollback)), Codes{Code::kResourceExhausted});
  EXPECT_TRUE(Reads(kAllEntries, {Host(1), Host(2), Host(3), Host(4)}));
}

TEST_F(Batches, ModifyReplacesAndDeleteLooksAtTheKeyAlone) {
  EXPECT_ERROR(p4().Modify(Host(1)), kNotFound, "");
  EXPECT_ERROR(p4().Modify(EntryOf("hosts", Exact(1))), kNotFound, "");
  EXPECT_ERROR(p4().Delete(Host(1)), kNotFound, "");
  Fill({EntryOf("hosts", Exact(1) + Sends(1) + " metadata: 'old'")});
  EXPECT_OK(p4().Modify(Host(1, 2)));
  EXPECT_TRUE(Reads(kAllEntries, {Host(1, 2)}));
  EXPECT_OK(p4().Delete(EntryOf("hosts", Exact(1) + Does("action { action_id: 9 }") +
                                             " idle_timeout_ns: -1 counter_data {}")));
  EXPECT_TRUE(Reads(kAllEntries, {}));
}

TEST_F(Batches, AnUpdateNeedsATypeAndAnEntity) {
  EXPECT_EQ(CodesOf(p4().Write({"UNSPECIFIED " + Host(1), "INSERT ", "INSERT extern_entry {}"})),
            (Codes{Code::kInvalidArgument, Code::kInvalidArgument, Code::kUnimplemented}));
}

TEST_F(Batches, DependentUpdatesMayComeInAnyOrder) {
  EXPECT_OK(
      p4().Write({"INSERT " + EntryOf("by_weighted", Exact(1) + Does("action_profile_group_id: 1")),
                  "INSERT " + GroupOf("weighted", 1, GroupMemberOf(1, 1)),
                  "INSERT " + MemberOf("weighted", 1, Action("send", 1))})
          .status);
}

TEST_F(Batches, AReadSeesAllOfABatchOrNone) {
  ASSERT_OK(p4().Write(Rules("INSERT", 50)).status);
  std::atomic<bool> done = false;
  const std::jthread writer([&] {
    for (int port = 2; port < 30; ++port) EXPECT_OK(p4().Write(Rules("MODIFY", 50, port)).status);
    done = true;
  });
  P4Client reader(daemon_.grpc_port());
  do {
    const Reply reply = reader.Read({kAllEntries, kAllEntries});
    ASSERT_EQ(reply.entities.size(), 100);
    for (const p4::v1::Entity& entity : reply.entities) {
      ASSERT_EQ(entity.table_entry().action().DebugString(),
                reply.entities[0].table_entry().action().DebugString());
    }
  } while (!done);
}

TEST_F(PacketBatches, AnUpdateIsLiveWhenTheWriteReturns) {
  Load(ExampleConfig("profile"));
  for (const auto mode : {p4::v1::WriteRequest::CONTINUE_ON_ERROR, kRollback, kAtomic}) {
    const int id = mode + 1;
    ASSERT_OK(
        p4().Write({"INSERT " + MemberOf("p", id, Action("a2", 7)),
                    "INSERT " + EntryOf("t", Exact(id) + Does(fmt::format(
                                                             "action_profile_member_id: {}", id)))},
                   mode)
            .status);
    EXPECT_EQ(Inject(Probe(id))["steps"][0]["member"], id);
  }
}

TEST_F(Batches, ContinueOnErrorKeepsTheSuccessesInOneRevision) {
  const uint64_t revision = daemon_.Revision();
  const Reply reply =
      p4().Write({"INSERT " + Host(1), "INSERT " + Host(512), "INSERT " + Host(1, 2),
                  "INSERT " + Host(2), "DELETE " + Host(9), "INSERT " + Host(3)});
  EXPECT_ERROR(reply.status, kUnknown, "update 2 of 6 failed");
  EXPECT_EQ(CodesOf(reply), (Codes{Code::kOk, Code::kInvalidArgument, Code::kAlreadyExists,
                                   Code::kOk, Code::kNotFound, Code::kOk}));
  EXPECT_EQ(daemon_.Revision(), revision + 1);
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {Host(1), Host(2), Host(3)}));
}

TEST_F(Batches, AllOrNothingAbortsTheOtherUpdates) {
  const uint64_t revision = daemon_.Revision();
  for (const auto mode : {kRollback, kAtomic}) {
    EXPECT_EQ(
        CodesOf(p4().Write({"INSERT " + Host(1), "DELETE " + Host(2), "INSERT " + Host(3)}, mode)),
        (Codes{Code::kAborted, Code::kNotFound, Code::kAborted}));
    EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Host(1), "INSERT " + Host(512)}, mode)),
              (Codes{Code::kAborted, Code::kInvalidArgument}));
    // One cannot be decoded, and only the planner sees the fault of another.
    EXPECT_EQ(CodesOf(p4().Write({"DELETE " + Host(2), "INSERT " + Host(512), "INSERT " + Host(1)},
                                 mode)),
              (Codes{Code::kNotFound, Code::kInvalidArgument, Code::kAborted}));
  }
  EXPECT_EQ(daemon_.Revision(), revision);
  EXPECT_TRUE(Reads(kAllEntries, {}));
}

TEST_F(Batches, AFaultOfTheDeviceIsRolledBack) {
  daemon_.http().Post("/v1/device/faults", R"({"fail_after": 1})").Ok();
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Host(1), "INSERT " + Host(2)}, kRollback)),
            (Codes{Code::kInternal, Code::kInternal}));
  EXPECT_EQ(daemon_.RowsIn("hosts"), 0);
  EXPECT_TRUE(Reads(kAllEntries, {}));
}

TEST_F(PacketBatches, NoPacketSeesHalfOfAnAtomicBatch) {
  Load(ExampleConfig("profile"));
  const std::string entry = EntryOf("t", Exact(0) + Does("action_profile_member_id: 1"));
  Fill({MemberOf("p", 1, Action("a2", 7)), entry});
  // The many new entries stand between the two writes that the packet would notice.
  const auto batch = [&](int round) {
    std::vector<std::string> updates = {"MODIFY " + MemberOf("p", round, Action("a2", 99)),
                                        "INSERT " + MemberOf("p", round + 1, Action("a2", 7))};
    const std::string next = Does(fmt::format("action_profile_member_id: {}", round + 1));
    for (int i = 1; i < 200; ++i)
      updates.push_back("INSERT " + EntryOf("t", Exact(1000 * round + i) + next));
    updates.push_back("MODIFY " + EntryOf("t", Exact(0) + next));
    return updates;
  };
  const Json before = Inject(Probe(0))["out"];
  std::atomic<bool> done = false;
  const std::jthread writer([&] {
    for (int round = 1; round < 20; ++round) EXPECT_OK(p4().Write(batch(round), kAtomic).status);
    done = true;
  });
  while (!done) ASSERT_EQ(Inject(Probe(0))["out"], before);
}

TEST_F(PacketBatches, CountersRollBack) {
  Load(ExampleConfig("tables"));
  const std::string cell = "counter_entry { counter_id: $seen index {} ";
  const std::string entry = EntryOf("prefixes", Exact(0) + Does(Action("add", 1)));
  const std::string count = "MODIFY " + cell + "data { packet_count: 5 } }";
  EXPECT_EQ(CodesOf(p4().Write({count, "DELETE " + entry}, kRollback)),
            (Codes{Code::kAborted, Code::kNotFound}));
  EXPECT_TRUE(Reads(cell + "}", {cell + "data {} }"}));
  EXPECT_OK(p4().Write({count, "INSERT " + entry}, kAtomic).status);
  EXPECT_TRUE(Reads(cell + "}", {cell + "data { packet_count: 5 } }"}));
}

TEST_F(Batches, SuccessHasNoDetails) {
  const Reply reply = p4().Write({"INSERT " + Host(1), "INSERT " + Host(2)});
  EXPECT_OK(reply.status);
  EXPECT_TRUE(reply.errors.empty());
  EXPECT_OK(p4().Write({}).status);
}

TEST_F(Batches, ManyErrorsFitTheClientsDefaultMetadata) {
  const Reply reply = p4().Write(Rules("MODIFY", 170));
  ASSERT_EQ(CodesOf(reply), Codes(170, Code::kNotFound)) << reply.status;
  EXPECT_ERROR(reply.errors[0], kNotFound, "does not exist");
  EXPECT_EQ(p4().Write(Rules("MODIFY", 170), kRollback).errors.size(), 170);
}

TEST_F(Batches, ALargeReadComesInPieces) {
  const std::string metadata = " metadata: '" + std::string(50'000, 'm') + "'";
  std::vector<std::string> updates;
  for (int i = 1; i <= 100; ++i)
    updates.push_back("INSERT " +
                      EntryOf("acl", fmt::format("priority: {}", i) + Sends(1) + metadata));
  ASSERT_OK(p4().Write(updates).status);
  const Reply reply = p4().Read({kAllEntries});
  EXPECT_OK(reply.status);
  EXPECT_EQ(reply.entities.size(), 100);
  EXPECT_GT(reply.responses, 1);
}

}  // namespace
}  // namespace interlock::test
