// What a Pipeline is made of, for its own files.
#pragma once

#include "daemon/backend/software/pipeline/interpreter/shared_state.h"
#include "daemon/backend/software/pipeline/pipeline.h"

namespace interlock::pipeline {

struct Pipeline::Parts {
  const tables::TableSet& tables;
  Code code;
  std::unique_ptr<SharedState> state;
  uint64_t started_us = 0;
  // For each of the program's, its position in the code. Direct counters have none.
  std::vector<uint32_t> counters;
  std::vector<uint32_t> registers;
};

}  // namespace interlock::pipeline
