// Compiles a program's restrictions and @unsupported fields, once its fields are final.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Sets the `constraint` of tables and actions, and Program::constrained. A restriction of the
// target file that does not compile is an error. One of the P4Info is a fault, and is removed.
Status CompileConstraints(Program& program);

}  // namespace interlock
