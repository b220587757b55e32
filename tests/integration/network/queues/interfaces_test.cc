// The software device's queues, captures and attachments on real interfaces.

#include <atomic>

#include "model/device/switch_controls.h"
#include "tests/integration/network/network_test.h"
#include "tests/unit/daemon/backend/software/packets/pcap_files.h"
#include "tests/unit/daemon/backend/software/packets/probe_program.h"

namespace interlock::test {
namespace {

class InterfacesTest : public NetworkTest {
 protected:
  void Start(const std::vector<ports::Attachment>& attachments, const ports::Options& options = {},
             const ProbeProgram& source = {}) {
    device_ = MakeSoftwareBackend({.ports = Must(ports::Ports::Open(attachments, options))});
    ThrowIfError(device_->Load(source.Load()));
    plane_ = device_->capabilities().data_plane;
  }
  void TearDown() override { device_.reset(); }

  Socket Wire(int number) const { return Socket::OnWire(host(number), "eth0", kProbeType); }
  PortStatus Port(uint32_t number) const { return plane_.ports->ports().at(number - 1); }
  QueueStatus QueueOfPort2() const { return plane_.queues->ListQueues().at(1); }

  static void ShapePort2(const std::string& rate) {
    const Outcome outcome =
        Process("/bin/sh", {"-c",
                            "PATH=$PATH:/usr/sbin:/sbin; tc qdisc replace dev port2 root tbf "
                            "burst 2k limit 10m rate " +
                                rate})
            .Wait();
    ASSERT_EQ(outcome.status, 0) << outcome.err;
  }

  // Sends full frames from host 1 to port 2, and waits until the device has run them all.
  void Flood(uint64_t frames) const {
    const Socket sender = Wire(1);
    for (uint64_t i = 0; i < frames; ++i) sender.Send(Probe{.serial = i}.Frame(1500));
    const Socket echo = Wire(1);
    sender.Send(Probe{.port = 1}.Frame());
    EXPECT_EQ(Probe::Of(echo.Receive()).port, 1);
  }

