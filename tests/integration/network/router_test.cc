// The real daemon, routing between two hosts.

#include <netinet/in.h>

#include <csignal>

#include <nlohmann/json.hpp>

#include "tests/integration/network/network_test.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {
namespace {

class RouterTest : public NetworkTest {
 protected:
  void SetUp() override {
    NetworkTest::SetUp();
    if (IsSkipped()) return;
    daemon_.emplace(network().RouterFlags());
    daemon_->Transact(network().RouterUpdates()).Ok();
  }

  Json Port(int number) { return daemon_->http().Get("/v1/ports").Ok().at("ports").at(number - 1); }

  void ExpectPingToCross() const {
    // The identifier and the sequence number add up to all ones, which leaves the checksum alone.
    const Bytes echo = NumberBytes(0x0800'f7ff'fffe'0001, 8);
    const Socket socket(host(1), AF_INET, SOCK_RAW, IPPROTO_ICMP);
    socket.SendTo(Endpoint("10.0.2.2", 0), echo);
    const Bytes reply = socket.Receive();
    EXPECT_EQ(reply.at(8), 63) << "the time to live";
    EXPECT_EQ(reply.at(20), 0) << "the type";
    EXPECT_EQ(reply.substr(24), echo.substr(4));
  }

  std::optional<Daemon> daemon_;
};

TEST_F(RouterTest, CarriesPingAndTcp) {
  ExpectPingToCross();
  const Bytes content = Noise(16 << 20);
  EXPECT_TRUE(Transfer(host(1), host(2), "10.0.2.2", content) == content);
  EXPECT_GT(Port(1).at("received").at("bytes"), content.size());
  EXPECT_GT(Port(2).at("sent").at("bytes"), content.size());
  EXPECT_EQ(daemon_->Stop(SIGTERM).status, 0);
}

TEST_F(RouterTest, ForwardsAgainAfterACrash) {
  daemon_->Restart({"-i", "1@port1", "-i", "2@port2", "--packet-threads", "2"});
  ExpectPingToCross();
}

TEST_F(RouterTest, TakesItsQueuesAndDropPortFromFlags) {
  daemon_->Restart({"-i", "1@port1", "-i", "2@port2", "--priority-queues", "2", "--queue-depth",
                    "3", "--queue-rate", "1"});
  const Socket sender(host(1), AF_INET, SOCK_DGRAM);
  Await("the queue to overflow", [&] {
    sender.SendTo({"10.0.2.2", 7000}, "one more");
    return Port(2).at("dropped") > 0;
  });
  EXPECT_LT(Port(2).at("sent").at("packets"), Port(1).at("received").at("packets"));

  daemon_->Restart({"-i", "1@port1", "-i", "2@port2", "--drop-port", "2"});
  const Socket receiver(host(1), AF_INET, SOCK_DGRAM);
  receiver.Bind({"10.0.1.2", 7000});
  sender.SendTo({"10.0.2.2", 7000}, "dropped");
  Await("the frame", [&] { return Port(1).at("received").at("packets") == 1; });
  Socket(host(2), AF_INET, SOCK_DGRAM).SendTo({"10.0.1.2", 7000}, "passes");
  EXPECT_EQ(receiver.Receive(), "passes");
  EXPECT_EQ(Port(2).at("sent").at("packets"), 0);
}

TEST(QueueFlags, AreRefusedOutOfRange) {
  for (const Arguments& flag : {Arguments{"--priority-queues", "0"},
                                {"--priority-queues", "33"},
                                {"--queue-depth", "524288"},
                                {"--queue-rate", "-1"},
                                {"--drop-port", "512"}}) {
    const Outcome outcome = RunDaemon(flag);
    EXPECT_NE(outcome.status, 0);
    EXPECT_THAT(outcome.err, testing::HasSubstr(flag[0] + ": Value " + flag[1] + " not in range"));
  }
  EXPECT_THAT(RunDaemon({"--cpu-port", "255", "--drop-port", "255"}).err,
              testing::HasSubstr("255 is the CPU port too"));
}

TEST_F(RouterTest, ShowsLinksGoingDownAndUp) {
  EXPECT_EQ(Port(2).at("interface"), "port2");
  EXPECT_EQ(Port(2).at("up"), true);
  host(2).Ip("link set eth0 down");
  Await("port 2 to go down", [&] { return Port(2).at("up") == false; });
  EXPECT_EQ(Port(2).at("link"), false);
  EXPECT_EQ(Port(1).at("up"), true);
  host(2).Ip("link set eth0 up");
  Await("port 2 to come up", [&] { return Port(2).at("up") == true; });

  hub().Ip("link delete port2");
  Await("port 2 to go down", [&] { return Port(2).at("up") == false; });
  network().Plug(2);
  Await("port 2 to come up", [&] { return Port(2).at("up") == true; });
  ExpectPingToCross();
}

}  // namespace
}  // namespace interlock::test
