// A daemon with a new store, on a router that has the routes of another.

#include <array>
#include <csignal>

#include "tests/integration/kernel/linux_router.h"

namespace interlock::test {
namespace {

TEST_F(LinuxRouter, ANewStoreKeepsTheRoutesUntilItHasSavedThem) {
  Start();
  Populate();
  const std::string before = Held();
  daemon_->Stop(SIGTERM);
  WriteCounter writes;

  Arguments refusing = flags_;
  refusing.insert(refusing.end(), {"--existing-rows", "refuse", "--listen", "127.0.0.1:0", "--data",
                                   folder_.path() / "refusing"});
  EXPECT_EQ(RunDaemon(refusing).status, 1);
  Start();
  EXPECT_THAT(daemon_->process().Errors(), testing::HasSubstr("the device has rows already"));
  Restart();
  EXPECT_EQ(writes.SinceLastCall(), 0);

  Commit({DropMember("insert", 9)});
  EXPECT_THAT(Held(), testing::Not(testing::HasSubstr("10.1.0.0/16")));
  for (const auto& file : std::filesystem::directory_iterator(daemon_->data())) {
    if (file.path().extension() != ".txtpb") continue;
    const Outcome applied = RunClient({"apply", file.path(), "--url", daemon_->address()});
    EXPECT_EQ(applied.status, 0) << applied.err;
  }
  EXPECT_EQ(Held(), before);
}

TEST_F(LinuxRouter, ANewStoreAdoptsTheRoutesWithoutAWrite) {
  Start();
  Populate();
  daemon_->Stop(SIGTERM);
  Ip("nexthop add id 100000008 via 10.0.1.2 dev up1 protocol 211\n"
     "route add 10.8.0.0/16 nhid 100000008 protocol 211 metric 20\n"
     "route add default nhid 100000008 protocol 211 metric 21\n"
     "nexthop add id 100000006 blackhole protocol 211\n"
     "route add 10.6.0.0/16 nhid 100000006 protocol 211 metric 20\n"
     "nexthop add id 100000007 dev up1 protocol 211\n"
     "route add 10.7.0.0/16 nhid 100000007 protocol 211 metric 20\n"
     "route add 10.9.0.0/16 via 10.0.1.2 protocol 211");
  const std::string before = Held();
  WriteCounter writes;

  Start({"--existing-rows", "adopt"});
  EXPECT_THAT(daemon_->process().Errors(), testing::HasSubstr("not adopted: 1, first 10.9.0.0/16"));
  Restart();
  ExpectWell();
  EXPECT_EQ(daemon_->http().Get("/v1/state").Ok().at("entries").size(), 8);
  EXPECT_EQ(writes.SinceLastCall(), 0);
  EXPECT_EQ(Held(), before);
  Commit({Via("modify", 8, "10.0.2.2", "up2")});
  EXPECT_THAT(Ip("route get 10.8.0.1"), testing::HasSubstr("via 10.0.2.2"));
}

TEST_F(LinuxRouter, AdoptionRefusesWhatARowWouldLose) {
  Ip("nexthop add id 100000001 via 10.0.1.2 dev up1 protocol 211\n"
     "nexthop add id 100000002 via 10.0.2.2 dev up2");
  const std::string route = "route append 10.8.0.0/16 metric 20 protocol ";
  const std::string no_route = "route delete 10.8.0.0/16 protocol 211";
  const std::string group = "nexthop add id 101000001 protocol 211 group ";
  const std::string no_group = "nexthop delete id 101000001";
  const std::array<std::string, 3> cases[] = {
      {route + "211 via 10.0.1.2", no_route,
       "route 10.8.0.0/16 table 254 metric 20 has no nexthop object"},
      {route + "211 nhid 100000002", no_route, "uses nexthop 100000002"},
      {route + "211 nhid 100000001 mtu 1400", no_route, "has an MTU"},
      {route + "211 nhid 100000001 src 10.0.1.1", no_route, "has a source address"},
      {route + "bgp via 10.0.2.2\n" + route + "211 nhid 100000001",
       no_route + "\nroute delete 10.8.0.0/16 protocol bgp", "stands behind"},
      {"route add prohibit 10.8.0.0/16 metric 20 protocol 211 nhid 100000001", no_route,
       "has a type"},
      {"nexthop add id 100000004 dev lo protocol 211\n" + route + "211 nhid 100000004",
       "nexthop delete id 100000004", "route 10.8.0.0/16 has a type"},
      {group + "100000001/100000002", no_group, "nexthop 101000001 has a member"},
      {group + "100000001 type resilient buckets 8", no_group, "`slots` and `buckets`"},
      {"nexthop add id 100000003 group 100000001 protocol 211", "nexthop delete id 100000003",
       "nexthop 100000003 is of a kind"}};
  for (const auto& [make, remove, words] : cases) {
    Ip(make);
    const std::string before = Held();
    const Outcome outcome = RunDaemon({"--backend", "linux", "--existing-rows", "adopt", "--listen",
                                       "127.0.0.1:0", "--data", folder_.path() / "data"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, testing::HasSubstr(words));
    EXPECT_EQ(Held(), before);
    Ip(remove);
  }
}

}  // namespace
}  // namespace interlock::test
