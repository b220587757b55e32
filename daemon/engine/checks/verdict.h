// Judges one check in one state: builds its packet, traces every way that it could take, and
// compares the copies with what the check expects.
#pragma once

#include <string>

#include "daemon/engine/device/intent_tracer.h"
#include "model/intent/check.h"

namespace interlock {

struct CheckVerdict {
  std::string name;
  CheckOutcome outcome;
  // Why the check cannot be judged, such as a field that the program lacks. It then does not hold.
  Status fault;
  TraceReads reads;               // Only a change of these can alter a verdict that has no fault.
  size_t ways = 0;                // How many traces it took.
  bool reads_value_sets = false;  // The packet was built to suit their members.
};

CheckVerdict JudgeCheck(IntentTracer& tracer, const State& state, const Note& check);

}  // namespace interlock
