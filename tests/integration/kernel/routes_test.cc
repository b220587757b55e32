// What the daemon writes to the kernel, and what it leaves alone.

#include <csignal>

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/program.h"
#include "tests/integration/kernel/linux_router.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST_F(LinuxRouter, WritesMembersGroupsAndRoutesOfBothFamilies) {
  Start();
  Populate();
  Commit({DropMember("insert", 4), RouteTo("insert", "0.0.0.0/0", "'member': 4"),
          RouteTo("insert", "::/0", "'member': 4")});
  EXPECT_THAT(Held(), HasSubstr("id 101000001 group 100000001,2/100000002,4"));
  EXPECT_THAT(Held(), HasSubstr("blackhole default nhid 100000004"));
  EXPECT_THAT(Ip("route get 10.2.0.1"), HasSubstr("via 10.0.2.2 dev up2"));
  EXPECT_THAT(Ip("route get 10.3.0.1"), HasSubstr("via inet6 fd00:2::2 dev up2"));
  EXPECT_THAT(Ip("route get fd03::1"), HasSubstr("via fd00:2::2 dev up2"));
  ExpectWell();

  Commit({RouteTo("modify", "10.2.0.0/16", "'member': 1"),
          RouteTo("modify", "fd03::/32", "'member': 4"), RouteTo("delete", "::/0", ""),
          RouteTo("delete", "10.1.0.0/16", ""), Paths("delete", 1, "")});
  EXPECT_THAT(Ip("route get 10.2.0.1"), HasSubstr("via 10.0.1.2 dev up1"));
  EXPECT_THAT(Held(), HasSubstr("fd03::/32 nhid 100000004"));
  EXPECT_THAT(Held(), Not(HasSubstr("101000001")));
  ExpectWell();
}

TEST_F(LinuxRouter, RefusesAMistakeAtTheDryRunAndChangesNothing) {
  Start();
  Populate();
  Commit({Via("insert", 4, "fd00:1::2", "up1"), Paths("insert", 2, "4"), DropMember("insert", 9),
          Unreachable("insert", 10), RouteTo("insert", "fd02::/32", "'group': 2")});
  const std::string before = Held();
  const auto list = [](const char* prefix, const char* actions) {
    return RouteTo("insert", prefix, fmt::format("'actions': [{}]", actions));
  };
  const std::pair<std::string, const char*> mistakes[] = {
      {RouteTo("insert", "fd04::/32", "'group': 1"), "IPv4 gateway"},
      {RouteTo("modify", "fd03::/32", "'member': 1"), "IPv4 gateway"},
      {Via("modify", 3, "10.0.2.2", "absent"), "fd03::/32"},
      {Via("modify", 4, "10.0.2.2", "up2"), "fd02::/32"},
      {Paths("modify", 2, "1, 4"), "fd02::/32"},
      {Paths("modify", 2, "1") + "," + RouteTo("delete", "fd02::/32", ""), "earlier transaction"},
      {list("fd04::/32",
            "{'action': 'via_ipv4', 'params': {'gateway': '10.0.1.2', 'interface': 'up1'}}"),
       "IPv4 gateway"},
      {list("10.4.0.0/16", "{'action': 'drop'}, {'action': 'unreachable'}"), "one member"},
      {list("10.4.0.0/16",
            "{'action': 'via_ipv4', 'params': {'gateway': '0.0.0.0', 'interface': 'up1'}}"),
       "zero"},
      {DropMember("modify", 1), "one member"},
      {Unreachable("modify", 1), "one member"},
      {Paths("insert", 3, "1, 9"), "one member"},
      {Paths("modify", 1, "1, 10"), "one member"},
      {Paths("modify", 1, "{'id': 1, 'weight': 257}"), "256"},
      {Via("insert", 5, "0.0.0.0", "up1"), "zero"},
      {Via("insert", 5, "::", "absent"), "zero"},
      {Via("insert", 5, "224.0.0.1", "up1"), "multicast"},
      {Via("insert", 5, "ff02::1", "up1"), "multicast"},
      {Via("insert", 5, "127.0.0.1", "up1"), "loopback"},
      {Via("insert", 5, "::1", "up1"), "loopback"},
      {Via("insert", 5, "255.255.255.255", "up1"), "broadcast"},
      {Via("insert", 5, "fd00:1::2", "lo"), "leads nowhere"},
      {ViaInterface("insert", 5, "up 1"), "no interface name"},
      {ViaInterface("insert", 5, std::string(128, 'a')), "no interface name"}};
  for (const auto& [update, words] : mistakes) {
    for (const char* options : {"'dry_run': true", ""}) {
      const Response response =
          daemon_->Transact(Via("insert", 20, "10.0.1.3", "up1") + "," + update, options);
      EXPECT_EQ(response.status, 400) << update;
      EXPECT_THAT(response.body, HasSubstr(words));
      EXPECT_THAT(response.body, HasSubstr(R"("update":1)"));
    }
  }
  const Response lacked =
      daemon_->Transact("{'op': 'insert', 'multicast_group': {'id': 1, 'replicas': [{'port': 1}]}}",
                        "'dry_run': true");
  EXPECT_EQ(lacked.status, 501) << lacked.body;
  EXPECT_THAT(Refusal({Paths("modify", 1, "{'id': 1, 'watch_port': 1}")}), HasSubstr("watch"));
  EXPECT_EQ(Held(), before);
  EXPECT_EQ(Metric("rollbacks_total"), 0);
  ExpectWell();
}

