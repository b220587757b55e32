#include <future>

#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/state_updates.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/engine/observed_backend.h"

namespace interlock::test {
namespace {

TEST(Checkpoint, KeepsTheLiveValuesWhileAnotherProgramIsTried) {
  const TempFolder folder;
  ObservedBackend* device = nullptr;
  const auto start = [&] {
    auto backend = std::make_unique<ObservedBackend>();
    device = backend.get();
    return Must(Engine::Open(Must(store::OpenJournal(folder.path())), std::move(backend),
                             LoadExample("state_params"), {.unix_time_us = [] { return 1; }}));
  };
  std::unique_ptr<Engine> engine = start();
  // A packet shows the value that it finds, and adds the step to it.
  const auto count = [&] {
    const PacketTrace trace = Must(engine->data_plane().packets->Inject({0, Bytes(30, '\0')}));
    return ReadNumber(BytesView(trace.out.at(0).bytes).substr(26, 4));
  };
  const std::string values = StateValues("state_params", "'step': 5", "'r1': 0, 'r2': 100");
  Must(engine->Transact(
      Parse(engine->state()->program(), StateEntry("insert", "0/4", "'action': 'a1', " + values))));
  ASSERT_EQ(count(), 100);

  std::future<Status> saved;
  device->on_apply = [&](std::span<const Write>) {
    if (saved.valid()) return;
    saved = std::async(std::launch::async, [&] { return engine->jobs().Checkpoint(); });
    saved.wait_for(std::chrono::milliseconds(200));  // It must not end before the install does.
    device->fails_next = true;
  };
  EXPECT_ERROR(engine->SetProgram({ExampleFiles("state_params", "tables.t.size = 9")}), kInternal,
               "still runs");
  ASSERT_OK(saved.get());
  engine.reset();
  engine = start();
  EXPECT_EQ(count(), 105);
}

}  // namespace
}  // namespace interlock::test
