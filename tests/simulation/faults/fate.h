// The one source of chance in a run: which fault strikes, and at which operation.
#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <random>
#include <stdexcept>
#include <string_view>

namespace interlock::simulation {

enum class Fault : uint8_t {
  kPowerCut,
  kKill,
  kFullDisk,
  kFailedSync,
  kFailedWrite,
  kTimeout,
  kFailedUndo,
  kReboot
};
inline constexpr std::array kFaultNames = {"power cuts",   "kills",         "full disks",
                                           "failed syncs", "failed writes", "timeouts",
                                           "failed undos", "reboots"};

// A bug that the simulation acts out around the daemon, to show that the checks would catch it.
enum class Plant : uint8_t {
  kNone,
  kNoSync,
  kSwappedOrder,
  kSkippedUndo,
  kStaleFirstSlot,  // A group that has left layout 3 has its slots where its range was.
  kWritesInModeAny  // P4Runtime's writes neither wait for room nor are atomic.
};

struct BrokenPromise : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void Require(bool condition, std::string_view complaint) {
  if (!condition) throw BrokenPromise(std::string(complaint));
}

struct Fate {
  uint64_t Below(uint64_t bound) { return random() % bound; }
  bool OneIn(uint64_t count) { return Below(count) == 0; }
  void Trace(std::string_view what) { trace = trace * 31 + std::hash<std::string_view>()(what); }

  void Arm(Fault fault, uint64_t operations) {
    armed = fault;
    countdown = operations;
  }

  // Called at each operation, with the faults that can strike there.
  std::optional<Fault> Strike(std::initializer_list<Fault> possible) {
    for (const Fault fault : possible) {
      if (armed != fault || countdown-- > 0) continue;
      armed.reset();
      ++struck.at(static_cast<size_t>(fault));
      Trace(kFaultNames.at(static_cast<size_t>(fault)));
      if (fault == Fault::kPowerCut || fault == Fault::kKill) death = fault;
      return fault;
    }
    return std::nullopt;
  }

  std::mt19937_64 random;
  Plant plant = Plant::kNone;
  // In some runs the link stays down after a timeout, until the daemon has been restarted.
  bool has_outages = false;
  bool link_down = false;
  std::optional<Fault> armed;
  uint64_t countdown = 0;
  // While it is set, the daemon is dead: its code runs on, but changes neither disk nor device.
  std::optional<Fault> death;
  std::array<uint64_t, kFaultNames.size()> struck{};
  uint64_t trace = 0;
};

}  // namespace interlock::simulation