TEST_F(LinuxRouter, AMemberMayBeAnInterfaceAloneOrUnreachable) {
  Start();
  Commit({ViaInterface("insert", 1, "up1"), Unreachable("insert", 2), Paths("insert", 1, "2"),
          RouteTo("insert", "10.1.0.0/16", "'member': 1"),
          RouteTo("insert", "fd01::/32", "'member': 1"),
          RouteTo("insert", "10.2.0.0/16", "'member': 2"),
          RouteTo("insert", "fd02::/32", "'group': 1")});
  far_->Ip("address add 10.1.0.1/32 dev far1");
  EXPECT_EQ(Process("/bin/ping", {"-n", "-c", "1", "-w", "30", "10.1.0.1"}).Wait().status, 0);
  EXPECT_THAT(RouteOf("fd01::1"), HasSubstr("dev up1"));
  for (const char* address : {"10.2.0.1", "fd02::1"})
    EXPECT_THAT(RouteOf(address), HasSubstr("No route to host"));
  WriteCounter writes;
  Restart();
  ExpectWell();
  EXPECT_EQ(writes.SinceLastCall(), 0);

  // The type of a route follows its member.
  Commit({Unreachable("modify", 1), ViaInterface("modify", 2, "up2")});
  for (const char* address : {"10.1.0.1", "fd01::1"})
    EXPECT_THAT(RouteOf(address), HasSubstr("No route to host"));
  for (const char* address : {"10.2.0.1", "fd02::1"})
    EXPECT_THAT(RouteOf(address), HasSubstr("dev up2"));
  ExpectWell();
}

TEST_F(LinuxRouter, TheFirstP4InfoStaysIfItIsNamedAndOtherwiseGainsTheNewActions) {
  WriteFile(folder_.path() / "first.txtpb", std::string(kernel::FirstP4Info()));
  Arguments flags = TargetFlags("slots = 'resilient'");
  flags.insert(flags.end(), {"--p4info", folder_.path() / "first.txtpb"});
  Start(flags);
  Populate();
  Commit({RouteTo("insert", "10.4.0.0/16", "'actions': [{'action': 'drop'}]")});
  const std::string routes = Ip("route show table all protocol 211");
  WriteCounter writes;
  Restart();
  EXPECT_THAT(Refusal({Unreachable("insert", 5)}), HasSubstr("unreachable"));

  daemon_->Restart({"--backend", "linux"});
  EXPECT_EQ(writes.SinceLastCall(), 0);
  Commit({Unreachable("insert", 5)});
  EXPECT_EQ(Ip("route show table all protocol 211"), routes);
  EXPECT_THAT(Held(), HasSubstr("resilient"));
  const uint64_t revision = daemon_->Revision();
  daemon_->Restart({"--backend", "linux"});
  EXPECT_EQ(daemon_->Revision(), revision);
  ExpectWell();
}

TEST_F(LinuxRouter, RefusesAnotherProgramByName) {
  const auto errors = [&](Arguments flags) {
    flags.insert(flags.end(), {"--backend", "linux", "--listen", "127.0.0.1:0", "--data",
                               folder_.path() / "data"});
    return RunDaemon(flags).err;
  };
  EXPECT_THAT(errors(ExampleFlags("router")), testing::ContainsRegex("table .* does not match"));
  EXPECT_THAT(errors(TargetFlags("slots = 'power-of-two'")), HasSubstr("no power-of-two slots"));
}

TEST_F(LinuxRouter, LeavesTheRoutesAndNexthopsOfOthersAlone) {
  Ip("nexthop add id 7 via 10.0.1.2 dev up1 protocol 211\n"
     "nexthop add id 100000009 via 10.0.1.2 dev up1\n"
     "route add 10.1.0.0/16 nhid 7 metric 5\n"
     "route add 10.8.0.0/16 nhid 7 metric 20\n"
     "route add 10.9.0.0/16 nhid 7 metric 20 protocol 211 table 9");
  const auto theirs = [&] {
    return Ip(
        "nexthop get id 7\nnexthop get id 100000009\nroute show protocol boot\nroute show table 9");
  };
  const std::string before = theirs();
  Start();
  Populate();
  const std::vector<std::string> blocked = {Via("insert", 9, "10.0.2.2", "up2"),
                                            RouteTo("insert", "10.6.0.0/16", "'member': 9"),
                                            RouteTo("insert", "10.8.0.0/16", "'member': 1")};
  for (const bool dry_run : {true, false}) {
    const std::string warnings = Warnings(blocked, dry_run);
    EXPECT_THAT(warnings, testing::ContainsRegex("10.6.0.0/16.*100000009 belongs to someone else"));
    EXPECT_THAT(warnings, testing::ContainsRegex("10.8.0.0/16.*someone else has a route"));
  }
  EXPECT_THAT(Held(), Not(HasSubstr("10.6.0.0/16")));
  Commit({RouteTo("delete", "10.1.0.0/16", "")});
  Restart();
  ExpectWell();
  EXPECT_EQ(theirs(), before);
  Ip("nexthop delete id 100000009");
  AwaitRoute("10.6.0.1", "via 10.0.2.2");
}

