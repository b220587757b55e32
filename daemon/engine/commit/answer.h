// What the sender of a transaction is told. Pure.
#pragma once

#include "daemon/engine/checks/checker.h"
#include "model/journal/event.h"
#include "model/plan/planner.h"

namespace interlock {

// It moves out of `planned` what only the answer needs, and a dry run's plan.
Answer TakeAnswer(Planned& planned, const JudgedChange& checks, const Transaction& transaction);

// The answer to a transaction whose request id has made an event already.
StatusOr<Answer> AnswerAgain(Event first, const Transaction& repeat, const State& now);

}  // namespace interlock
