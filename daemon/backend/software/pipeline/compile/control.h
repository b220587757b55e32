// Compiles a control: its conditionals, and its tables with their actions in line.
//
// A table of the Program becomes a lookup in the device's tables. Any other cannot change, so it
// becomes plain code.
#pragma once

#include "daemon/backend/software/pipeline/compile/actions.h"

namespace interlock::pipeline {

void CompileControl(const CompileContext& context, Operands& operands, Actions& actions,
                    const JsonValue& control);

}  // namespace interlock::pipeline
