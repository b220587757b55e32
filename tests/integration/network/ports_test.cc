// The ports on real interfaces, under a forwarder that joins two hosts like a cable.

#include "daemon/backend/software/ports/ports.h"

#include <linux/capability.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/udp.h>
#include <sys/syscall.h>

#include <atomic>
#include <future>
#include <mutex>

#include "daemon/backend/software/ports/offloads.h"
#include "tests/integration/network/network_test.h"

namespace interlock::test {
namespace {

using ports::Ports;
using testing::HasSubstr;

constexpr uint16_t kExperimentalType = 0x88b5;

Bytes MacOfHost(uint32_t number) { return NumberBytes(0x02'00'00'00'00'02 | number << 8, 6); }

Bytes RawFrame(BytesView payload, BytesView tags = "") {
  return MacOfHost(2) + MacOfHost(1) + Bytes(tags) + NumberBytes(kExperimentalType, 2) +
         Bytes(payload);
}

// What the forwarders have seen. Holding the mutex stalls them.
struct Tap {
  std::mutex mutex;
  size_t longest = 0;
  Bytes last;
};

class Cable final : public ports::Forwarder {
 public:
  explicit Cable(Tap& tap) : tap_(tap) {}

  void Forward(std::span<const ports::Frame> burst, ports::Transmitter& transmitter) override {
    const std::lock_guard lock(tap_.mutex);
    for (const ports::Frame& frame : burst) {
      tap_.longest = std::max(tap_.longest, frame.bytes.size());
      tap_.last = frame.bytes;
      const uint32_t other = 3 - frame.port;
      transmitter.Send({other, MacOfHost(other) + tap_.last.substr(ETH_ALEN)});
      transmitter.Send({77, frame.bytes});  // It has no interface.
    }
  }

 private:
  Tap& tap_;
};

class PortsTest : public NetworkTest {
 protected:
  void SetUp() override {
    NetworkTest::SetUp();
    if (IsSkipped()) return;
    ports_ = Must(Ports::Open({{1, "port1"}, {2, "port2"}}, 2));
    ports_->Watch([this] { announced_up_ = Port(1).up(); });
    ports_->Start([this] { return std::make_unique<Cable>(tap_); });
  }

  void TearDown() override {
    if (ports_ != nullptr) ports_->Watch(nullptr);
  }

  PortStatus Port(uint32_t number) const { return ports_->List().at(number - 1); }
  Socket Wire(int number) const { return Socket::OnWire(host(number), "eth0", kExperimentalType); }

  void AwaitAnnouncement(bool up) const {
    Await(up ? "port 1 to come up" : "port 1 to go down", [&] { return announced_up_ == up; });
  }

  void ExpectFramesToCross() {
    const Socket receiver = Wire(2);
    const Bytes frame = RawFrame(Noise(50));
    Wire(1).Send(frame);
    EXPECT_EQ(receiver.Receive(), frame);
  }

  void AddIpv6() const {
    for (const int number : {1, 2}) {
      host(number).Ip(
          fmt::format("address add fd00::{0}/64 dev eth0 nodad\n"
                      "neighbour add fd00::{1} lladdr 02:00:00:00:0{1}:02 dev eth0",
                      number, 3 - number));
      // The kernel adds the address's own route later, and until then drops what comes for it.
      Await("the address to be local", [&] {
        return host(number).Ip("route show table all").find("local fd00::") != std::string::npos;
      });
    }
  }

  Tap tap_;
  std::atomic<bool> announced_up_ = true;
  std::unique_ptr<Ports> ports_;
};

// The receiving kernel checks each checksum, since the frames come to it with no offload.
TEST_F(PortsTest, CarryTcpInFramesOfOneMtu) {
  AddIpv6();
  const Bytes content = Noise(4 << 20);
  EXPECT_TRUE(Transfer(host(1), host(2), "10.0.2.2", content) == content);
  EXPECT_TRUE(Transfer(host(1), host(2), "fd00::2", content) == content);
  EXPECT_EQ(Port(1).dropped, 0);
  const std::lock_guard lock(tap_.mutex);
  EXPECT_EQ(tap_.longest, ETH_FRAME_LEN);
}

TEST_F(PortsTest, CarryUdpWholeAndSegmented) {
  AddIpv6();
  for (const char* address : {"10.0.2.2", "fd00::2"}) {
    const Endpoint endpoint(address, 7000);
    const Socket sender(host(1), endpoint.family(), SOCK_DGRAM);
    const Socket receiver(host(2), endpoint.family(), SOCK_DGRAM);
    receiver.Bind(endpoint);
    sender.SendTo(endpoint, "odd");
    EXPECT_EQ(receiver.Receive(), "odd");

    constexpr int kSegment = 333;
    const Bytes content = Noise(40 * kSegment + 7);
    sender.Set(SOL_UDP, UDP_SEGMENT, kSegment);
    sender.SendTo(endpoint, content);
    std::vector<Bytes> expected;
    std::vector<Bytes> arrived;
    for (BytesView rest = content; !rest.empty(); arrived.push_back(receiver.Receive())) {
      expected.emplace_back(Take(rest, kSegment));
    }
    EXPECT_THAT(arrived, testing::UnorderedElementsAreArray(expected));
  }
}

TEST_F(PortsTest, PutTagsBack) {
  const Socket sender = Wire(1);
  for (const Bytes& tags : {NumberBytes(0x8100'a005, 4), NumberBytes(0x8100'0000, 4),
                            NumberBytes(0x88a8'0007'8100'0009, 8)}) {
    const Bytes frame = RawFrame(Noise(50), tags);
    sender.Send(frame);
    Await("the frame with its tags", [&] {
      const std::lock_guard lock(tap_.mutex);
      return tap_.last == frame;
    });
  }
  EXPECT_EQ(Port(1).received.packets, 3);
}

TEST_F(PortsTest, SegmentBehindATag) {
  const Endpoint endpoint("10.0.2.2", 7000);
  const Socket receiver(host(2), AF_INET, SOCK_DGRAM);
  receiver.Bind(endpoint);
  // A host takes VLAN 0 for its own.
  Bytes frame = MacOfHost(2) + MacOfHost(1) + NumberBytes(0x8100'2000'0800, 6);
  for (const uint32_t word : {0x4500'0024, 0, 0x4011'0000, 0x0a00'0102, 0x0a00'0202,  // IPv4
                              7000 << 16 | 7000, 16 << 16}) {                         // UDP
    AppendNumber(frame, word, 4);
  }
  const ports::Offload offload{.flags = ports::Offload::kNeedsChecksum,
                               .segmentation = ports::Offload::kUdp,
                               .segment_size = 4,
                               .checksum_start = 38,
                               .checksum_offset = 6};
  const Socket sender = Socket::OnWire(host(1), "eth0", ETH_P_8021Q);
  sender.Set(SOL_PACKET, PACKET_VNET_HDR, 1);
  sender.Send(Bytes(reinterpret_cast<const char*>(&offload), sizeof offload) + frame + "samesame");
  EXPECT_EQ(receiver.Receive(), "same");
  EXPECT_EQ(receiver.Receive(), "same");
  EXPECT_EQ(Port(1).received, (Count{2, 2 * (frame.size() + 4)}));
}

TEST_F(PortsTest, KeepOrderAndCountOnlyWhatArrives) {
  constexpr uint64_t kFrames = 100;
  EXPECT_THAT(hub().Ip("link show port1"), HasSubstr("promiscuity 1"));
  const Socket sender = Wire(1);
  const Socket receiver = Wire(2);
  Socket::OnWire(hub(), "port1", 0).Send(RawFrame("outgoing"));
  {
    const std::lock_guard stall(tap_.mutex);
    for (uint64_t i = 0; i < kFrames; ++i) sender.Send(RawFrame(NumberBytes(i, 46)));
  }
  for (uint64_t i = 0; i < kFrames; ++i)
    ASSERT_EQ(receiver.Receive(), RawFrame(NumberBytes(i, 46)));
  Await("the counter", [&] { return Port(2).sent == Count{kFrames, 60 * kFrames}; });
  EXPECT_EQ(Port(1).received, Port(2).sent);
  EXPECT_EQ(Port(2).received, Count{});
}

TEST_F(PortsTest, CountWhatIsLost) {
  ports_->Send({2, "short"});
  ports_->Send({2, RawFrame(Noise(ETH_DATA_LEN + 1))});
  ports_->Send({2, RawFrame(Noise(ETH_DATA_LEN))});
  EXPECT_EQ(Port(2).dropped, 2);
  EXPECT_EQ(Port(2).sent, (Count{1, ETH_FRAME_LEN}));

  // More than the socket holds.
  constexpr uint64_t kFrames = 20'000;
  const Socket sender = Wire(1);
  const Bytes frame = RawFrame(Noise(ETH_DATA_LEN));
  {
    const std::lock_guard stall(tap_.mutex);
    for (uint64_t i = 0; i < kFrames; ++i) sender.Send(frame);
  }
  Await("each frame's fate", [&] { return Port(1).received.packets + Port(1).dropped == kFrames; });
  EXPECT_GT(Port(1).dropped, 0);
}

TEST_F(PortsTest, NeitherSendNorReceiveWhileOff) {
  ports_->Enable(1, false);
  EXPECT_FALSE(announced_up_);
  ports_->Send({1, RawFrame("unsent")});
  EXPECT_EQ(Port(1).sent, Count{});

  // One thread takes port 1 before port 2, so the second frame shows that the first is gone.
  ports_->Watch(nullptr);
  ports_ = Must(Ports::Open({{1, "port1"}, {2, "port2"}}, 1));
  ports_->Enable(1, false);
  Wire(1).Send(RawFrame("unseen"));
  Wire(2).Send(RawFrame("seen"));
  ports_->Start([this] { return std::make_unique<Cable>(tap_); });
  Await("the second frame", [&] { return Port(2).received.packets == 1; });
  EXPECT_EQ(Port(1).received, Count{});
  ports_->Enable(1, true);
  ExpectFramesToCross();
}

TEST_F(PortsTest, FollowTheLinkFromEitherEndAndThroughDeletion) {
  host(1).Ip("link set eth0 down");
  AwaitAnnouncement(false);
  host(1).Ip("link set eth0 up\nlink show eth0");
  AwaitAnnouncement(true);
  hub().Ip("link set port1 down");
  AwaitAnnouncement(false);
  hub().Ip("link set port1 up");
  AwaitAnnouncement(true);

  hub().Ip("link delete port1");
  AwaitAnnouncement(false);
  EXPECT_TRUE(Port(2).up());
  network().Plug(1);
  AwaitAnnouncement(true);
  ExpectFramesToCross();
  EXPECT_THAT(hub().Ip("link show port1"), HasSubstr("promiscuity 1"));
}

TEST_F(PortsTest, FollowTheLinkWhenEventsOverflow) {
  std::mutex gate;
  ports_->Watch([&] {
    announced_up_ = Port(1).up();
    const std::lock_guard wait(gate);
  });
  {
    const std::lock_guard stall(gate);
    hub().Ip("link set port1 down");
    AwaitAnnouncement(false);
    std::string flood;
    for (int i = 0; i < 2000; ++i) flood += fmt::format("link set port2 mtu {}\n", 1500 + i % 2);
    hub().Ip(flood + "link set port1 up\nlink show port1");
  }
  AwaitAnnouncement(true);
  hub().Ip("link set port1 down");
  AwaitAnnouncement(false);
  ports_->Watch(nullptr);
}

TEST_F(PortsTest, RefuseWhatCannotBeAttached) {
  EXPECT_ERROR(Ports::Open({{1, "port1"}, {2, "port1"}}, 0), kInvalidArgument,
               "'port1' is attached twice");
  EXPECT_ERROR(Ports::Open({{4, "lo"}}, 0), kInvalidArgument, "port 4: 'lo' is not an Ethernet");
  const auto powerless = [] {
    // Capabilities belong to a thread, so the others keep theirs.
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {};
    Checked("capset", syscall(SYS_capset, &header, none));
    return Ports::Open({{1, "port1"}}, 0).status();
  };
  EXPECT_ERROR(std::async(std::launch::async, powerless).get(), kPermissionDenied, "CAP_NET_RAW");
}

}  // namespace
}  // namespace interlock::test
