// Reads a program's files. Pure: the same files always give the same Program.
#pragma once

#include <memory>
#include <string>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// What messages call each file.
struct ProgramFileNames {
  std::string p4info = "p4info";
  std::string pipeline = "pipeline";
  std::string target = "target";
};

// Needs a P4Info, a pipeline or both. An error reads "NAME:LINE:COLUMN: cause; cure".
// If `earlier` has the same pipeline, the two share its tree, and the file is not parsed again.
StatusOr<std::shared_ptr<const Program>> LoadProgram(ProgramFiles files,
                                                     const ProgramFileNames& names = {},
                                                     const Program* earlier = nullptr);

// Refuses a program that has faults. The one that a store already has is not checked.
Status CheckNewProgram(const Program& program);

}  // namespace interlock
