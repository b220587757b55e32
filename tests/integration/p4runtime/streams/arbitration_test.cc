#include <deque>
#include <future>

#include "tests/integration/p4runtime/streams/punt_test.h"

namespace interlock::test {
namespace {

// The next message in a word and an id, or the error that ended the stream.
std::string Heard(P4Client& client) {
  const StatusOr<StreamResponse> message = client.Receive();
  if (!message.ok()) return "ended " + message.status().ToString();
  if (!message->has_arbitration()) return message->ShortDebugString();
  const p4::v1::MasterArbitrationUpdate& update = message->arbitration();
  const std::map<int, std::string> words = {{0, "primary"}, {5, "vacant"}, {6, "backup"}};
  const std::string& word = words.at(update.status().code());
  if (!update.has_election_id()) return word;
  return fmt::format("{} {}:{}", word, update.election_id().high(), update.election_id().low());
}

std::string Bid(P4Client& client, const std::string& update) {
  client.Send(client.Parse<StreamRequest>("arbitration { " + update + " }"));
  return Heard(client);
}

std::string Bid(P4Client& client, uint64_t low) {
  client.election_id = low;
  return Bid(client,
             fmt::format("role {{ name: '{}' }} election_id {{ low: {} }}", client.role, low));
}

Status SetRouter(P4Client& client) { return client.SetPipeline(ExampleConfig("router")); }

using testing::StartsWith;

// The daemon has no program.
class Arbitration : public testing::Test {
 protected:
  P4Client& Connect(const std::string& role = "") {
    clients_.emplace_back(daemon_.grpc_port()).role = role;
    return clients_.back();
  }

