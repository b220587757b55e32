// What needs no interface. tests/integration/network has the rest.

#include "daemon/backend/software/ports/ports.h"

#include <random>

#include <boost/algorithm/hex.hpp>

#include "daemon/backend/software/ports/offloads.h"
#include "tests/lib/support/support.h"

namespace interlock::ports {
namespace {

Bytes Hex(std::string text) {
  std::erase(text, ' ');
  return boost::algorithm::unhex(text);
}

// All ones over a header with a right checksum.
uint32_t SlowSum(BytesView bytes, uint32_t sum = 0) {
  for (size_t i = 0; i < bytes.size(); ++i) {
    sum += static_cast<uint8_t>(bytes[i]) << (i % 2 == 0 ? 8 : 0);
    if (sum > 0xffff) sum -= 0xffff;
  }
  return sum;
}

// Two tags, IPv4 with an option at 22, and TCP with an option at 46, flagged CWR, ACK, PSH and FIN.
Bytes TaggedTcp() {
  return Hex("020000000002 020000000001 88a80007 81000009 0800"
             "46000000 ffff4000 40060000 0a000001 0a000002 01010101"
             "04000050 fffffffe 00000001 60991000 00000000 01010101") +
         "abcdefg";
}
constexpr Offload kTcpOffload{
    Offload::kNeedsChecksum, Offload::kTcp4 | Offload::kEcnBit, 0, 3, 46, 16};

// IPv6 with destination options, and UDP at 62.
Bytes Ipv6Udp() {
  return Hex("020000000002 020000000001 86dd 60000000 00003c40"
             "fd000000000000000000000000000001 fd000000000000000000000000000002"
             "11000104 00000000 04000050 00000000") +
         "abcde";
}
constexpr Offload kUdpOffload{Offload::kNeedsChecksum, Offload::kUdp, 0, 4, 62, 6};

TEST(Offloads, SplitTcpAsACardWould) {
  struct Expected {
    BytesView payload;
    uint64_t id, sequence, flags;
  };
  const Expected expected[] = {
      {"abc", 0xffff, 0xfffffffe, 0x90}, {"def", 0, 1, 0x10}, {"g", 1, 4, 0x19}};
  Segmenter segmenter;
  const std::span<const BytesView> segments = segmenter.Split(TaggedTcp(), kTcpOffload);
  ASSERT_EQ(segments.size(), 3);
  for (size_t i = 0; i < segments.size(); ++i) {
    const BytesView ip = segments[i].substr(22);
    const BytesView tcp = ip.substr(24);
    EXPECT_EQ(segments[i].substr(0, 22), TaggedTcp().substr(0, 22));
    EXPECT_EQ(ReadNumber(ip.substr(2, 2)), ip.size());
    EXPECT_EQ(ReadNumber(ip.substr(4, 2)), expected[i].id);
    EXPECT_EQ(SlowSum(ip.substr(0, 24)), 0xffff);
    EXPECT_EQ(ReadNumber(tcp.substr(4, 4)), expected[i].sequence);
    EXPECT_EQ(ReadNumber(tcp.substr(13, 1)), expected[i].flags);
    EXPECT_EQ(tcp.substr(24), expected[i].payload);
    EXPECT_EQ(SlowSum(tcp, SlowSum(ip.substr(12, 8), 6 + tcp.size())), 0xffff);
  }
}

TEST(Offloads, SplitUdpBehindIpv6Options) {
  Segmenter segmenter;
  Bytes payloads;
  for (const BytesView segment : segmenter.Split(Ipv6Udp(), kUdpOffload)) {
    const BytesView udp = segment.substr(62);
    EXPECT_EQ(ReadNumber(segment.substr(18, 2)), 8 + udp.size());
    EXPECT_EQ(ReadNumber(udp.substr(4, 2)), udp.size());
    EXPECT_EQ(SlowSum(udp, SlowSum(segment.substr(22, 32), 17 + udp.size())), 0xffff);
    payloads += Bytes(udp.substr(8)) + "|";
  }
  EXPECT_EQ(payloads, "abcd|e|");
}

TEST(Offloads, RefuseWhatTheyCannotSplit) {
  Segmenter segmenter;
  Offload tunnel = kTcpOffload;
  tunnel.checksum_start += 20;
  Offload no_size = kTcpOffload;
  no_size.segment_size = 0;
  Offload other_protocol = kTcpOffload;
  other_protocol.segmentation = Offload::kUdp;
  for (const Offload& offload : {tunnel, no_size, other_protocol}) {
    EXPECT_TRUE(segmenter.Split(TaggedTcp(), offload).empty());
  }
  for (size_t size = 0; size <= 70; ++size) {
    EXPECT_TRUE(segmenter.Split(TaggedTcp().substr(0, size), kTcpOffload).empty()) << size;
    EXPECT_TRUE(segmenter.Split(Ipv6Udp().substr(0, size), kUdpOffload).empty()) << size;
  }
}

TEST(Offloads, CompleteChecksums) {
  Offload offload{.flags = Offload::kNeedsChecksum, .checksum_start = 1, .checksum_offset = 6};
  Bytes frame = Hex("77 0001 0002 0009 1000 20");
  ASSERT_TRUE(CompleteChecksum(frame, offload));
  EXPECT_EQ(frame, Hex("77 0001 0002 0009 cff3 20"));
  ASSERT_TRUE(CompleteChecksum(frame, {}));
  EXPECT_EQ(frame, Hex("77 0001 0002 0009 cff3 20"));

  frame = Hex("77 0001 0002 0008 fff4");
  ASSERT_TRUE(CompleteChecksum(frame, offload));
  EXPECT_EQ(frame, Hex("77 0001 0002 0008 ffff")) << "zero would mean no checksum";

  frame.pop_back();
  EXPECT_FALSE(CompleteChecksum(frame, offload));
  frame.resize(100);
  offload.checksum_offset = 8;
  EXPECT_FALSE(CompleteChecksum(frame, offload)) << "SCTP";
}

TEST(Offloads, KeepThePayloadOfDamagedFrames) {
  std::mt19937_64 random(test::Seed());
  Segmenter segmenter;
  for (int i = 0; i < 20'000; ++i) {
    Bytes frame = i % 2 == 0 ? TaggedTcp() : Ipv6Udp();
    Offload offload = i % 2 == 0 ? kTcpOffload : kUdpOffload;
    offload.flags = random() % 2;
    offload.segment_size = 1 + random() % 8;
    for (int j = 0; j < 3; ++j) frame[random() % frame.size()] = static_cast<char>(random());
    frame.resize(frame.size() - random() % 8);
    const std::span<const BytesView> segments = segmenter.Split(frame, offload);
    if (!segments.empty()) {
      ASSERT_EQ(segments.back().back(), frame.back());
    }
  }
}

TEST(Ports, RefuseByName) {
  EXPECT_ERROR(Ports::Open({{3, "absent0"}}, 0), kNotFound,
               "port 3: there is no interface 'absent0'");
  EXPECT_ERROR(Ports::Open({{3, Bytes(100, 'x')}}, 0), kNotFound, "no interface");
  EXPECT_ERROR(Ports::Open({{3, "absent0"}, {3, "absent1"}}, 0), kInvalidArgument,
               "port 3 is attached twice");
}

TEST(Ports, TurnOffWithoutAnInterface) {
  const std::unique_ptr<Ports> ports = test::Must(Ports::Open({}, 0));
  ports->Start([] {
    ADD_FAILURE() << "there is nothing to forward";
    return nullptr;
  });
  std::vector<size_t> listed;
  ports->Watch([&] { listed.push_back(ports->List().size()); });
  ports->Enable(9, false);
  ports->Enable(9, false);
  ports->Enable(4, false);
  ports->Send({4, "discarded"});
  EXPECT_EQ(ports->List().at(0).port, 4);
  EXPECT_FALSE(ports->List().at(0).up());
  ports->Enable(9, true);
  ports->Enable(5, true);
  ports->Watch(nullptr);
  ports->Enable(4, true);
  EXPECT_THAT(listed, testing::ElementsAre(1, 2, 1));
}

}  // namespace
}  // namespace interlock::ports
