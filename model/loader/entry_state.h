// Finds what packets write in entries, and the tables to which they add entries.
#pragma once

#include "model/loader/pipeline.h"

namespace interlock {

// Gives actions their registers and cells. Call it once the pipeline is joined.
Status AddEntryState(const PipelineOutline& pipeline, Program& program);

// Refuses what cannot be kept safe beside such writes. Call it once all links are known.
Status CheckEntryState(Program& program);

}  // namespace interlock
