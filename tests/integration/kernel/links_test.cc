// Links that fall, return and vanish, and traffic through changes and a crash.

#include <atomic>
#include <csignal>
#include <thread>

#include "tests/integration/kernel/linux_router.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST_F(LinuxRouter, RestoresWhatAFlapDrops) {
  Start();
  Populate();
  const std::string before = Held();
  Ip("link set up2 down\nlink set up2 up");
  Await("the rows' return", [&] { return Held() == before; });
  Ip("link delete up1\nlink delete up2");
  EXPECT_EQ(Held(), "");
  ExpectWell();
  AddLink(2);
  AddLink(1);
  Await("the rows' return on new links", [&] { return Held() == before; });
  ExpectWell();
}

TEST_F(LinuxRouter, StaysUsableWhileALinkHasNoCarrier) {
  Start();
  Populate();
  far_->Ip("link set far2 down");
  AwaitHeld("group 100000001,2 ");
  ExpectWell();
  Commit({Via("insert", 4, "10.0.2.4", "up2"), Paths("modify", 1, "1, 2, 4"),
          RouteTo("insert", "10.4.0.0/16", "'member': 4"),
          RouteTo("insert", "10.5.0.0/16", "'member': 1"), RouteTo("delete", "10.3.0.0/16", "")});
  EXPECT_THAT(Held(), HasSubstr("10.5.0.0/16"));
  EXPECT_THAT(Held(), Not(HasSubstr("10.4.0.0/16")));

  WriteCounter writes;
  Restart();
  ExpectWell();
  EXPECT_EQ(writes.SinceLastCall(), 0);

  far_->Ip("link set far2 up");
  AwaitHeld("fd03::/32");
  EXPECT_THAT(Held(), HasSubstr("group 100000001/100000002/100000004"));
  EXPECT_THAT(Held(), HasSubstr("10.4.0.0/16"));
  EXPECT_THAT(Held(), Not(HasSubstr("10.3.0.0/16")));
  ExpectWell();
}

TEST_F(LinuxRouter, RoutesFollowAMemberToADeadLinkAndBack) {
  Start();
  Populate();
  const std::string before = Held();
  Commit({Via("modify", 2, "10.0.2.2", "absent")});
  EXPECT_THAT(Held(), Not(HasSubstr("100000002")));
  ExpectWell();
  Commit({Via("modify", 2, "10.0.2.2", "up2")});
  EXPECT_EQ(Held(), before);
}

TEST_F(LinuxRouter, TransactionsSucceedWhileALinkFlaps) {
  Start();
  Populate();
  for (int i = 0; i < 20; ++i) {
    far_->Ip(i % 2 == 0 ? "link set far2 down" : "link set far2 up");
    Commit(
        {Via("insert", 10 + i, "10.0.2.2", "up2"), Paths("modify", 1, fmt::format("1, {}", 10 + i)),
         RouteTo("insert", fmt::format("11.{}.0.0/16", i), fmt::format("'member': {}", 10 + i))});
  }
  for (int i = 0; i < 20; ++i) AwaitHeld(fmt::format("11.{}.0.0/16", i));
  ExpectWell();
}

// Pings without a pause from a namespace, and counts the gaps among the replies.
class Pinger {
 public:
  Pinger(const Namespace& from, const std::string& address) {
    const Namespace::Visit visit(from);
    ping_.emplace("/bin/ping", Arguments{"-n", "-i", "0.002", address});
    reader_ = std::jthread([this] {
      constexpr std::string_view kNumber = "icmp_seq=";
      while (const auto line = ping_->ReadLine()) {
        if (line->find("Unreachable") != std::string::npos) refused_ = true;
        if (line->find("bytes from") == std::string::npos) continue;
        const int number = std::stoi(line->substr(line->find(kNumber) + kNumber.size()));
        highest_ = std::max<int>(highest_, number);
        ++replies_;
      }
    });
  }
  ~Pinger() { ping_->Signal(SIGKILL); }

  void AwaitReplies() const {
    Await("replies to ping", [this, before = replies_.load()] { return replies_ > before + 2; });
  }
  void AwaitRefusal() const {
    Await("a ping that is refused", [this] { return refused_.load(); });
  }
  int StopAndCountLost() {
    AwaitReplies();
    ping_->Signal(SIGKILL);
    reader_.join();
    fmt::print("{} replies to {} pings\n", replies_.load(), highest_.load());
    return highest_ - replies_;
  }

 private:
  std::optional<Process> ping_;
  std::atomic<int> highest_ = 0;
  std::atomic<int> replies_ = 0;
  std::atomic<bool> refused_ = false;
  std::jthread reader_;
};

class LinuxTraffic : public LinuxRouter, public testing::WithParamInterface<const char*> {};

TEST_P(LinuxTraffic, PingLosesNothingAcrossEcmpChangesAndAKill) {
  const Namespace host;
  Ip(
      fmt::format("link add down0 type veth peer name eth0 netns {}\n"
                  "address add 10.0.0.1/24 dev down0\nlink set down0 up",
                  host.path()));
  host.Ip("address add 10.0.0.2/24 dev eth0\nlink set eth0 up\nroute add default via 10.0.0.1");
  far_->Ip("address add 10.1.0.1/32 dev lo\nroute add default via 10.0.1.1");
  // This thread is in the router, and the setting is the router's alone.
  WriteFile("/proc/sys/net/ipv4/ip_forward", "1");
  Start(TargetFlags(fmt::format("slots = '{}'", GetParam())));
  Populate();
  Commit({Via("insert", 10, "10.0.1.2", "up1"), Paths("modify", 1, "10")});

  Pinger pinger(host, "10.1.0.1");
  pinger.AwaitReplies();
  // Each change deletes a member that the group used, and every other one leaves none standing.
  for (int id = 11; id <= 1010; ++id) {
    const int link = id % 2 + 1;
    Commit({Via("delete", id - 1, "10.0.1.2", "up1"),
            Via("insert", id, fmt::format("10.0.{}.2", link), fmt::format("up{}", link)),
            Paths("modify", 1,
                  fmt::format("{{'id': {}, 'weight': {}}}{}", id, id % 256 + 1,
                              id % 2 == 0 ? ", 2" : ""))});
  }
  WriteCounter writes;
  daemon_->Stop(SIGKILL);
  pinger.AwaitReplies();
  daemon_->Start(flags_);
  ExpectWell();
  EXPECT_EQ(writes.SinceLastCall(), 0);
  Commit({Paths("modify", 1, "1, 2")});
  EXPECT_GT(writes.SinceLastCall(), 0);
  EXPECT_EQ(pinger.StopAndCountLost(), 0);

  // The same count does show a gap.
  Pinger control(host, "10.1.0.1");
  control.AwaitReplies();
  Commit({RouteTo("delete", "10.1.0.0/16", "")});
  control.AwaitRefusal();
  Commit({RouteTo("insert", "10.1.0.0/16", "'group': 1")});
  EXPECT_GT(control.StopAndCountLost(), 0);
}

INSTANTIATE_TEST_SUITE_P(Slots, LinuxTraffic, testing::Values("exact", "resilient"));

}  // namespace
}  // namespace interlock::test
