#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

class Replication : public Rig {
 protected:
  Replication() { Load(ExampleConfig("replication")); }

  // The port and length of each copy. A key of 1 clones to session 5, and 8 multicasts to group 7.
  std::vector<std::pair<int, size_t>> Copies(uint32_t key) {
    std::vector<std::pair<int, size_t>> copies;
    const Json packet_trace = Inject(Probe(key));
    for (const Json& copy : packet_trace["out"])
      copies.emplace_back(copy["port"], copy["packet"].get<std::string>().size() / 2);
    return copies;
  }
};

std::string Multicast(int id, std::string_view rest = "") {
  return fmt::format(
      "packet_replication_engine_entry {{ multicast_group_entry {{ multicast_group_id: {} {} }} }}",
      id, rest);
}
std::string Session(int id, std::string_view rest = "") {
  return fmt::format(
      "packet_replication_engine_entry {{ clone_session_entry {{ session_id: {} {} }} }}", id,
      rest);
}

TEST_F(Replication, IdsStartAtOneAndModifyReplacesTheReplicas) {
  EXPECT_ERROR(p4().Insert(Multicast(0)), kInvalidArgument, "start at 1");
  EXPECT_ERROR(p4().Insert(Session(0)), kInvalidArgument, "start at 1");
  EXPECT_ERROR(p4().Insert(Multicast(65536)), kInvalidArgument, "bits");
  const std::string group =
      Multicast(7, "replicas { port: <0> } replicas { egress_port: 0 instance: 1 } metadata: 'b'");
  const std::string session = Session(5, "replicas { port: <300> } packet_length_bytes: 64");
  Fill({Multicast(7, "replicas { egress_port: 9 } metadata: 'a'"), Multicast(8), Session(5)});
  EXPECT_OK(p4().Write({"MODIFY " + group, "MODIFY " + session}).status);
  KillAndRestart();
  EXPECT_TRUE(Reads(Multicast(7, "metadata: 'other'"), {group}));
  EXPECT_TRUE(Reads(Multicast(0), {group, Multicast(8)}));
  EXPECT_TRUE(Reads(Session(0), {session}));
  EXPECT_TRUE(Reads(Session(6), {}));
}

TEST_F(Replication, AReplicaIsOnePortAndInstance) {
  const auto insert = [&](const char* replicas) { return p4().Insert(Multicast(7, replicas)); };
  EXPECT_ERROR(insert("replicas { egress_port: 1 } replicas { port: <1> }"), kInvalidArgument,
               "repeats");
  EXPECT_ERROR(insert("replicas { egress_port: 1 instance: 65536 }"), kInvalidArgument, "instance");
  EXPECT_ERROR(insert("replicas { instance: 1 }"), kInvalidArgument, "needs a `port`");
  EXPECT_ERROR(insert("replicas { egress_port: 512 }"), kInvalidArgument, "port 512");
  EXPECT_ERROR(insert("replicas { port: <1> backup_replicas { port: <1> } }"), kInvalidArgument,
               "repeats");
  EXPECT_ERROR(insert("replicas { port: <1> backup_replicas { port: <512> } }"), kInvalidArgument,
               "port 512");
}

TEST_F(Replication, MulticastOverridesUnicastAndWhatIsMissingMakesNoCopy) {
  using testing::Pair;
  EXPECT_THAT(Copies(8), testing::IsEmpty());
  EXPECT_THAT(Copies(1), testing::ElementsAre(Pair(1, 30)));
  Fill({Multicast(7, "replicas { port: <2> } replicas { port: <2> instance: 1 }")});
  EXPECT_THAT(Copies(8), testing::ElementsAre(Pair(2, 30), Pair(2, 30)));
}

TEST_F(Replication, ASessionCutsItsClones) {
  using testing::Pair;
  EXPECT_ERROR(p4().Insert(Session(5, "packet_length_bytes: -1")), kInvalidArgument, "negative");
  Fill({Session(5, "replicas { egress_port: 3 } packet_length_bytes: 20")});
  EXPECT_THAT(Copies(1), testing::ElementsAre(Pair(1, 30), Pair(3, 20)));
}

}  // namespace
}  // namespace interlock::test
