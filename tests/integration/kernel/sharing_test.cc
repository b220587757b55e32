// A router that others change too: their routes in the daemon's places, and their deletes.

#include <ostream>
#include <string>
#include <vector>

#include "tests/integration/kernel/linux_router.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr char kIpv4Table[] = "ipv4_routes_key_to_group_or_member_id";
constexpr char kIpv6Table[] = "ipv6_routes_key_to_group_or_member_id";

struct Intrusion {
  const char* name;
  const char* verb;
  bool ipv6;
  bool blocks;
};
void PrintTo(const Intrusion& intrusion, std::ostream* out) { *out << intrusion.name; }

class LinuxForeignRoute : public LinuxRouter, public testing::WithParamInterface<Intrusion> {};

TEST_P(LinuxForeignRoute, HoldsBackAtMostItsOwnRowAndIsLeftAlone) {
  const Intrusion& intrusion = GetParam();
  const std::string prefix = intrusion.ipv6 ? "fd03::/32" : "10.3.0.0/16";
  const std::string address = intrusion.ipv6 ? "fd03::1" : "10.3.0.1";
  const std::string table = intrusion.ipv6 ? kIpv6Table : kIpv4Table;
  const std::string theirs =
      prefix + (intrusion.ipv6 ? " via fe80::9" : " via 10.0.1.9") + " dev up1 proto bgp metric 20";
  const auto their_routes = [&] { return Ip("route show table all protocol bgp"); };
  Start();
  Populate();
  Ip(fmt::format("route {} {}", intrusion.verb, theirs));
  const std::string before = their_routes();
  EXPECT_EQ(Warnings({Via("insert", 4, "fd00:2::4", "up2"),
                      RouteTo("insert", "10.9.0.0/16", "'member': 1")}),
            "");
  AwaitHeldBack(table, intrusion.blocks ? 1 : 0);
  ExpectWell();
  Restart();
  AwaitHeldBack(table, intrusion.blocks ? 1 : 0);

  // The row returns when the other route goes, and is held back again when that returns.
  Ip("route delete " + theirs);
  AwaitHeldBack(table, 0);
  EXPECT_THAT(RouteOf(address), HasSubstr("fd00:2::2"));
  Ip(fmt::format("route {} {}", intrusion.verb, theirs));
  EXPECT_EQ(Warnings({RouteTo("modify", prefix, "'member': 4")}).empty(), !intrusion.blocks);
  ExpectWell();
  EXPECT_EQ(their_routes(), before);
  Ip("route delete " + theirs);
  AwaitRoute(address, "fd00:2::4");
  Ip(fmt::format("route {} {}", intrusion.verb, theirs));
  Commit({RouteTo("delete", prefix, "")});
  EXPECT_THAT(Held(), Not(HasSubstr(prefix)));
  EXPECT_EQ(their_routes(), before);
  AwaitHeldBack(table, 0);
  ExpectWell();
}

// In IPv6 a prepend appends.
INSTANTIATE_TEST_SUITE_P(Places, LinuxForeignRoute,
                         testing::Values(Intrusion{"Ipv4InFront", "prepend", false, true},
                                         Intrusion{"Ipv4Behind", "append", false, false},
                                         Intrusion{"Ipv4InPlace", "replace", false, true},
                                         Intrusion{"Ipv6Behind", "prepend", true, false},
                                         Intrusion{"Ipv6InPlace", "replace", true, true}),
                         testing::PrintToStringParamName());

