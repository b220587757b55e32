// No packet is harmed by a change, and it is the order of the plan that sees to it.

#include <algorithm>

#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/integration/network/churn.h"
#include "tests/integration/network/network_test.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {
namespace {

// Keeps the engine's writes back, for the test to apply as it likes.
class WithholdingBackend final : public Backend {
 public:
  WithholdingBackend(Backend& device, std::vector<Write>& withheld)
      : device_(device), withheld_(withheld) {}

  Applied Apply(std::span<const Write> batch) override {
    withheld_.insert(withheld_.end(), batch.begin(), batch.end());
    return {};
  }

  StatusOr<DeviceTraits> Describe(const Program&) override { return DeviceTraits::BuiltIn(); }
  Status Load(std::shared_ptr<const Program> program) override {
    return device_.Load(std::move(program));
  }
  void Drain() override {}
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return device_.Read(table); }

 private:
  Backend& device_;
  std::vector<Write>& withheld_;
};

class HitlessTest : public NetworkTest {
 protected:
  enum class Order { kPlanned, kReversed };
  static constexpr uint32_t kSlowTransactions = 60;

  // Packets meet every state between two writes, so the outcome owes nothing to luck.
  Tally RunWriteByWrite(Order order) {
    const std::unique_ptr<Backend> device =
        MakeSoftwareBackend({.ports = Must(ports::Ports::Open({{1, "port1"}, {2, "port2"}}, 1))});
    const TempFolder folder;
    std::vector<Write> withheld;
    const std::unique_ptr<Engine> engine =
        Must(Engine::Open(Must(store::OpenJournal(folder.path())),
                          std::make_unique<WithholdingBackend>(*device, withheld),
                          LoadExample("router"), {.unix_time_us = [] { return 0; }}));
    const auto plan = [&](const std::string& updates) {
      Must(engine->Transact(Parse(engine->state()->program(), updates)));
      return std::exchange(withheld, {});
    };
    ThrowIfError(device->Apply(plan(Churn::FirstUpdates())).status);

    Churn churn(network());
    const Tally tally = churn.Run(kSlowTransactions, [&](const std::string& updates) {
      std::vector<Write> writes = plan(updates);
      if (order == Order::kReversed) std::reverse(writes.begin(), writes.end());
      for (const Write& write : writes) {
        ThrowIfError(device->Apply({&write, 1}).status);
        device->Drain();
        churn.LetARoundPass();
      }
    });
    EXPECT_TRUE(Must(engine->Audit(false)).in_sync());
    return tally;
  }

  static void ExpectNoHarm(const Tally& tally) {
    fmt::print("{} packets were sent\n", tally.sent);
    EXPECT_EQ(tally.lost, 0);
    EXPECT_EQ(tally.repeated, 0);
    EXPECT_EQ(tally.astray, 0);
  }
};

TEST_F(HitlessTest, TheDaemonHarmsNoPacketInTenThousandTransactions) {
  Daemon daemon(network().RouterFlags());
  const auto transact = [&](const std::string& updates) {
    daemon.Transact(updates).Number("revision");
  };
  transact(Churn::FirstUpdates());
  ExpectNoHarm(Churn(network()).Run(10'000, transact));
  EXPECT_TRUE(daemon.InSync());
}

TEST_F(HitlessTest, ThePlannedOrderHarmsNoPacketAtAnyStep) {
  ExpectNoHarm(RunWriteByWrite(Order::kPlanned));
}

TEST_F(HitlessTest, TheReversedOrderLosesPackets) {
  const Tally tally = RunWriteByWrite(Order::kReversed);
  fmt::print("{} of {} packets were lost\n", tally.lost, tally.sent);
  EXPECT_GE(tally.lost, kSlowTransactions);
}

}  // namespace
}  // namespace interlock::test
