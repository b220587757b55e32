// Compiles a v1model program's bmv2 JSON. Pure: the same program always gives the same code.
#pragma once

#include "daemon/backend/software/pipeline/interpreter/runner.h"

namespace interlock::pipeline::v1model {

// An error reads "pipeline:LINE:COLUMN: cause; cure". What we cannot run is UNIMPLEMENTED.
StatusOr<Executable> Compile(const Program& program, uint32_t drop_port = kV1Model.last_port);

}  // namespace interlock::pipeline::v1model