TEST_F(LinuxRouter, HoldsBackHalfOfALargeBatchUntilTheOtherRoutesGoWithoutAnEvent) {
  AddLink(3);
  std::string theirs;
  std::vector<std::string> ours;
  for (int i = 0; i < 2400; ++i) {
    const std::string prefix = fmt::format("11.{}.{}.0/24", i / 256, i % 256);
    if (i % 2 == 1) theirs += fmt::format("route add {} via 10.0.3.2 metric 20\n", prefix);
    ours.push_back(RouteTo("insert", prefix, "'member': 1"));
  }
  Start();
  Populate();
  Ip(theirs);
  EXPECT_THAT(Warnings(ours), testing::ContainsRegex("11.0.1.0/24.* and 1199 more are held back"));
  AwaitHeldBack(kIpv4Table, 1200);
  EXPECT_THAT(RouteOf("11.0.0.1"), HasSubstr("dev up1"));
  EXPECT_THAT(RouteOf("11.0.1.1"), HasSubstr("dev up3"));
  ExpectWell();
  Ip("link set up3 down");
  AwaitHeldBack(kIpv4Table, 0);
  EXPECT_THAT(RouteOf("11.0.1.1"), HasSubstr("dev up1"));
}

TEST_F(LinuxRouter, AnotherMetricKeepsOutOfTheWayOfOthers) {
  Ip("route add 10.2.0.0/16 via 10.0.1.9 metric 20 protocol bgp");
  Start({"--route-metric", "10"});
  Populate();
  Commit({"{'op': 'modify', 'entry': {'table': 'ipv4_routes', 'default': true, 'member': 1}}"});
  EXPECT_THAT(RouteOf("10.2.0.1"), HasSubstr("via 10.0.2.2"));
  EXPECT_THAT(Ip("route show default"), HasSubstr("metric 11"));
  Ip("route delete default");
  AwaitRoute("99.0.0.1", "via 10.0.1.2");
  ExpectWell();

  daemon_->Restart({"--backend", "linux", "--route-metric", "30"});
  Await("the old routes to go", [&] { return Held().find("metric 1") == std::string::npos; });
  EXPECT_THAT(RouteOf("10.2.0.1"), HasSubstr("via 10.0.1.9"));
  EXPECT_THAT(Ip("route show default"), HasSubstr("metric 31"));
  EXPECT_THAT(RouteOf("fd03::1"), HasSubstr("metric 30"));
  ExpectWell();
}

TEST_F(LinuxRouter, RepairsWhatOthersChangeWithoutAnAudit) {
  // Otherwise `ip route flush` cannot delete an IPv4 route that has a nexthop object.
  WriteFile("/proc/sys/net/ipv4/nexthop_compat_mode", "0");
  Start({"--audit-interval", "0"});
  Populate();
  const std::string before = Held();
  double writes = 0;
  for (const char* damage :
       {"route delete 10.2.0.0/16", "route delete fd03::/32", "route flush protocol 211",
        "nexthop flush protocol 211", "nexthop delete id 100000002",
        "nexthop replace id 100000001 via 10.0.1.9 dev up1 onlink protocol 211",
        "nexthop replace id 101000001 group 100000001 protocol 211",
        "route replace 10.2.0.0/16 via 10.0.1.9 metric 20 protocol 211",
        "route add 10.6.0.0/16 via 10.0.1.2 protocol 211 metric 20"}) {
    Ip(damage);
    Await(damage, [&] { return Held() == before && Metric("repair_writes_total") > writes; });
    writes = Metric("repair_writes_total");
  }
  EXPECT_EQ(Metric("audits_total"), 0);
  ExpectWell();
}

TEST_F(LinuxRouter, AnAuditFindsWhatNoEventTellsOf) {
  Start({"--audit-interval", "0"});
  Populate();
  // The delete of the first route uncovers the second.
  Ip("route append 10.2.0.0/16 via 10.0.1.9 metric 20 protocol 211");
  Commit({RouteTo("delete", "10.2.0.0/16", "")});
  EXPECT_FALSE(daemon_->InSync());
  EXPECT_EQ(Metric(R"(drift_rows{kind="extra"})"), 1);
  Await("the repair", [&] { return Held().find("10.2.0.0/16") == std::string::npos; });
  ExpectWell();
}

