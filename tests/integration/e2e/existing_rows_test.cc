// A daemon with a new store, in front of a device that another one runs.

#include <csignal>

#include "tests/integration/e2e/checks.h"

namespace interlock::test {
namespace {

class NewStore : public testing::Test {
 protected:
  NewStore() { owner_.Transact(NamedRoute("10.0.0.0/8")).Ok(); }

  Arguments Backend() const {
    return {"--backend", fmt::format("p4runtime://127.0.0.1:{}", device_.grpc_port())};
  }
  Arguments Flags(const Arguments& more = {}) const {
    Arguments flags = ExampleFlags("router", Backend());
    flags.insert(flags.end(), more.begin(), more.end());
    return flags;
  }

  // The owner is still the primary, and nobody else has written.
  void ExpectLeftAlone() {
    const uint64_t revision = device_.Revision();
    owner_.Transact(NextHop("insert", ++hops_)).Ok();
    EXPECT_EQ(device_.Revision(), revision + 1);
    EXPECT_EQ(device_.RowsIn("ingress.nexthops"), hops_);
    EXPECT_THAT(owner_.process().Errors(), testing::Not(HasSubstr("trouble")));
  }

  Daemon device_{Arguments{}};
  Daemon owner_{Flags()};
  int hops_ = 1;
};

TEST_F(NewStore, LeavesTheDeviceAloneUntilATransactionLands) {
  Daemon stray(Flags({"--audit-interval", "0.01"}));
  EXPECT_THAT(stray.process().Errors(), HasSubstr("the device has rows already"));
  ExpectLeftAlone();
  stray.Restart(Backend());
  stray.LoadExample("selector", "");
  stray.Restart(Backend());
  stray.LoadExample("router", "");
  EXPECT_EQ(stray.Transact(NextHop("delete", 1)).status, 404);
  EXPECT_THAT(stray.Transact(NextHop("insert", 9), "'dry_run': true").Ok().at("warnings").dump(),
              HasSubstr("first transaction"));
  for (Arguments verb : {Arguments{"audit", "--repair"}, {"audit"}, {"status"}}) {
    verb.insert(verb.end(), {"--url", stray.address()});
    EXPECT_TRUE(Exited(RunClient(verb), 1, "left alone"));
  }
  ExpectLeftAlone();
}

TEST_F(NewStore, SavesTheRowsAtItsFirstTransaction) {
  Daemon stray(Flags());
  ExpectLeftAlone();
  const Json before = Everything(owner_).at("device");
  owner_.Stop(SIGTERM);
  const std::string warning = stray.Transact(NextHop("insert", 9)).Ok().at("warnings").at(0);
  EXPECT_EQ(device_.RowsIn("ingress.nexthops"), 1);
  EXPECT_TRUE(stray.InSync());
  const size_t start = warning.find(stray.data());
  const std::string file = warning.substr(start, warning.find(',', start) - start);
  EXPECT_THAT(stray.process().Errors(), HasSubstr(file));

  stray.Restart(Flags({"--existing-rows", "refuse"}));
  const Outcome applied = RunClient({"apply", file, "--url", stray.address()});
  EXPECT_EQ(applied.status, 0) << applied.err;
  EXPECT_EQ(Everything(stray).at("device"), before);
}

TEST_F(NewStore, CanBeToldToRefuse) {
  const TempFolder folder;
  for (Arguments flags : {Flags(), Flags(), Backend()}) {
    flags.insert(flags.end(), {"--existing-rows", "refuse", "--listen", "127.0.0.1:0", "--data",
                               folder.path() / "data"});
    EXPECT_TRUE(Exited(RunDaemon(flags), 1, "--existing-rows replace"));
  }
  ExpectLeftAlone();
}

TEST_F(NewStore, IsStillNewAfterAStartOnTheBuiltInDevice) {
  Daemon stray(ExampleFlags("router"));
  stray.Restart(Backend());
  stray.Restart(Backend());
  ExpectLeftAlone();
}

}  // namespace
}  // namespace interlock::test