TEST_F(LinuxRouter, AGroupTakes128Members) {
  Start();
  std::vector<std::string> members;
  std::string ids = "1";
  for (int id = 1; id <= 129; ++id) members.push_back(Via("insert", id, "fd00:1::2", "up1"));
  for (int id = 2; id <= 128; ++id) ids += fmt::format(", {}", id);
  Commit(members);
  Commit({Paths("insert", 1, ids), RouteTo("insert", "10.1.0.0/16", "'group': 1"),
          RouteTo("insert", "fd01::/32", "'group': 1")});
  EXPECT_THAT(Refusal({Paths("modify", 1, ids + ", 129")}), HasSubstr("128"));
  ExpectWell();
}

TEST_F(LinuxRouter, RecoveryRestoresAMemberWithItsGroupAndRoutesAndCountsItsWrites) {
  Start();
  Populate();
  const std::string before = Held();
  daemon_->Stop(SIGKILL);
  Ip("nexthop delete id 100000002\nnexthop replace id 100000001 via 10.0.1.9 dev up1 protocol 211\n"
     "route add 10.6.0.0/16 via 10.0.1.2 protocol 211 metric 20");
  daemon_->Start(flags_);
  EXPECT_EQ(Held(), before);
  // Two members, their group, and the routes 10.2/16 and 10.6/16.
  EXPECT_EQ(Metric("repair_writes_total"), 5);
  EXPECT_EQ(Metric("device_writes_total"), 5);
}

TEST_F(LinuxRouter, TakesActionListsInAnotherTableAndRangeOfIds) {
  Start({"--route-table", "300", "--route-protocol", "99", "--first-nexthop-id", "1000"});
  Commit({RouteTo("insert", "fd05::/32",
                  "'actions': [{'action': 'via_ipv6', 'weight': 256, "
                  "'params': {'gateway': 'fe80::1', 'interface': 'up1'}}]")});
  EXPECT_THAT(Ip("route show table all protocol 99"), HasSubstr("nhid 2000999 table 300"));
  EXPECT_EQ(Held(), "");
  ExpectWell();
}

TEST_F(LinuxRouter, AnotherSpellingOfTheProgramWritesNothing) {
  Start();
  Populate();
  WriteCounter writes;
  const Json files = {{"p4info", fmt::format("# A comment.\n{}", kernel::P4Info())},
                      {"target", "tables.ipv4_routes.size = 1000"}};
  daemon_->http().Put("/v1/program", files.dump()).Ok();
  EXPECT_EQ(writes.SinceLastCall(), 0);
  ExpectWell();
}

TEST_F(LinuxRouter, ExistingRowsAreReadWithoutAWriteAndCanBeAppliedAgain) {
  EXPECT_EQ(Must(Must(MakeKernelBackend({}))->capabilities().dump->ExistingRows()), "");
  Start(TargetFlags("slots = 'resilient'"));
  Populate();
  const std::string held = Held();
  daemon_->Stop(SIGKILL);
  Ip("route add 10.9.0.0/16 dev up1 metric 20 protocol 211");
  WriteCounter writes;
  const std::string rows = Must(Must(MakeKernelBackend({}))->capabilities().dump->ExistingRows());
  EXPECT_EQ(writes.SinceLastCall(), 0);
  EXPECT_THAT(rows, HasSubstr("# No row can describe route 10.9.0.0/16"));
  daemon_->Start(flags_);
  for (const std::string& text : {std::string("{}"), rows}) {
    WriteFile(folder_.path() / "rows", text);
    EXPECT_EQ(RunClient({"apply", "--url", daemon_->address(), folder_.path() / "rows"}).status, 0);
    EXPECT_EQ(Held().size(), text == rows ? held.size() : 0);
  }
}

TEST_F(LinuxRouter, ANewTargetFileMakesGroupsResilientAndIsRemembered) {
  Start();
  Populate();
  EXPECT_THAT(Held(), Not(HasSubstr("resilient")));
  Arguments flags = TargetFlags("slots = 'resilient'\nbuckets = 48");
  flags.insert(flags.end(), flags_.begin(), flags_.end());
  daemon_->Restart(flags);
  Restart();
  EXPECT_THAT(Held(), HasSubstr("type resilient buckets 48"));
  ExpectWell();
}

}  // namespace
}  // namespace interlock::test
