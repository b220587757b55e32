// A program, a controller that makes up its changes, and a judge of what packets would meet.
//
// The judge knows the intent at rest and after each change that is expected, in the controller's
// own terms. A packet may get what any of those gives it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/device/data_plane.h"
#include "model/plan/planner.h"
#include "tests/simulation/faults/fate.h"

namespace interlock::simulation {

// The highest of P4Runtime's three atomicities, which count from 0.
inline constexpr int kDataplaneAtomic = 2;

// What a controller sends. It may break a rule or lack room.
struct Message {
  Transaction transaction;
  std::optional<int> atomicity;  // P4Runtime's, if the updates are to go as a Write.
  std::string words;             // For the story.
};

struct DeviceKind {
  // Every device with addresses or ports can hold, and its repairs rely on that.
  bool can_hold = true;
  bool has_ports = false;
  bool built_in = false;  // It runs packets, and loses its rows and cells with the daemon.
};

class Workload {
 public:
  virtual ~Workload() = default;

  virtual DeviceKind device() const { return {}; }
  // The program, for a target that fate picks.
  virtual ProgramFiles InventFiles() = 0;
  // For the state after all expected changes.
  virtual Message Invent(const State& tip) = 0;
  // Expects the transaction that was invented last, or a command of the daemon's.
  virtual void Expect(const Transaction& transaction, const Planned& planned, int64_t now_us) = 0;
  virtual void ExpectProgram(const Planned& planned) = 0;
  // Expects no change any more.
  virtual void Abandon() = 0;

  // The expected changes are about to be sent, and the ports to become `down`. Unless `hitless`,
  // packets are promised nothing until End().
  virtual void Begin(const PortSet& /*down*/, bool /*hitless*/) {}
  // The device is at rest, after the first `landed` of them. `packets` is null unless it is built
  // in.
  virtual void End(size_t landed, PacketIo* packets) = 0;

  // The device has lost its rows, so packets are promised nothing until Release() or End().
  virtual void Wipe(const Program& /*program*/) {}
  // Packets see no write from here on, and then all at once.
  virtual void Hold() {}
  virtual void Release() {}
  virtual void See(const Program& /*program*/, const Write& /*write*/) {}
  virtual void Drain() {}
  // The daemon has started again.
  virtual void Restart() {}
  // The daemon has written a checkpoint, or may have.
  virtual void Checkpoint(bool /*surely*/) {}
  // The first harm to a packet; empty if there was none.
  virtual std::string harm() const { return ""; }
};

// Keeps the intents of a workload.
template <typename Intent>
class WorkloadOf : public Workload {
 public:
  void ExpectProgram(const Planned& /*planned*/) override { intents_.push_back(intents_.back()); }
  void Abandon() override { intents_.resize(1); }

 protected:
  // Returns the intent at rest.
  Intent& Land(size_t landed) {
    intents_.erase(intents_.begin(), intents_.begin() + static_cast<ptrdiff_t>(landed));
    return intents_.front();
  }

  std::vector<Intent> intents_{1};  // The one at rest, and then the expected ones.
};

enum class RouterStyle : uint8_t { kHitless, kSliding, kAtomic, kP4Runtime };

std::unique_ptr<Workload> MakeRouterWorkload(RouterStyle style, bool can_hold, Fate& fate);
std::unique_ptr<Workload> MakeIndexWorkload(IndexPolicy policy, Fate& fate);
std::unique_ptr<Workload> MakeLiveWorkload(Fate& fate);

}  // namespace interlock::simulation
