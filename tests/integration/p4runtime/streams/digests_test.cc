#include <absl/time/clock.h>

#include "tests/integration/p4runtime/streams/punt_test.h"

namespace interlock::test {
namespace {

constexpr int64_t kNever = INT64_MAX;

std::string Tuned(int64_t max_timeout_ns, int max_list_size, int64_t ack_timeout_ns) {
  return fmt::format(
      "digest_entry {{ digest_id: $seen_t config {{ max_timeout_ns: {} max_list_size: {} "
      "ack_timeout_ns: {} }} }}",
      max_timeout_ns, max_list_size, ack_timeout_ns);
}

class StreamDigests : public PuntTest {
 protected:
  // Sends a packet for each key. Returns the keys of the lists that they caused, as "[1 2][3]".
  std::string Lists(const std::vector<int>& keys, uint16_t rest = 0) {
    std::string lists;
    for (const int key : keys) {
      client_.Send(PacketOut(Body(key, rest)));
      for (StreamResponse message; !(message = Must(client_.Receive())).has_packet();)
        lists += Keys(message);
    }
    return lists;
  }

  std::string Keys(const StreamResponse& message) {
    if (!message.has_digest()) return message.ShortDebugString();
    last_ = message.digest();
    std::string keys;
    for (const p4::v1::P4Data& data : last_.data()) {
      keys += keys.empty() ? "[" : " ";
      keys += std::to_string(ReadNumber(data.struct_().members().at(0).bitstring()));
    }
    return keys + "]";
  }

  static StreamRequest Ack(uint32_t digest_id, uint64_t list_id) {
    StreamRequest request;
    request.mutable_digest_ack()->set_digest_id(digest_id);
    request.mutable_digest_ack()->set_list_id(list_id);
    return request;
  }