// The backend numbers its requests, dumps too. So the number of its next write tells how much it
// has asked of the kernel.
TEST_F(LinuxRouter, RoutesAndLinksOfOthersCostNoRequest) {
  Start({"--audit-interval", "0"});
  Populate();
  const auto next_request = [&](int n) {
    WriteCounter writes;
    Commit({RouteTo("insert", fmt::format("13.{}.0.0/16", n), "'member': 1")});
    EXPECT_EQ(writes.SinceLastCall(), 1);
    return writes.last_sequence();
  };
  const uint32_t first = next_request(0);
  std::string churn = "link add other type veth peer name another\nlink set other up\n";
  for (const char* verb : {"add", "delete"}) {
    churn += fmt::format("nexthop {} id 7{}\n", verb, *verb == 'a' ? " blackhole" : "");
    for (int i = 0; i < 50; ++i)
      churn += fmt::format("route {} 12.{}.0.0/16 via 10.0.1.9 metric 20\n", verb, i);
  }
  Ip(churn + "link delete other");
  EXPECT_EQ(next_request(1), first + 1);

  // The repair of one route is one request.
  Ip("route delete 10.2.0.0/16");
  AwaitRoute("10.2.0.1", "dev up2");
  EXPECT_EQ(next_request(2), first + 3);
}

TEST_F(LinuxRouter, ATypoShowsInTheWarningsTheStatusAndAMetric) {
  Start();
  const std::vector<std::string> typo = {Via("insert", 1, "10.0.1.2", "eht0"),
                                         RouteTo("insert", "10.1.0.0/16", "'member': 1"),
                                         RouteTo("insert", "10.2.0.0/16", "'member': 1")};
  for (const bool dry_run : {true, false}) {
    EXPECT_EQ(Warnings(typo, dry_run),
              "entry (dst=10.1.0.0/16) of ipv4_routes and 1 more are held back: interface eht0 is "
              "absent\nmember 1 of nexthops is held back, with any route that has no other way: "
              "interface eht0 is absent\n");
    AwaitHeldBack(kIpv4Table, dry_run ? 0 : 2);
  }
  const Outcome status = RunClient({"status", "--url", daemon_->address()});
  EXPECT_EQ(status.status, 0);
  EXPECT_THAT(status.out, HasSubstr("route 10.2.0.0/16: interface eht0 is absent"));
  EXPECT_EQ(Warnings({Via("modify", 1, "10.0.1.2", "up1")}), "");
  EXPECT_FALSE(daemon_->http().Get("/v1/health").Ok().contains("held_back"));
  EXPECT_THAT(RouteOf("10.2.0.1"), HasSubstr("dev up1"));
}

TEST_F(LinuxRouter, AMemberThatTheKernelRefusesIsHeldBackUntilTheCauseGoes) {
  Ip("address add fd00:2::7/64 dev up2 nodad");
  Start();
  Populate();
  EXPECT_THAT(Warnings({Via("modify", 3, "fd00:2::7", "up2")}), HasSubstr("local address"));
  AwaitHeldBack(kIpv6Table, 1);
  Restart();
  EXPECT_EQ(Warnings({RouteTo("insert", "10.9.0.0/16", "'member': 1")}), "");
  ExpectWell();
  Ip("address delete fd00:2::7/64 dev up2");
  AwaitRoute("fd03::1", "via fd00:2::7");
}

TEST_F(LinuxRouter, ALinkWithoutIpv6HoldsBackOnlyWhatNeedsIt) {
  Start();
  Populate();
  Commit({ViaInterface("insert", 4, "up1"), Paths("insert", 2, "4"),
          RouteTo("insert", "fd04::/32", "'group': 2"),
          RouteTo("insert", "10.4.0.0/16", "'group': 2")});
  DisableIpv6("up2");
  AwaitHeldBack(kIpv6Table, 1);
  Ip("link set up2 down\nlink set up2 up");
  EXPECT_THAT(Warnings({ViaInterface("insert", 5, "up2"), Paths("modify", 2, "4, 5"),
                        RouteTo("insert", "fd05::/32", "'member': 5")}),
              HasSubstr("interface up2 has IPv6 disabled"));
  AwaitHeldBack(kIpv6Table, 3);
  AwaitHeldBack(kIpv4Table, 1);
  EXPECT_THAT(RouteOf("10.2.0.1"), HasSubstr("dev up2"));
  EXPECT_THAT(Held(), HasSubstr("group 100000004/100000005"));
  Restart();
  ExpectWell();
  DisableIpv6("up2", false);
  AwaitHeldBack(kIpv6Table, 0);
  EXPECT_THAT(RouteOf("fd05::1"), HasSubstr("dev up2"));
  EXPECT_THAT(RouteOf("10.3.0.1"), HasSubstr("fd00:2::2"));
  ExpectWell();
}

