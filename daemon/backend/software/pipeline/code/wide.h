// Arithmetic on numbers of several words, in place: the compiler has sized every result, so
// nothing is allocated.
#pragma once

#include "daemon/backend/software/pipeline/code/code.h"

namespace interlock::pipeline {

// Only kOr may write over its operands. A shift's count is one word. kDivide and kModulo take
// unsigned operands, and kDivide needs WordsFor(b.bits + 1) spare slots after its result.
void RunWide(const WideOp& op, uint64_t* slots);

}  // namespace interlock::pipeline