  std::unique_ptr<Backend> device_;
  DataPlane plane_;
};

TEST_F(InterfacesTest, ASlowLinkPushesBackIntoTheQueue) {
  constexpr uint64_t kFrames = 400;
  ShapePort2("8bit");
  Start({{1, "port1"}, {2, "port2"}});
  const Socket receiver = Wire(2);
  receiver.Set(SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20);
  Flood(kFrames);
  const QueueStatus queue = QueueOfPort2();
  EXPECT_EQ(queue.waiting, 64);
  EXPECT_GT(queue.dropped, 100);
  EXPECT_EQ(Port(2).dropped, queue.dropped);

  // The shaper looks at its new rate when it is given a frame.
  ShapePort2("20mbit");
  Socket::OnWire(hub(), "port2", 0).Send(Bytes(60, '\x02'));
  Probe last;
  for (uint64_t i = 0; i < kFrames - queue.dropped; ++i) {
    last = Probe::Of(receiver.Receive());
    ASSERT_EQ(last.serial, i);
  }
  EXPECT_EQ(last.enq_qdepth, 63);
  EXPECT_EQ(last.deq_qdepth, 0);
  EXPECT_GT(last.deq_timedelta, 0);
}

TEST_F(InterfacesTest, AProgramThatCannotTellLeavesTheBacklogToTheKernel) {
  ShapePort2("8bit");
  Start({{1, "port1"}, {2, "port2"}}, {}, {.reads_queues = false});
  Flood(400);
  Await("the kernel to take all", [&] { return Port(2).sent.packets == 400; });
  EXPECT_EQ(QueueOfPort2().waiting, 0);
}

TEST_F(InterfacesTest, DetachingABlockedPortEmptiesItsQueue) {
  ShapePort2("8bit");
  Start({{1, "port1"}, {2, "port2"}});
  Flood(400);
  ASSERT_EQ(QueueOfPort2().waiting, 64);
  ASSERT_OK(plane_.attachments->Detach(2));
  ASSERT_OK(plane_.attachments->Attach(2, "port2", false));
  Await("the queue to empty", [&] { return QueueOfPort2().waiting == 0; });
}

TEST_F(InterfacesTest, TheKernelStampsArrivals) {
  class Stamps final : public ports::Forwarder {
   public:
    explicit Stamps(std::atomic<uint64_t>& last) : last_(last) {}
    void Forward(std::span<const ports::Frame> burst, ports::Transmitter&) override {
      last_ = burst.back().arrived_ns;
    }

   private:
    std::atomic<uint64_t>& last_;
  };
  // The kernel takes a moment to turn its stamps on, and meanwhile stamps a frame as it is read.
  const auto keeps_them_on = Must(ports::Ports::Open({{2, "port2"}}, 1));
  keeps_them_on->Provide({.arrival_times = true});
  Await("a stamp from before the read", [&] {
    std::atomic<uint64_t> stamp = 0;
    const auto ports = Must(ports::Ports::Open({{1, "port1"}}, 1));
    ports->Provide({.arrival_times = true});
    const uint64_t before = ports::UnixNanoseconds();
    Wire(1).Send(Probe().Frame());
    const uint64_t after = ports::UnixNanoseconds();
    ports->Start([&] { return std::make_unique<Stamps>(stamp); });
    Await("the frame", [&] { return stamp != 0; });
    return before <= stamp && stamp <= after;
  });
}

TEST_F(InterfacesTest, CapturesCanBeReadWhileTheSwitchRuns) {
  const TempFolder folder;
  WriteFile(folder.path() / "port2_in.pcap", "from an earlier run");
  Start({{1, "port1", true}, {2, "port2", true}}, {.capture_folder = folder.path()},
        {.reads_queues = false});
  const Bytes arriving = Probe{.mark = 5}.Frame();
  Wire(1).Send(arriving);
  const auto holds = [&](const char* name, const std::vector<Bytes>& frames) {
    Await(name, [&] { return FramesOfPcap(folder.path() / name) == frames; });
  };
  holds("port1_in.pcap", {arriving});
  holds("port2_out.pcap", {Probe().Frame()});
  holds("port1_out.pcap", {});
  holds("port2_in.pcap", {});
  EXPECT_ERROR(ports::Ports::Open({{1, "port1", true}}, {.capture_folder = folder.path() / "none"}),
               kFailedPrecondition, "none/port1_in.pcap: No such file");
}

TEST_F(InterfacesTest, FramesThatOthersSendAreTakenInButNeverOurOwn) {
  Start({{1, "port1"}, {2, "port2"}}, {.takes_outgoing = true});
  ShapePort2("100mbit");
  const Socket receiver = Wire(2);
  Socket::OnWire(hub(), "port1", 0).Send(Probe{.serial = 1}.Frame());
  EXPECT_EQ(Probe::Of(receiver.Receive()).serial, 1);
  // Had port 2 taken its own frame in, that would come again before this one.
  Socket::OnWire(hub(), "port2", 0).Send(Probe{.port = 1, .serial = 2}.Frame());
  EXPECT_EQ(Probe::Of(receiver.Receive()).serial, 2);
  Await("port 1 to send", [&] { return Port(1).sent.packets == 1; });
  EXPECT_EQ(Port(1).received.packets, 1);
  EXPECT_EQ(Port(2).received.packets, 1);
}

TEST_F(InterfacesTest, PortsComeAndGoWhileTheSwitchRuns) {
  const TempFolder folder;
  Start({}, {.threads = 2, .capture_folder = folder.path()});
  std::atomic<size_t> announced = 0;
  plane_.ports->WatchPorts([&] { announced = plane_.ports->ports().size(); });
  PortAttachments& attachments = *plane_.attachments;
  ASSERT_OK(attachments.Attach(1, "port1", false));
  ASSERT_OK(attachments.Attach(2, "port2", true));
  EXPECT_EQ(announced, 2);
  const Socket receiver = Wire(2);
  Wire(1).Send(Probe{.serial = 1}.Frame());
  EXPECT_EQ(Probe::Of(receiver.Receive()).serial, 1);
  Await("the capture", [&] { return FramesOfPcap(folder.path() / "port2_out.pcap").size() == 1; });

  EXPECT_ERROR(attachments.Attach(2, "lo", false), kAlreadyExists, "port 2 has the interface");
  EXPECT_ERROR(attachments.Attach(3, "port2", false), kAlreadyExists, "is on port 2");
  EXPECT_ERROR(attachments.Attach(3, "absent0", false), kNotFound, "no interface 'absent0'");
  EXPECT_ERROR(attachments.Attach(3, "lo", false), kInvalidArgument, "not an Ethernet");
  EXPECT_ERROR(attachments.Attach(512, "lo", false), kOutOfRange, "0 to 511");
  EXPECT_ERROR(attachments.Detach(3), kNotFound, "port 3 has no interface");

  ASSERT_OK(attachments.Detach(2));
  EXPECT_EQ(announced, 1);
  Await("the socket to close",
        [&] { return hub().Ip("link show port2").find("promiscuity 0") != std::string::npos; });
  ASSERT_OK(plane_.ports->SetPort(7, false));
  ASSERT_OK(attachments.Attach(7, "port2", false));
  EXPECT_FALSE(plane_.ports->ports().at(1).enabled);
  ASSERT_OK(plane_.ports->SetPort(7, true));
  Wire(1).Send(Probe{.port = 2, .serial = 2}.Frame());
  Wire(1).Send(Probe{.port = 7, .serial = 3}.Frame());
  EXPECT_EQ(Probe::Of(receiver.Receive()).serial, 3);

  std::atomic<bool> up = true;
  plane_.ports->WatchPorts([&] { up = plane_.ports->ports().at(1).up(); });
  hub().Ip("link set port2 down");
  Await("the announcement", [&] { return !up; });
  plane_.ports->WatchPorts(nullptr);
}

}  // namespace
}  // namespace interlock::test