  Daemon daemon_{{}};
  std::deque<P4Client> clients_;
  P4Client& a_ = Connect();
  P4Client& b_ = Connect();
  P4Client& c_ = Connect();
};

TEST_F(Arbitration, IsSeparateForEachRole) {
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  P4Client& acl = Connect("acl");
  EXPECT_EQ(Bid(acl, 5), "primary 0:5");
  EXPECT_EQ(Bid(acl, 9), "primary 0:9");
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  EXPECT_OK(SetRouter(acl));
  EXPECT_OK(SetRouter(a_));
}

TEST_F(Arbitration, ComparesAll128BitsWithoutSign) {
  EXPECT_EQ(Bid(a_, UINT64_MAX), "primary 0:18446744073709551615");
  EXPECT_EQ(Bid(b_, "election_id { high: 1 }"), "primary 1:0");
  EXPECT_EQ(Bid(c_, "election_id { high: 0x8000000000000000 }"), "primary 9223372036854775808:0");
  c_.election_id = 0;
  EXPECT_ERROR(SetRouter(c_), kPermissionDenied, "not the primary");
}

TEST_F(Arbitration, AnAbsentIdNeverWinsOrCollidesButZeroIsAnId) {
  EXPECT_EQ(Bid(a_, ""), "vacant");
  EXPECT_EQ(Bid(b_, ""), "vacant");
  EXPECT_EQ(Bid(c_, 0), "primary 0:0");
  EXPECT_EQ(Heard(a_), "backup 0:0");
  a_.election_id.reset();
  EXPECT_ERROR(SetRouter(a_), kPermissionDenied, "its election id is none");
  EXPECT_OK(SetRouter(c_));
}

TEST_F(Arbitration, AnUnknownDeviceEndsTheStream) {
  EXPECT_THAT(Bid(a_, "device_id: 7"), StartsWith("ended NOT_FOUND: there is no device 7"));
}

TEST_F(Arbitration, AnswersWithTheDeviceAndTheRole) {
  daemon_.Restart({"--device-id", "7"});
  P4Client& client = Connect();
  client.Send(client.Parse<StreamRequest>("arbitration { device_id: 7 role { name: 'acl' } }"));
  const StreamResponse answer = Must(client.Receive());
  EXPECT_EQ(answer.arbitration().device_id(), 7);
  EXPECT_EQ(answer.arbitration().role().name(), "acl");
  EXPECT_THAT(Bid(Connect(), 1), StartsWith("ended NOT_FOUND: there is no device 0; use the id 7"));
}

TEST_F(Arbitration, AnIdInUseEndsTheSendersStream) {
  const auto refused = StartsWith("ended INVALID_ARGUMENT: Election id already exists");
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  EXPECT_THAT(Bid(b_, 5), refused);
  EXPECT_EQ(Bid(c_, 4), "backup 0:5");
  EXPECT_THAT(Bid(Connect(), 4), refused);
  EXPECT_THAT(Bid(c_, 5), refused);
  EXPECT_OK(SetRouter(a_));
}

TEST_F(Arbitration, BoundsTheStreamsOfARoleAndOfTheDevice) {
  for (const char* role : {"a", "b", "c", "d"}) {
    for (int id = 32; id > 0; --id) ASSERT_THAT(Bid(Connect(role), id), testing::EndsWith(" 0:32"));
    EXPECT_THAT(Bid(Connect(role), 33), StartsWith("ended RESOURCE_EXHAUSTED"));
  }
  EXPECT_THAT(Bid(a_, 1), StartsWith("ended RESOURCE_EXHAUSTED: the device has 128 streams"));
}

TEST_F(Arbitration, StreamsThatNeverArbitrateLockNobodyOut) {
  for (int i = 0; i < 200; ++i) {
    P4Client& idle = Connect("idle");
    idle.Send({});
    ASSERT_OK(idle.Receive().status());
  }
  EXPECT_EQ(Bid(a_, 1), "primary 0:1");
}

TEST_F(Arbitration, BoundsRolesAndTheirNames) {
  EXPECT_THAT(Bid(Connect(std::string(257, 'r')), 1),
              StartsWith("ended INVALID_ARGUMENT: role.name"));
  for (size_t size = 1; size <= 256; ++size) {
    ASSERT_EQ(Bid(Connect(std::string(size, 'r')), 1), "primary 0:1");
    clients_.pop_back();
  }
  EXPECT_THAT(Bid(Connect("more"), 1), StartsWith("ended RESOURCE_EXHAUSTED: the device has 256"));
  EXPECT_EQ(Bid(Connect("r"), 2), "primary 0:2");
  EXPECT_EQ(Bid(a_, 1), "primary 0:1");
}

TEST_F(Arbitration, AStreamKeepsItsDeviceAndRole) {
  EXPECT_EQ(Bid(a_, ""), "vacant");
  EXPECT_THAT(Bid(a_, "device_id: 7"), StartsWith("ended FAILED_PRECONDITION"));
  EXPECT_EQ(Bid(b_, ""), "vacant");
  EXPECT_THAT(Bid(b_, "role { name: 'acl' }"), StartsWith("ended FAILED_PRECONDITION"));
}

TEST_F(Arbitration, APrimaryStepsDownWithALowerIdAndNobodyIsPromoted) {
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  EXPECT_EQ(Bid(b_, 4), "backup 0:5");
  EXPECT_EQ(Bid(a_, 3), "vacant 0:5");
  EXPECT_EQ(Heard(b_), "vacant 0:5");
  a_.election_id = 5;
  EXPECT_ERROR(SetRouter(a_), kPermissionDenied, "not the primary");
  EXPECT_ERROR(SetRouter(b_), kPermissionDenied, "not the primary");
  EXPECT_EQ(Bid(b_, 5), "primary 0:5");
  EXPECT_EQ(Heard(a_), "backup 0:5");
}

TEST_F(Arbitration, TellsAllOfThePrimarysDoingsAndNobodyElseOfABackups) {
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  EXPECT_EQ(Bid(b_, 4), "backup 0:5");
  EXPECT_EQ(Bid(c_, 3), "backup 0:5");
  c_.CloseStream();
  EXPECT_EQ(Bid(a_, 6), "primary 0:6");
  EXPECT_EQ(Heard(b_), "backup 0:6");
  EXPECT_EQ(Bid(a_, 6), "primary 0:6");
  EXPECT_EQ(Heard(b_), "backup 0:6");
  a_.CloseStream();
  EXPECT_EQ(Heard(b_), "vacant 0:6");
}

TEST_F(Arbitration, TheHighestIdOfEachRoleSurvivesACrash) {
  EXPECT_EQ(Bid(a_, "election_id { high: 2 low: 3 }"), "primary 2:3");
  EXPECT_EQ(Bid(Connect("acl"), 8), "primary 0:8");
  daemon_.Restart();
  EXPECT_EQ(Bid(Connect(), 9), "vacant 2:3");
  P4Client& acl = Connect("acl");
  EXPECT_EQ(Bid(acl, 7), "vacant 0:8");
  EXPECT_EQ(Bid(acl, 8), "primary 0:8");
  daemon_.Restart({"--forget-election-ids"});
  EXPECT_EQ(Bid(Connect(), 1), "primary 0:1");
}

TEST_F(Arbitration, AClientThatAKeptIdLocksOutIsToldTheCure) {
  EXPECT_EQ(Bid(a_, "election_id { high: 1 }"), "primary 1:0");
  daemon_.Restart();
  P4Client& late = Connect();
  for (const Status& status : {late.Arbitrate(), SetRouter(late), late.Write({}).status}) {
    EXPECT_THAT(std::string(status.message()),
                testing::AllOf(testing::HasSubstr("{high 1, low 0} of an earlier one is kept"),
                               testing::HasSubstr("--forget-election-ids")));
  }
}

TEST_F(Arbitration, ARoleNumberIsTheRoleOfItsDigits) {
  a_.Send(a_.Parse<StreamRequest>("arbitration { role { id: 2 } election_id { low: 4 } }"));
  EXPECT_EQ(Must(a_.Receive()).arbitration().role().ShortDebugString(), "id: 2");
  EXPECT_EQ(Bid(Connect("2"), 3), "backup 0:4");
  EXPECT_EQ(Bid(b_, 1), "primary 0:1");
  EXPECT_OK(SetRouter(b_));
  p4::v1::WriteRequest request;
  request.set_role_id(2);
  a_.election_id = 4;
  EXPECT_OK(a_.WriteMessage(request).status);
  EXPECT_ERROR(b_.WriteMessage(request).status, kPermissionDenied, "the role \"2\"");
}

TEST_F(Arbitration, ACallIsTiedToItsIdsAndNotToItsConnection) {
  EXPECT_ERROR(SetRouter(b_), kPermissionDenied, "not the primary of the default role");
  EXPECT_EQ(Bid(a_, 5), "primary 0:5");
  a_.election_id = 6;
  EXPECT_ERROR(SetRouter(a_), kPermissionDenied, "the highest so far is {high 0, low 5}");
  b_.election_id = 5;
  EXPECT_OK(SetRouter(b_));
  b_.role = "acl";
  EXPECT_ERROR(SetRouter(b_), kNotFound, "the role \"acl\"");
}

using Takeover = PuntTest;

TEST_F(Takeover, FinishesTheOldPrimarysWritesBeforeItTellsTheNew) {
  p4::v1::WriteRequest request;
  auto entity = client_.Parse<p4::v1::Entity>(Host(0));
  for (int key = 0; key < 20'000; ++key) {
    entity.mutable_table_entry()->mutable_match(0)->mutable_exact()->set_value(NumberBytes(key, 2));
    *request.add_updates()->mutable_entity() = entity;
  }
  // Two writers leave hardly a moment with no write in hand.
  const auto write = [this](p4::v1::WriteRequest batch) {
    P4Client writer(daemon_.grpc_port());
    for (bool insert = true;; insert = !insert) {
      for (p4::v1::Update& update : *batch.mutable_updates())
        update.set_type(insert ? p4::v1::Update::INSERT : p4::v1::Update::DELETE);
      if (Status status = writer.WriteMessage(batch).status; !status.ok()) return status;
    }
  };
  p4::v1::WriteRequest other;
  while (other.updates_size() < request.updates_size())
    other.mutable_updates()->AddAllocated(request.mutable_updates()->ReleaseLast());
  const uint64_t start = daemon_.Revision();
  auto first = std::async(std::launch::async, write, request);
  auto second = std::async(std::launch::async, write, other);
  while (daemon_.Revision() < start + 3 &&
         first.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
  }
  P4Client heir(daemon_.grpc_port());
  EXPECT_EQ(Bid(heir, 2), "primary 0:2");
  const uint64_t inherited = daemon_.Revision();
  EXPECT_EQ(Heard(client_), "backup 0:2");
  EXPECT_ERROR(first.get(), kPermissionDenied, "not the primary");
  EXPECT_ERROR(second.get(), kPermissionDenied, "not the primary");
  EXPECT_EQ(daemon_.Revision(), inherited);
  EXPECT_OK(heir.Insert(Host(30'000)));
}

}  // namespace
}  // namespace interlock::test
