// Compiles a program's bmv2 JSON. Pure: the same program always gives the same code.
#pragma once

#include "daemon/backend/software/pipeline/code/code.h"
#include "model/base/status.h"

namespace interlock::pipeline {

// An error reads "pipeline:LINE:COLUMN: cause; cure". What we cannot run is UNIMPLEMENTED.
StatusOr<Code> CompileCode(const Program& program);

}  // namespace interlock::pipeline
