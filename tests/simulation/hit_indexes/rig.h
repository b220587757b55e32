// Joins the planner to a controller's ledger and to a device that watches every write.
//
// Whatever is wrong, from a harmed packet to an index that changes unasked, throws a Fault.
#pragma once

#include <random>
#include <stdexcept>

#include "model/plan/planner.h"
#include "tests/simulation/indexed/translator.h"

namespace interlock::simulation {

struct Fault : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class Rig {
 public:
  Rig(const Layout& layout, std::mt19937_64& random);

  const State& state() const { return state_; }
  const Ledger& ledger() const { return ledger_; }
  int64_t now_us() const { return now_us_; }
  void Pass(int64_t time_us) { now_us_ += time_us; }
  const Translator& translator() const { return translator_; }

  StatusOr<Planned> Try(const Request& request) const;
  StatusOr<Planned> Try(Command command) const;
  // Runs the plan and replays the event. `request` is all that they may do to the ledger.
  void Commit(const Planned& planned, const Request& request);

 private:
  void Execute(const Plan& plan);
  void Apply(Batch batch, bool undo);
  void Replay(const Planned& planned);
  void CheckRoom() const;

  const Layout& layout_;
  std::mt19937_64& random_;
  const Translator translator_{layout_};
  const std::shared_ptr<const Program> program_ = translator_.program();
  State state_;
  State replayed_;
  std::vector<SharedMap> device_;
  Ledger ledger_;
  IndexWatcher watcher_{layout_};
  int64_t now_us_ = 1;
};

}  // namespace interlock::simulation
