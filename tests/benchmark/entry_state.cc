// What it costs a packet to write its entry.

#include <random>

#include "tests/benchmark/benchmarks.h"
#include "tests/benchmark/device.h"
#include "tests/benchmark/figures.h"
#include "tests/lib/fixture/state_updates.h"

namespace interlock::benchmark {
namespace {

Core CoreWithEntries(std::string_view example, uint32_t count, const std::string& call) {
  std::vector<std::string> updates;
  updates.reserve(count);
  for (uint32_t key = 0; key < count; ++key)
    updates.push_back(test::StateEntry("insert", fmt::format("{}/32", key), call));
  return Core(BareDevice(example, updates).tables());
}

void MeasureState(std::string_view example, uint32_t entries, bool quick) {
  const size_t count = quick ? 1 << 12 : 1 << 20;
  std::mt19937 random;
  Bytes frames;
  for (size_t i = 0; i < count; ++i) {
    frames += Bytes(14, '\0') + NumberBytes(random() % entries, 4);
    frames.resize((i + 1) * Core::kFrameBytes);
  }
  Core plain = CoreWithEntries(example, entries, "'action': 'a3', 'params': {'port': 1}");
  Core stateful = CoreWithEntries(example, entries,
                                  "'action': 'a4', " + test::StateValues(example, "", "'r3': 0"));
  const auto nanoseconds = [&](Core& core) {
    Sink sink;
    const double seconds = Seconds([&] { core.Run(frames, sink); });
    if (sink.packets != count) throw std::runtime_error("a round lost packets");
    return 1e9 * seconds / static_cast<double>(count);
  };
  Samples plain_times;
  Samples stateful_times;
  for (int round = 0; round < (quick ? 1 : 9); ++round) {
    plain_times.push_back(nanoseconds(plain));
    stateful_times.push_back(nanoseconds(stateful));
  }
  const std::string subject = fmt::format("{}, {} entries", example, entries);
  Report(subject + ": plain ns", plain_times);
  Report(subject + ": stateful ns", stateful_times);
  Report(subject + ": stateful over plain", Ratios(stateful_times, plain_times),
         Goal{Goal::kAtMost, 1.1});
}

}  // namespace

void StatefulEntries(bool quick) {
  for (const char* example : {"state_params", "state_registers"}) {
    for (const uint32_t entries : {1024U, quick ? 16U : 65'536U})
      MeasureState(example, entries, quick);
  }
}

}  // namespace interlock::benchmark
