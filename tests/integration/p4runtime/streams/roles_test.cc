#include <deque>

#include "model/schema/stratum/role_config.pb.h"
#include "tests/integration/p4runtime/client/requests.h"
#include "tests/integration/p4runtime/streams/punt_test.h"

namespace interlock::test {
namespace {

class Roles : public PuntTest {
 protected:
  // `config` is the text of a P4RoleConfig.
  static Status Claim(P4Client& client, const std::optional<std::string>& config) {
    StreamRequest request;
    p4::v1::MasterArbitrationUpdate& update = *request.mutable_arbitration();
    update.mutable_election_id()->set_low(client.election_id.value());
    update.mutable_role()->set_name(client.role);
    if (config)
      update.mutable_role()->mutable_config()->PackFrom(
          client.Parse<stratum::P4RoleConfig>(*config));
    client.Send(request);
    IL_ASSIGN_OR_RETURN(const StreamResponse answer, client.Receive());
    const google::rpc::Status& status = answer.arbitration().status();
    return {static_cast<absl::StatusCode>(status.code()), status.message()};
  }

  P4Client& Guest(const std::string& role, uint64_t election_id = 1) {
    P4Client& guest = guests_.emplace_back(daemon_.grpc_port());
    guest.role = role;
    guest.election_id = election_id;
    return guest;
  }

  P4Client& Primary(const std::string& role, const std::optional<std::string>& config) {
    P4Client& guest = Guest(role);
    ThrowIfError(Claim(guest, config));
    return guest;
  }

  // The kinds of the messages that wait for the client. An empty message's error marks their end.
  static std::string Drain(P4Client& client) {
    std::string kinds;
    for (StreamResponse next = Ask(client, {}); !next.has_error(); next = Must(client.Receive()))
      kinds += next.has_packet() ? "packet " : next.has_digest() ? "digest " : "other ";
    return kinds;
  }

  // Returns once the packet, which all primaries are given at once, has come back.
  void Punt(int key, const Bytes& tag = "\2") {
    client_.Send(PacketOut(Body(key), {{1, "\1"}, {2, tag}, {3, "\3"}}));
    while (!Must(client_.Receive()).has_packet()) continue;
  }

  // With `hosts` annotated.
  Json LoadAnnotated(const std::string& target) {
    const std::string folder = "tests/integration/p4runtime/punt/";
    std::string p4info = ReadFile(SourcePath(folder + "p4info.txtpb"));
    p4info.insert(p4info.find("alias: \"hosts\""), R"x(annotations: '@p4runtime_role( "l 2" )' )x");
    return daemon_.http()
        .Put("/v1/program",
             ProgramBody({p4info, ReadFile(SourcePath(folder + "pipeline.json")), target}))
        .Ok();
  }

