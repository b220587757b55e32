// A bmv2 pipeline, compiled, and the running of packets through it.
//
// A Pipeline holds the code and the state that packets share: indirect counters, meters and
// registers. A program without a pipeline has that state too, and no code. Any thread may use it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "daemon/backend/software/pipeline/interpreter/runner.h"
#include "daemon/backend/software/pipeline/native/native_code.h"

namespace interlock::pipeline {

class Pipeline {
 public:
  // Compiles the pipeline of the tables' program, and refuses by name what it cannot run.
  // `tables` must outlive it. It takes over the cells of `previous`, as SharedState::Make() says.
  static StatusOr<std::unique_ptr<Pipeline>> Compile(const tables::TableSet& tables,
                                                     const Pipeline* previous = nullptr);
  // The same refusals, and OK for a program without a pipeline.
  static Status Check(const Program& program);

  // For one thread, if the program has a pipeline. This object must outlive it.
  std::unique_ptr<Runner> MakeRunner() {
    return executable_.make_runner(executable_.code, tables_, *state_, *native_);
  }
  // OK if packets that no one observes run as machine code, and otherwise the cause. The code is
  // made now, unless a packet has needed it before. The program must have a pipeline.
  Status NativeStatus() { return native_->Get().status(); }

  bool reads_time() const { return executable_.code.reads_time; }
  // Whether the program can tell, or steer, how its packets queue, if each port has so many queues.
  bool UsesQueues(uint32_t priorities) const {
    return executable_.code.reads_queues || (executable_.code.picks_queue && priorities > 1);
  }

  // False if the program has no pipeline, and arrays that no pipeline could have. It has no cells
  // then.
  bool has_cells() const { return state_ != nullptr; }

  // The caller has checked the index against the program, and that the counter is indirect.
  Count ReadCounter(CounterIndex counter, uint64_t index) const {
    return tables::LoadCount(state_->CountAt(counters_[Raw(counter)], index));
  }
  void WriteCounter(CounterIndex counter, uint64_t index, Count value) {
    tables::StoreCount(state_->CountAt(counters_[Raw(counter)], index), value);
  }
  uint64_t* ColoursAt(TableIndex meter, uint64_t index) {
    return state_->ColoursAt(meters_.at(meter), index);
  }
  Bytes ReadRegister(RegisterIndex array, uint64_t index) const;
  void WriteRegister(RegisterIndex array, uint64_t index, BytesView value);
  SharedHashes& hashes() { return state_->hashes(); }

 private:
  explicit Pipeline(const tables::TableSet& tables) : tables_(tables) {}

  const tables::TableSet& tables_;
  Executable executable_;
  std::unique_ptr<SharedState> state_;
  std::unique_ptr<NativeCode> native_;
  // For each of the program's, its position in the code. Direct counters have none.
  std::vector<uint32_t> counters_;
  std::vector<uint32_t> registers_;
  std::map<TableIndex, uint32_t> meters_;
};

}  // namespace interlock::pipeline
