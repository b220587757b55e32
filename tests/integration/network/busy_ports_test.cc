// A packet thread that has fallen behind, and shares its ports with a second thread.

#include <linux/if_ether.h>

#include <atomic>
#include <filesystem>
#include <future>
#include <map>
#include <set>
#include <thread>

#include "daemon/backend/software/ports/send_queues.h"
#include "tests/integration/network/network_test.h"

namespace interlock::test {
namespace {

class BusyPortsTest : public NetworkTest {
 protected:
  using OnBurst = std::function<void(std::span<const ports::Frame>, ports::Transmitter&)>;

  static constexpr uint64_t kFrames = 3000;

  // The serial number follows the Ethernet header.
  static Bytes FrameWith(uint64_t serial) {
    return Bytes(ETH_HLEN, '\x88') + NumberBytes(serial, 8);
  }
  static uint64_t SerialOf(BytesView frame) { return ReadNumber(frame.substr(ETH_HLEN, 8)); }

  void FillBacklogs() const {
    for (const int number : {1, 2}) {
      const Socket sender = Socket::OnWire(host(number), "eth0", 0);
      for (uint64_t serial = 0; serial < kFrames; ++serial) sender.Send(FrameWith(serial));
    }
  }

  // It sees frames in the order of the calls that send them.
  Socket TapOnPort2() const {
    Socket tap = Socket::OnWire(hub(), "port2", ETH_P_ALL);
    tap.Set(SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20);
    return tap;
  }

  static void Start(ports::Ports& opened, const OnBurst& forward) {
    class Caller final : public ports::Forwarder {
     public:
      explicit Caller(OnBurst function) : function_(std::move(function)) {}
      void Forward(std::span<const ports::Frame> burst, ports::Transmitter& out) override {
        function_(burst, out);
      }

     private:
      const OnBurst function_;
    };
    opened.Start([forward] { return std::make_unique<Caller>(forward); });
  }
};

TEST_F(BusyPortsTest, TwoThreadsTakeTurnsAndSendInTheForwardersOrder) {
  std::atomic<int> inside = 0;
  std::set<std::thread::id> threads;
  std::map<uint32_t, uint64_t> received;
  uint64_t sent = 0;
  auto opened = Must(ports::Ports::Open({{1, "port1"}, {2, "port2"}}, 1));
  FillBacklogs();
  const Socket tap = TapOnPort2();
  Start(*opened, [&](std::span<const ports::Frame> burst, ports::Transmitter& out) {
    EXPECT_EQ(++inside, 1);
    threads.insert(std::this_thread::get_id());
    for (const ports::Frame& frame : burst) {
      EXPECT_EQ(SerialOf(frame.bytes), received[frame.port]++);
      out.Send({2, FrameWith(sent++)});
    }
    --inside;
  });
  for (uint64_t i = 0; i < 2 * kFrames; ++i) ASSERT_EQ(SerialOf(tap.Receive()), i);
  opened.reset();
  EXPECT_GT(threads.size(), 1);
}

TEST_F(BusyPortsTest, NoFrameOvertakesThoseThatTheOtherThreadHolds) {
  ports::FileWriter writer(0);
  const std::shared_ptr<ports::Port> port = Must(ports::Port::Open({2, "port2"}, {}, writer));
  port->RefreshLink();
  const ports::PortMap all = {{2, port}};
  ports::PendingPorts pending;
  ports::SendQueues earlier(all, pending);
  ports::SendQueues later(all, pending);
  const Socket tap = TapOnPort2();
  for (const bool direct : {false, true}) {
    earlier.Send({2, FrameWith(1)});
    const auto other = std::async(std::launch::async, [&] {
      const Bytes bytes = FrameWith(2);
      const ports::Frame frame = {2, bytes};
      if (direct) {
        // This is the way of a packet that waits in an egress queue.
        later.Flush();
        port->Send({&frame, 1});
      } else {
        later.Send(frame);
        later.FlushOwn();
      }
    });
    EXPECT_FALSE(tap.Readable(std::chrono::milliseconds(100))) << direct;
    earlier.FlushOwn();
    for (const uint64_t serial : {1, 2}) EXPECT_EQ(SerialOf(tap.Receive()), serial);
  }
}

TEST_F(BusyPortsTest, TheSecondThreadEndsAndThePortsGoOn) {
  std::atomic<pid_t> first = 0;
  std::atomic<pid_t> second = 0;
  std::atomic<uint64_t> frames = 0;
  const auto opened = Must(ports::Ports::Open({{1, "port1"}, {2, "port2"}}, 1));
  FillBacklogs();
  Start(*opened, [&](std::span<const ports::Frame> burst, ports::Transmitter&) {
    (first == 0 || first == gettid() ? first : second) = gettid();
    frames += burst.size();
  });
  Await("the backlogs", [&] { return frames == 2 * kFrames; });
  ASSERT_NE(second, 0);
  Await("the thread to end",
        [&] { return !std::filesystem::exists(fmt::format("/proc/self/task/{}", second.load())); });
  FillBacklogs();
  Await("the later frames", [&] { return frames == 4 * kFrames; });
}

TEST_F(BusyPortsTest, ABusyPortReachesAPortThatIsAttachedMeanwhile) {
  hub().Ip("link add name spare type veth peer name other\nlink set spare up\nlink set other up");
  Await("the link",
        [&] { return hub().Ip("link show spare").find("state UP") != std::string::npos; });
  std::atomic<pid_t> first = 0;
  std::atomic<bool> handed_over = false;
  std::atomic<bool> attached = false;
  uint32_t busy_port = 0;
  const auto opened = Must(ports::Ports::Open({{1, "port1"}, {2, "port2"}}, 1));
  FillBacklogs();
  Start(*opened, [&](std::span<const ports::Frame> burst, ports::Transmitter& out) {
    if (first == 0) first = gettid();
    if (first != gettid() && !handed_over.exchange(true)) {
      busy_port = burst.back().port;
      attached.wait(false);
    }
    const ports::Frame& last = burst.back();
    if (last.port == busy_port && SerialOf(last.bytes) == kFrames - 1) out.Send({3, last.bytes});
  });
  Await("the second thread", [&] { return handed_over.load(); });
  EXPECT_OK(opened->Attach({3, "spare"}));
  attached = true;
  attached.notify_all();
  Await("the busy port's last frame", [&] { return opened->List().at(2).sent.packets == 1; });
}

}  // namespace
}  // namespace interlock::test
