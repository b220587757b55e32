// What the daemon writes to the kernel, and what it leaves alone.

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

TEST_F(LinuxRouter, RefusesWhatTheKernelCannotHoldAndChangesNothing) {
  Start();
  Populate();
  const std::string before = Held();
  EXPECT_THAT(Refusal({RouteTo("insert", "fd04::/32", "'group': 1")}), HasSubstr("IPv4 gateway"));
  EXPECT_THAT(Refusal({Via("modify", 3, "10.0.2.2", "absent")}), HasSubstr("IPv4 gateway"));
  EXPECT_THAT(Refusal({DropMember("modify", 1)}), HasSubstr("one member"));
  EXPECT_THAT(Refusal({Paths("modify", 1, "{'id': 1, 'weight': 257}")}), HasSubstr("256"));
  EXPECT_THAT(Refusal({Paths("modify", 1, "{'id': 1, 'watch_port': 1}")}), HasSubstr("watch"));
  EXPECT_THAT(Refusal({Via("insert", 5, "10.0.1.2", "sixteen_letters_")}),
              HasSubstr("no interface name"));
  EXPECT_THAT(Refusal({Via("insert", 5, "10.0.1.3", "up1"), Via("insert", 6, "ff02::1", "up1")}),
              HasSubstr("the kernel refused nexthop 100000006"));
  EXPECT_EQ(Held(), before);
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
  EXPECT_THAT(Refusal({Via("insert", 9, "10.0.2.2", "up2")}), HasSubstr("someone else"));
  EXPECT_THAT(Refusal({RouteTo("insert", "10.7.0.0/16", "'member': 1"),
                       RouteTo("insert", "10.8.0.0/16", "'member': 1")}),
              HasSubstr("route 10.8.0.0/16 belongs to someone else"));
  Commit({RouteTo("delete", "10.1.0.0/16", "")});
  Restart();
  ExpectWell();
  EXPECT_EQ(theirs(), before);
}

TEST_F(LinuxRouter, UndoesALargeBatchOfWhichTheKernelRefusesHalf) {
  std::string theirs;
  std::vector<std::string> ours;
  for (int i = 0; i < 2000; ++i) {
    const std::string prefix = fmt::format("11.{}.{}.0/24", i / 256, i % 256);
    if (i % 2 == 1) theirs += fmt::format("route add {} via 10.0.1.2 metric 20\n", prefix);
    ours.push_back(RouteTo("insert", prefix, "'member': 1"));
  }
  Ip(theirs);
  Start();
  Populate();
  const std::string before = Ip("route show");
  EXPECT_THAT(Refusal(ours), HasSubstr("route 11.0.1.0/24 belongs to someone else"));
  EXPECT_EQ(Ip("route show"), before);
  ExpectWell();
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

TEST_F(LinuxRouter, DoesNotOverwriteARouteThatHasChangedHands) {
  Start();
  Populate();
  for (const char* verb : {"replace", "prepend"}) {
    Ip(fmt::format("route {} 10.2.0.0/16 via 10.0.1.9 metric 20", verb));
    Refusal({RouteTo("modify", "10.2.0.0/16", "'member': 1")});
    EXPECT_THAT(Ip("route get 10.2.0.1"), HasSubstr("via 10.0.1.9"));
    Ip("route delete 10.2.0.0/16 via 10.0.1.9");
    Await("the repair", [&] { return daemon_->http().Get("/v1/health").status == 200; });
    AwaitHeld("10.2.0.0/16 nhid 100000002");
    ExpectWell();
  }
}

TEST_F(LinuxRouter, ThePeriodicAuditRepairsADeletedRoute) {
  Start({"--audit-interval", "0.1"});
  Populate();
  const auto metrics = [&] { return daemon_->http().Get("/metrics").body; };
  EXPECT_THAT(metrics(), testing::ContainsRegex("drift_rows_found[a-z_]* 0\n"));
  Ip("route delete 10.2.0.0/16");
  AwaitHeld("10.2.0.0/16 nhid 100000002");
  EXPECT_THAT(metrics(), testing::ContainsRegex("drift_rows_found[a-z_]* 1\n"));
  ExpectWell();
}

TEST_F(LinuxRouter, ARepairRestoresAMemberWithItsGroupAndRoutes) {
  Start();
  Populate();
  const std::string before = Held();
  Ip("nexthop delete id 100000002\nnexthop replace id 100000001 via 10.0.1.9 dev up1 protocol 211\n"
     "route add 10.6.0.0/16 via 10.0.1.2 protocol 211 metric 20");
  EXPECT_FALSE(daemon_->InSync());
  Restart();
  EXPECT_EQ(Held(), before);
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
  Ip("route add 10.9.0.0/16 dev up1 metric 20 protocol 211");
  WriteCounter writes;
  const std::string rows = Must(Must(MakeKernelBackend({}))->capabilities().dump->ExistingRows());
  EXPECT_EQ(writes.SinceLastCall(), 0);
  EXPECT_THAT(rows, HasSubstr("# No row can describe route 10.9.0.0/16"));
  Ip("route delete 10.9.0.0/16");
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
