// Joins a program to its pipeline by names, since the ids of the two files are unrelated.
#pragma once

#include "model/base/status.h"
#include "model/loader/p4info.h"
#include "model/loader/pipeline.h"
#include "model/program/program.h"

namespace interlock {

// Refuses a pipeline of another program. Takes from it the defaults, the initial entries and the
// data plane's width of each string.
Status JoinPipeline(const PipelineOutline& pipeline, const JoinHints& hints, Program& program);

}  // namespace interlock