  std::deque<P4Client> guests_;
};

TEST_F(Roles, AConfigBoundsWritesAndReads) {
  P4Client& owner = Primary("owner", "exclusive_p4_ids: $hosts");
  P4Client& other = Primary("other", "shared_p4_ids: $seen_t");
  EXPECT_OK(owner.Insert(Host(1)));
  const std::string digest = "INSERT digest_entry { digest_id: $seen_t config {} }";
  EXPECT_ERROR(other.Write({digest, "INSERT " + Host(2)}).status, kPermissionDenied,
               "update 2: the config of the role \"other\" lacks the id 33554433");
  EXPECT_OK(other.Write({digest}).status);
  EXPECT_OK(other.Insert(
      "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 1 } }"));
  EXPECT_OK(client_.Insert(Host(2)));
  EXPECT_OK(Primary("free", std::nullopt).Insert(Host(3)));

  const std::vector<std::string> all = {"table_entry {}", "digest_entry {}"};
  EXPECT_EQ(client_.Read(all).entities.size(), 4);
  EXPECT_EQ(owner.Read(all).entities.size(), 3);
  EXPECT_EQ(other.Read(all).entities.size(), 1);
  EXPECT_ERROR(other.Read({"table_entry { table_id: $hosts }"}).status, kPermissionDenied,
               "filter 1");
}

TEST_F(Roles, APushNeedsTheRight) {
  EXPECT_ERROR(Primary("a", "").SetPipeline(ExampleConfig("router")), kPermissionDenied,
               "can_push_pipeline");
  EXPECT_OK(Primary("b", "can_push_pipeline: true").SetPipeline(ExampleConfig("router")));
}

TEST_F(Roles, RefusesABadConfig) {
  Primary("first", "exclusive_p4_ids: 7 shared_p4_ids: 8");
  for (const auto& [config, cause] :
       {std::pair("exclusive_p4_ids: 7", "the role \"first\", whose exclusive_p4_ids have 7"),
        {"shared_p4_ids: 7", "exclusive_p4_ids have 7"},
        {"exclusive_p4_ids: [1, 2, 8]", "shared_p4_ids have 8"},
        {"packet_in_filter { value: '1' }", "receives_packet_ins"},
        {"receives_packet_ins: true packet_in_filter {}", "has no value"}})
    EXPECT_ERROR(Claim(Guest("second"), config), kInvalidArgument, cause);
  EXPECT_OK(Claim(Guest("second"), "shared_p4_ids: 8"));
  EXPECT_ERROR(Claim(Guest("", 2), ""), kInvalidArgument, "the default role takes no");
  for (const auto& [any, cause] :
       {std::pair("type_url: 'x/acme.Role'", "the type \"x/acme.Role\""),
        {"type_url: 'x/stratum.P4RoleConfig' value: 'z'", "is no stratum.P4RoleConfig"},
        {"type_url: 'x/stratum.P4RoleConfig' value: 'H1'", "the field 9"}}) {
    P4Client& guest = Guest("third");
    guest.Send(guest.Parse<StreamRequest>(
        fmt::format("arbitration {{ role {{ name: 'third' config {{ {} }} }} }}", any)));
    EXPECT_ERROR(guest.Receive().status(), kInvalidArgument, cause);
  }
}

TEST_F(Roles, OnlyThePrimaryChangesTheConfigAndAllAreTold) {
  P4Client& primary = Guest("r", 5);
  P4Client& backup = Guest("r", 4);
  ASSERT_OK(Claim(primary, ""));
  EXPECT_ERROR(Claim(backup, "shared_p4_ids: $hosts"), kAlreadyExists, "another client");
  EXPECT_ERROR(primary.Insert(Host(1)), kPermissionDenied, "lacks the id");
  ASSERT_OK(Claim(primary, "shared_p4_ids: [$hosts, 9]"));
  EXPECT_OK(primary.Insert(Host(1)));
  stratum::P4RoleConfig told;
  ASSERT_TRUE(Must(backup.Receive()).arbitration().role().config().UnpackTo(&told));
  EXPECT_THAT(told.shared_p4_ids(), testing::ElementsAre(0x02000001, 9));
}

TEST_F(Roles, AConfigLastsAsLongAsTheElectionId) {
  ASSERT_OK(Claim(Primary("first", ""), "exclusive_p4_ids: 7"));
  daemon_.Restart();
  EXPECT_ERROR(Claim(Guest("second"), "shared_p4_ids: 7"), kInvalidArgument, "overlaps");
  daemon_.Restart({"--forget-election-ids"});
  ASSERT_OK(Claim(Primary("second", "exclusive_p4_ids: 7"), std::nullopt));
  daemon_.Restart();
  EXPECT_OK(Claim(Guest("third"), "exclusive_p4_ids: 7"));
}

TEST_F(Roles, PacketsAndDigestsGoToThoseThatMayHaveThem) {
  P4Client& deaf = Primary("deaf", "");
  P4Client& all = Primary("all", "receives_packet_ins: true");
  P4Client& some = Primary(
      "some", R"(receives_packet_ins: true packet_in_filter { metadata_id: 3 value: '\0\7' })");
  P4Client& learner = Primary("learner", "exclusive_p4_ids: $seen_t");
  ASSERT_OK(learner.Insert("digest_entry { digest_id: $seen_t config {} }"));
  Punt(1, "\6");
  Punt(2, "\7");
  EXPECT_EQ(Drain(deaf), "");
  EXPECT_EQ(Drain(all), "packet packet ");
  EXPECT_EQ(Drain(some), "packet ");
  EXPECT_EQ(Drain(learner), "digest digest ");
  EXPECT_ERROR(StatusIn(Ask(deaf, deaf.Parse<StreamRequest>("digest_ack { digest_id: $seen_t }"))),
               kPermissionDenied, "lacks the id");
}

TEST_F(Roles, AnotherRolesArrivalLosesNoDigest) {
  ASSERT_OK(client_.Insert(
      "digest_entry { digest_id: $seen_t config { max_timeout_ns: 600000000000 max_list_size: 2 } "
      "}"));
  Punt(1);
  Primary("watcher", "receives_packet_ins: true");
  EXPECT_EQ(Ask(client_, PacketOut(Body(2))).digest().data_size(), 2);
}

TEST_F(Roles, ARoleThatGainsADigestHearsOfHeldItems) {
  P4Client& learner = Primary("learner", "");
  ASSERT_OK(client_.Insert(
      "digest_entry { digest_id: $seen_t config { ack_timeout_ns: 600000000000 } }"));
  Punt(1);
  ASSERT_OK(Claim(learner, "shared_p4_ids: $seen_t"));
  Punt(1);
  EXPECT_EQ(Drain(learner), "digest ");
}

TEST_F(Roles, IdleTimeoutsGoToTheTablesOwners) {
  LoadAnnotated("roles = true");
  P4Client& stranger = Primary("stranger", std::nullopt);
  P4Client& owner = Primary("l 2", std::nullopt);
  ASSERT_OK(owner.Insert(Host(1, "idle_timeout_ns: 1000000")));
  EXPECT_TRUE(Must(owner.Receive()).has_idle_timeout_notification());
  EXPECT_EQ(Drain(stranger), "");
}

TEST_F(Roles, AnnotationsCountOnlyIfTheTargetFileSaysSo) {
  P4Client& owner = Primary("l 2", std::nullopt);
  P4Client& stranger = Primary("stranger", std::nullopt);
  EXPECT_THAT(LoadAnnotated("").dump(), testing::HasSubstr("put roles = true at the top"));
  EXPECT_THAT(LoadAnnotated("roles = false").dump(), testing::Not(testing::HasSubstr("put roles")));
  EXPECT_OK(stranger.Insert(Host(1)));

  LoadAnnotated("roles = true");
  EXPECT_OK(owner.Insert(Host(2)));
  EXPECT_OK(client_.Insert(Host(3)));
  const Reply reply =
      stranger.Write({"INSERT " + Host(4), "INSERT digest_entry { digest_id: $seen_t config {} }"});
  EXPECT_ERROR(reply.errors.at(0), kPermissionDenied, "ingress.hosts belongs to the role \"l 2\"");
  EXPECT_OK(reply.errors.at(1));
  EXPECT_EQ(owner.Read({"table_entry {}"}).entities.size(), 3);
  EXPECT_EQ(stranger.Read({"table_entry {}"}).entities.size(), 0);
  EXPECT_ERROR(stranger.Read({"table_entry { table_id: $hosts }"}).only(), kPermissionDenied,
               "belongs");
}

}  // namespace
}  // namespace interlock::test
