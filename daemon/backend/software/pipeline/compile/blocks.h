// Compiles the blocks that an architecture is made of.
#pragma once

#include "daemon/backend/software/pipeline/compile/actions.h"

namespace interlock::pipeline {

struct BlockContext : CompileContext {
  Operands& operands;
  Actions& actions;
};

void CompileParser(const BlockContext& context, const JsonValue& parser);
void CompileControl(const BlockContext& context, const JsonValue& control);

}  // namespace interlock::pipeline
