// A daemon with a new store, on a router that has the routes of another.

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

}  // namespace
}  // namespace interlock::test
