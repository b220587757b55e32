// Stands in for a missing P4Info, with what a pipeline shows of the program.
#pragma once

#include "model/base/status.h"
#include "model/loader/pipeline.h"
#include "model/program/program.h"

namespace interlock {

// Fills the tables, actions and profiles in the pipeline's order, without those that the compiler
// made, and adds the replication tables. Defaults and entries are left to JoinPipeline().
Status DeriveProgram(const PipelineOutline& pipeline, Program& program);

}  // namespace interlock
