// A bmv2 pipeline, compiled, and the running of packets through it.
//
// A Pipeline holds the code and the state that packets share: indirect counters, meters' buckets
// and registers. Any thread may use it.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "daemon/backend/software/pipeline/interpreter/runner.h"

namespace interlock::pipeline {

class Pipeline {
 public:
  // Compiles the pipeline of the tables' program, and refuses by name what it cannot run.
  // `tables` must outlive it.
  static StatusOr<std::unique_ptr<Pipeline>> Compile(const tables::TableSet& tables);
  // The same refusals, and OK for a program without a pipeline.
  static Status Check(const Program& program);

  // For one thread. The pipeline must outlive it.
  std::unique_ptr<Runner> MakeRunner() {
    return executable_.make_runner(executable_.code, tables_, *state_);
  }

  // The caller has checked the index against the program, and that the counter is indirect.
  Count ReadCounter(CounterIndex counter, uint64_t index) const {
    return state_->ReadCounter(counters_[Raw(counter)], index);
  }
  void WriteCounter(CounterIndex counter, uint64_t index, Count value) {
    state_->WriteCounter(counters_[Raw(counter)], index, value);
  }
  Bytes ReadRegister(RegisterIndex array, uint64_t index) const;
  void WriteRegister(RegisterIndex array, uint64_t index, BytesView value);

 private:
  explicit Pipeline(const tables::TableSet& tables) : tables_(tables) {}

  const tables::TableSet& tables_;
  Executable executable_;
  std::unique_ptr<SharedState> state_;
  // For each of the program's, its position in the code. Direct counters have none.
  std::vector<uint32_t> counters_;
  std::vector<uint32_t> registers_;
};

}  // namespace interlock::pipeline