TEST_F(LinuxRouter, RoutesDiscardWhetherOrNotLoopbackHasIpv6) {
  DisableIpv6("lo");
  Start();
  EXPECT_EQ(Warnings({DropMember("insert", 1), Unreachable("insert", 2),
                      RouteTo("insert", "10.1.0.0/16", "'member': 1"),
                      RouteTo("insert", "fd01::/32", "'member': 1"),
                      RouteTo("insert", "10.2.0.0/16", "'member': 2"),
                      RouteTo("insert", "fd02::/32", "'member': 2")}),
            "");
  for (const bool disabled : {true, false, true}) {
    DisableIpv6("lo", disabled);
    ExpectWell();
    Restart();
    for (const char* route : {"blackhole 10.1.0.0/16", "blackhole fd01::/32",
                              "unreachable 10.2.0.0/16", "unreachable fd02::/32"})
      EXPECT_THAT(Held(), HasSubstr(route));
    AwaitHeldBack(kIpv6Table, 0);
  }
}

TEST_F(LinuxRouter, AnAdoptedIpv4NexthopWithoutAGatewayIsRewrittenOnlyForAnIpv6Route) {
  Ip("nexthop add id 100000001 dev up1 protocol 211\n"
     "route add 10.1.0.0/16 nhid 100000001 metric 20 protocol 211");
  WriteCounter writes;
  Start({"--existing-rows", "adopt"});
  ExpectWell();
  EXPECT_EQ(writes.SinceLastCall(), 0);
  EXPECT_EQ(Warnings({RouteTo("insert", "fd01::/32", "'member': 1")}), "");
  for (const char* address : {"10.1.0.1", "fd01::1"})
    EXPECT_THAT(RouteOf(address), HasSubstr("dev up1"));
  ExpectWell();
}

TEST_F(LinuxRouter, AnInterfaceGoesByAnyOfItsNames) {
  const std::string name = "uplink-to-the-first-spine";
  Start();
  Populate();
  Commit({Via("insert", 4, "10.0.1.2", name), RouteTo("insert", "10.4.0.0/16", "'member': 4")});
  Ip("link property add dev up1 altname " + name);
  AwaitRoute("10.4.0.1", "dev up1");
  WriteCounter writes;
  Restart();
  Commit({Via("modify", 1, "10.0.1.2", name)});
  ExpectWell();
  EXPECT_EQ(writes.SinceLastCall(), 0);

  Ip("link set up1 down\nlink set up1 name spine\nlink set up2 down\nlink set up2 name up1\n"
     "link set spine up\nlink set up1 up");
  AwaitRoute("10.4.0.1", "dev spine");
  AwaitHeldBack(kIpv4Table, 2);
  Ip("link property add dev up1 altname up2");
  AwaitRoute("10.2.0.1", "dev up1");
  ExpectWell();
}

TEST_F(LinuxRouter, TheAgeOfTheLastAuditGrowsUntilTheNext) {
  Start({"--audit-interval", "0"});
  EXPECT_EQ(Metric("device_connected"), 1);
  Await("an old audit", [&] { return Metric("audit_age_seconds") > 0.1; });
  Await("a younger one", [&] {
    const double age = Metric("audit_age_seconds");
    return daemon_->InSync() && Metric("audit_age_seconds") < age;
  });
}

}  // namespace
}  // namespace interlock::test
