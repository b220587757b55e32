// What the backend of a cluster's daemon writes, and when, with terms that the test decides.

#include <atomic>

#include "daemon/backend/linux/kernel_backend.h"
#include "daemon/backend/linux/program.h"
#include "model/loader/loader.h"
#include "tests/integration/kernel/linux_router.h"

namespace interlock::test {
namespace {

struct KernelTerm final : LeaderTerm {
  uint64_t number() const override { return 1; }
  bool holds() const override { return checks_left-- > 0; }
  Status RaiseAbove(uint64_t) override { return OkStatus(); }

  mutable std::atomic<int> checks_left = INT32_MAX;
};

// A daemon has filled the kernel and stopped, and the test's backend leads after it.
class LinuxTerms : public LinuxRouter {
 protected:
  void TakeOver() {
    Start();
    Populate();
    daemon_.reset();
    backend_ = Must(MakeKernelBackend({}));
    backend_->capabilities().takeover->StandBy();
    WriteCounter writes;
    Lead();
    EXPECT_EQ(writes.SinceLastCall(), 0);
  }

  void Lead() {
    term_ = std::make_shared<KernelTerm>();
    backend_->capabilities().takeover->Lead(term_);
    ProgramFiles files{.p4info = std::string(kernel::P4Info())};
    files.device = Must(backend_->Describe(*Must(LoadProgram(files))));
    program_ = Must(LoadProgram(files));
    ThrowIfError(backend_->Load(program_));
    ThrowIfError(backend_->Check());
  }

  // The kernel announces a link a moment after the command.
  bool RestoresAfterAFlap() {
    Ip("link set up2 down");
    ThrowIfError(backend_->Check());
    Ip("link set up2 up");
    while (Ip("link show up2").find("state UP") == std::string::npos) continue;
    ThrowIfError(backend_->Check());
    return Held().find("10.2.0.0/16") != std::string::npos;
  }

  std::unique_ptr<Backend> backend_;
  std::shared_ptr<KernelTerm> term_;
  std::shared_ptr<const Program> program_;
};

TEST_F(LinuxTerms, AStandbyRestoresNothing) {
  TakeOver();
  backend_->capabilities().takeover->StandBy();
  EXPECT_FALSE(RestoresAfterAFlap());
}

TEST_F(LinuxTerms, ALapsedLeaderFollowsLinksUntilSomebodyElseWrites) {
  TakeOver();
  term_->checks_left = 0;
  EXPECT_TRUE(RestoresAfterAFlap());
  Ip("route del 10.1.0.0/16");
  EXPECT_FALSE(RestoresAfterAFlap());
  EXPECT_THAT(Held(), testing::Not(testing::HasSubstr("10.1.0.0/16")));
}

TEST_F(LinuxTerms, ABatchEndsSoonAfterItsTerm) {
  TakeOver();
  Batch routes;
  for (int i = 0; i < 1000; ++i) {
    routes.push_back({kernel::kIpv4Routes,
                      NumberBytes(0x0b000000 + i, 4) + NumberBytes(32, 2),
                      {},
                      Row{{program_->lowered.set_member_id, NumberBytes(1, kLoweredBytes)}}});
  }
  WriteCounter writes;
  term_->checks_left = 3;
  EXPECT_ERROR(backend_->Apply(routes).status, kUnavailable, "lost its lease");
  EXPECT_EQ(writes.SinceLastCall(), 100);
}

}  // namespace
}  // namespace interlock::test