  p4::v1::DigestList last_;
};

TEST_F(StreamDigests, AreSilentUntilInsertedAndAfterADelete) {
  EXPECT_EQ(Lists({1}), "");
  EXPECT_ERROR(client_.Modify(Tuned(0, 0, 0)), kNotFound, "");
  EXPECT_ERROR(client_.Delete(Tuned(0, 0, 0)), kNotFound, "");
  ASSERT_OK(client_.Insert(Tuned(0, 0, 0)));
  EXPECT_ERROR(client_.Insert(Tuned(0, 0, 0)), kAlreadyExists, "");
  EXPECT_EQ(Lists({2, 2}), "[2][2]");
  ASSERT_OK(client_.Modify(Tuned(kNever, 2, 0)));
  EXPECT_EQ(Lists({3, 4, 5}), "[3 4]");
  ASSERT_OK(client_.Delete(Tuned(0, 0, 0)));
  EXPECT_EQ(Lists({6, 7}), "");
}

TEST_F(StreamDigests, HaveTheTypeOfTheP4Info) {
  ASSERT_OK(client_.Insert(Tuned(kNever, 1, 0)));
  const int64_t before = absl::GetCurrentTimeNanos();
  const std::vector<std::pair<uint16_t, Bytes>> deltas = {{0xfff, "\xff"},
                                                          {0x800, NumberBytes(0xf800, 2)},
                                                          {0x080, NumberBytes(0x80, 2)},
                                                          {0xf7f, "\xff\x7f"},
                                                          {0, Bytes(1, '\0')}};
  for (const auto& [delta, bytes] : deltas) {
    const bool flag = delta % 2 == 1;
    ASSERT_EQ(Lists({7}, delta << 4 | (flag ? 8 : 0)), "[7]");
    const auto& members = last_.data(0).struct_().members();
    ASSERT_EQ(members.size(), 3);
    EXPECT_EQ(members[0].bitstring(), "\7");
    EXPECT_EQ(members[1].bitstring(), bytes);
    EXPECT_TRUE(members[2].has_bool_());
    EXPECT_EQ(members[2].bool_(), flag);
  }
  EXPECT_EQ(last_.digest_id(), client_.Id("seen_t"));
  EXPECT_GE(last_.timestamp(), before);
}

TEST_F(StreamDigests, MayNestTuplesNewTypesAndEnums) {
  ASSERT_OK(Load("type_spec { struct { name: \"seen_t\" } }\n}\ntype_info {", R"(
      type_spec { tuple {
        members { new_type { name: 'key_t' } }
        members { tuple { members { serializable_enum { name: 'delta_t' } } members { bool {} } } }
      } } }
      type_info {
        new_types { key: 'key_t' value { original_type { bitstring { bit { bitwidth: 16 } } } } })"));
  ASSERT_OK(client_.Insert(Tuned(0, 0, 0)));
  const auto expected = client_.Parse<p4::v1::P4Data>(
      "tuple { members { bitstring: <7> } "
      "members { tuple { members { enum_value: <3> } members { bool: true } } } }");
  EXPECT_EQ(Ask(client_, PacketOut(Body(7, 0x38))).digest().data().at(0).DebugString(),
            expected.DebugString());
}

TEST_F(StreamDigests, ATypeThatCannotBeSentIsReportedOnce) {
  for (const auto& [type, words] : {std::pair("header_stack {}", "not supported in a digest"),
                                    std::pair("tuple {}", "does not fit"),
                                    std::pair("struct { name: 'seen_t' }", "over 32 levels")}) {
    ASSERT_OK(Load("members { name: \"key\" type_spec { bitstring { bit { bitwidth: 16 } } } }",
                   fmt::format("members {{ name: 'key' type_spec {{ {} }} }}", type)));
    ASSERT_OK(client_.Insert(Tuned(0, 0, 0)));
    EXPECT_THAT(Lists({1}), testing::HasSubstr(words));
    EXPECT_EQ(Lists({2}), "");
  }
}

TEST_F(StreamDigests, AListGoesWhenItHasEnoughDistinctItems) {
  ASSERT_OK(client_.Insert(Tuned(kNever, 3, 0)));
  EXPECT_EQ(Lists({1, 1, 2, 1}), "");
  EXPECT_EQ(Lists({3, 1, 2, 3}), "[1 2 3][1 2 3]");
}

TEST_F(StreamDigests, AListWithNoCapGoesWhenItIsOld) {
  ASSERT_OK(client_.Insert(Tuned(kNever, 0, 0)));
  const int64_t before = absl::GetCurrentTimeNanos();
  EXPECT_EQ(Lists({1, 2, 3}), "");
  ASSERT_OK(client_.Modify(Tuned(300'000'000, 0, 0)));
  EXPECT_EQ(Keys(Must(client_.Receive())), "[1 2 3]");
  EXPECT_GE(last_.timestamp() - before, 300'000'000);
}

TEST_F(StreamDigests, AnItemIsHeldUntilItsOwnListIsAcknowledged) {
  ASSERT_OK(client_.Insert(Tuned(0, 0, kNever)));
  EXPECT_EQ(Lists({1, 2, 1, 2}), "[1][2]");
  client_.Send(Ack(last_.digest_id(), last_.list_id() + 1));
  EXPECT_EQ(Lists({1, 2}), "");
  client_.Send(Ack(last_.digest_id(), last_.list_id()));
  EXPECT_EQ(Lists({1, 2, 2}), "[2]");
}

TEST_F(StreamDigests, AnItemIsHeldUntilTheAckTimesOut) {
  ASSERT_OK(client_.Insert(Tuned(0, 0, 200'000'000)));
  const int64_t before = absl::GetCurrentTimeNanos();
  EXPECT_EQ(Lists({1}), "[1]");
  while (Lists({1}).empty()) ASSERT_LT(absl::GetCurrentTimeNanos() - before, 60'000'000'000);
  EXPECT_GE(last_.timestamp() - before, 200'000'000);
}

TEST_F(StreamDigests, ANewPrimaryHearsOfHeldItemsAgain) {
  ASSERT_OK(client_.Insert(Tuned(0, 0, kNever)));
  EXPECT_EQ(Lists({1, 1}), "[1]");
  client_.CloseStream();
  client_.election_id = 2;
  ASSERT_OK(client_.Arbitrate());
  EXPECT_EQ(Lists({1, 1}), "[1]");
}

TEST_F(StreamDigests, StayOnThroughACrash) {
  ASSERT_OK(client_.Insert(Tuned(0, 0, 0)));
  daemon_.Restart({"--cpu-port", "255"});
  P4Client client(daemon_.grpc_port());
  ASSERT_OK(client.Arbitrate());
  EXPECT_EQ(Keys(Ask(client, PacketOut(Body(4)))), "[4]");
}

TEST_F(StreamDigests, AnAckForAnUnknownDigestIsReported) {
  const StreamResponse answer = Ask(client_, Ack(9, 1));
  EXPECT_ERROR(StatusIn(answer), kInvalidArgument, "no digest with the id 9");
  EXPECT_EQ(answer.error().digest_list_ack().digest_list_ack().digest_id(), 9);
}

}  // namespace
}  // namespace interlock::test
