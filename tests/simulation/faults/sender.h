// Sends a controller's message as it is, or through P4Runtime's write path.
#pragma once

#include <functional>

#include "model/journal/event.h"
#include "tests/simulation/faults/workload.h"

namespace interlock::p4wire {
class Catalog;
}

namespace interlock::simulation {

class Sender {
 public:
  using Receiver = std::function<StatusOr<Answer>(const Transaction&)>;

  explicit Sender(Plant plant) : plant_(plant) {}

  // Returns what `receive` answered. Throws if a P4Runtime client would be told something else.
  Status Send(const Message& message, const State& state, const Receiver& receive);

 private:
  const Plant plant_;
  std::shared_ptr<const p4wire::Catalog> catalog_;
};

}  // namespace interlock::simulation
