// Compiles the primitives that v1model's externs become.
#pragma once

#include "daemon/backend/software/pipeline/compile/actions.h"
#include "daemon/backend/software/pipeline/v1model/runner.h"

namespace interlock::pipeline::v1model {

// `operands` and `standard` must outlive the result.
Externs MakeExterns(const CompileContext& context, Operands& operands,
                    const StandardMetadata& standard);

}  // namespace interlock::pipeline::v1model
