#include <csignal>

#include "tests/integration/p4runtime/streams/punt_test.h"

namespace interlock::test {
namespace {

using testing::ElementsAre;
using testing::Pair;

std::vector<std::pair<uint32_t, Bytes>> MetadataOf(const StreamResponse& message) {
  std::vector<std::pair<uint32_t, Bytes>> items;
  for (const auto& item : message.packet().metadata())
    items.emplace_back(item.metadata_id(), item.value());
  return items;
}

class StreamPackets : public PuntTest {
 protected:
  // Sends far more than a stream's queue and gRPC's buffers hold.
  void Flood() {
    const StreamRequest large = PacketOut(Bytes(60'000, 'x'));
    for (int i = 0; i < kFlood; ++i) ASSERT_TRUE(Ask(client_, large).has_packet());
  }

  static constexpr int kFlood = 1000;
  P4Client other_{daemon_.grpc_port()};
};

TEST_F(StreamPackets, HeadersTravelAsMetadataInAnyOrderAndPadding) {
  const StreamResponse in =
      Ask(client_,
          PacketOut("payload",
                    {{3, "\x7f"}, {2, NumberBytes(0x80010203, 32)}, {1, NumberBytes(0x101, 9)}}));
  EXPECT_EQ(in.packet().payload(), "payload");
  EXPECT_THAT(MetadataOf(in), ElementsAre(Pair(1, "\xff"), Pair(2, "\1\1"), Pair(3, "\x80\1\2\3"),
                                          Pair(4, Bytes(1, '\0'))));
}

TEST_F(StreamPackets, SmallValuesKeepTheirPlaceInWideFields) {
  EXPECT_THAT(MetadataOf(Ask(client_, PacketOut("payload", {{1, "\1"}, {2, "\5"}, {3, "\1"}}))),
              ElementsAre(Pair(1, "\xff"), Pair(2, "\1"), Pair(3, "\5"), testing::_));
}

TEST_F(StreamPackets, MetadataThatIsLeftOutIsZero) {
  EXPECT_THAT(MetadataOf(Ask(client_, PacketOut("payload", {{2, "\5"}}))),
              ElementsAre(Pair(1, "\xff"), Pair(2, Bytes(1, '\0')), Pair(3, "\5"), testing::_));
}

TEST_F(StreamPackets, ComeFromOtherPortsToo) {
  Inject(300, "61626364");
  const StreamResponse in = Must(client_.Receive());
  EXPECT_EQ(in.packet().payload(), "abcd");
  EXPECT_EQ(MetadataOf(in).at(0).second, "\x01\x2c");
}

TEST_F(StreamPackets, WithoutHeadersThePayloadIsTheWholePacket) {
  p4::v1::ForwardingPipelineConfig config = Must(client_.GetPipeline()).config();
  config.mutable_p4info()->clear_controller_packet_metadata();
  ASSERT_OK(client_.SetPipeline(config));
  const StreamResponse in = Ask(client_, PacketOut(Bytes(6, '\0') + "abcd", {}));
  EXPECT_EQ(in.packet().payload(), "\x7f\x80" + Bytes(5, '\0') + "abcd");
  EXPECT_EQ(in.packet().metadata_size(), 0);
}

TEST_F(StreamPackets, BadMetadataIsReportedAndTheStreamStaysOpen) {
  const auto refusal = [&](const std::vector<std::pair<uint32_t, Bytes>>& metadata) {
    const StreamResponse answer = Ask(client_, PacketOut("lost", metadata));
    EXPECT_EQ(answer.error().packet_out().packet_out().payload(), "lost");
    return StatusIn(answer);
  };
  EXPECT_ERROR(refusal({{1, "a"}, {1, "a"}, {2, "a"}, {3, "a"}}), kInvalidArgument, "has 2 values");
  EXPECT_ERROR(refusal({{1, "a"}, {2, "a"}, {3, "a"}, {4, "a"}}), kInvalidArgument, "the id 4");
  EXPECT_ERROR(refusal({{1, "\2\1"}, {2, "a"}, {3, "a"}}), kInvalidArgument, "packet_out.port: ");
  EXPECT_ERROR(refusal({{1, ""}, {2, "a"}, {3, "a"}}), kInvalidArgument,
               "packet_out.port: the value is empty");
  EXPECT_EQ(Ask(client_, PacketOut("kept")).packet().payload(), "kept");
}

TEST_F(StreamPackets, AHugeOneIsRefusedWithoutBeingQuoted) {
  const StreamResponse answer = Ask(client_, PacketOut(Bytes(1 << 20, 'x')));
  EXPECT_ERROR(StatusIn(answer), kResourceExhausted, "use at most 65549");
  EXPECT_TRUE(answer.error().has_packet_out());
  EXPECT_FALSE(answer.error().packet_out().has_packet_out());
}

TEST_F(StreamPackets, OnlyThePrimarySendsAndReceives) {
  EXPECT_ERROR(StatusIn(Ask(other_, PacketOut("lost"))), kPermissionDenied, "not the primary");
  other_.election_id = 0;
  EXPECT_ERROR(other_.Arbitrate(), kAlreadyExists, "");
  EXPECT_ERROR(StatusIn(Ask(other_, PacketOut("lost"))), kPermissionDenied, "not the primary");
  EXPECT_EQ(Ask(client_, PacketOut("old one")).packet().payload(), "old one");
  other_.election_id = 2;
  ASSERT_OK(other_.Arbitrate());
  EXPECT_EQ(Ask(other_, PacketOut("new one")).packet().payload(), "new one");
  EXPECT_TRUE(Must(client_.Receive()).has_arbitration());
  EXPECT_ERROR(StatusIn(Ask(client_, PacketOut("lost"))), kPermissionDenied, "not the primary");
}

TEST_F(StreamPackets, OtherMessagesAreReported) {
  const StreamResponse other = Ask(client_, client_.Parse<StreamRequest>("other { value: 'v' }"));
  EXPECT_ERROR(StatusIn(other), kUnimplemented, "StreamMessageRequest.other");
  EXPECT_EQ(other.error().other().other().value(), "v");
  const StreamResponse empty = Ask(client_, {});
  EXPECT_ERROR(StatusIn(empty), kInvalidArgument, "empty");
  EXPECT_TRUE(empty.error().has_other());
}

TEST_F(StreamPackets, APacketWithoutItsHeaderIsReportedOnce) {
  ASSERT_OK(client_.Insert(Host(1, "", 255)));
  EXPECT_ERROR(StatusIn(Ask(client_, PacketOut(Body(1)))), kInvalidArgument,
               "7 bytes of packet_in");
  client_.Send(PacketOut(Body(1)));
  EXPECT_EQ(Ask(client_, PacketOut(Body(2))).packet().payload(), Body(2));
}

TEST_F(StreamPackets, AFieldWithoutAWidthTakesThePipelinesOrIsRefused) {
  ASSERT_OK(Load("name: \"pad\" bitwidth: 7", "name: \"pad\""));
  EXPECT_EQ(Ask(client_, PacketOut("kept", {{1, "\1"}})).packet().payload(), "kept");
  ASSERT_OK(Load("name: \"pad\" bitwidth: 7", "name: \"other\""));
  EXPECT_ERROR(StatusIn(Ask(client_, PacketOut("lost"))), kFailedPrecondition, "packet_out.other");
}

TEST_F(StreamPackets, NeedACpuPortAndAProgram) {
  daemon_.Restart();
  P4Client client(daemon_.grpc_port());
  ASSERT_OK(client.Arbitrate());
  EXPECT_ERROR(StatusIn(Ask(client, PacketOut("lost"))), kFailedPrecondition, "--cpu-port");
  const Daemon empty({"--cpu-port", "255"});
  P4Client early(empty.grpc_port());
  ASSERT_OK(early.Arbitrate());
  EXPECT_ERROR(StatusIn(Ask(early, PacketOut("lost"))), kFailedPrecondition,
               "No forwarding pipeline");
}

TEST_F(StreamPackets, AClientThatDoesNotReadLosesPacketsAndStallsNobody) {
  other_.role = "stuck";
  ASSERT_OK(other_.Arbitrate());
  Flood();
  P4Client heir(daemon_.grpc_port());
  heir.role = "stuck";
  heir.election_id = 2;
  ASSERT_OK(heir.Arbitrate());
  int packets = 0;
  StreamResponse message;
  while ((message = Must(other_.Receive())).has_packet()) ++packets;
  EXPECT_EQ(message.arbitration().election_id().low(), 2);
  EXPECT_GT(packets, 0);
  EXPECT_LT(packets, kFlood);
}

TEST_F(StreamPackets, AClientThatDoesNotReadLetsTheDaemonStop) {
  other_.role = "stuck";
  ASSERT_OK(other_.Arbitrate());
  Flood();
  EXPECT_EQ(daemon_.Stop(SIGTERM).status, 0);
}

}  // namespace
}  // namespace interlock::test
