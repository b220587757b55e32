// Compiles a parser's states. An error ends the block with its number in kErrorSlot.
#pragma once

#include "daemon/backend/software/pipeline/compile/actions.h"

namespace interlock::pipeline {

void CompileParser(const CompileContext& context, Operands& operands, Actions& actions,
                   const JsonValue& parser);

}  // namespace interlock::pipeline
