// Runs native code on one thread, on the slots and registers of that thread's interpreter.
#pragma once

#include <optional>

#include "daemon/backend/software/pipeline/code/bits.h"
#include "daemon/backend/software/pipeline/native/frame.h"
#include "daemon/backend/software/pipeline/native/native_code.h"

namespace interlock::pipeline {

class NativeMachine {
 public:
  // Both must outlive it.
  NativeMachine(NativeCode& native, Interpreter& interpreter)
      : native_(native), interpreter_(interpreter) {}

  // Follows the interpreter's Begin(), without a tracer. Returns false if there is no native code,
  // and then no other method may be called.
  bool Begin(tables::Version version) {
    if (code_ == nullptr && !Prepare()) return false;
    frame_.stamp = cache_->Begin(version);
    return true;
  }

  // As in Interpreter.
  bool Execute(Block block) {
    const Interpreter::Registers& registers = interpreter_.registers();
    const auto run = code_->blocks[Raw(block)];
    if (run == nullptr) return registers.jumps_left > 0;
    frame_.bytes = registers.input.bytes.data();
    frame_.size = registers.input.bytes.size();
    if (registers.jumps_left > 0 && run(&frame_)) [[likely]]
      return true;
    interpreter_.Abandon();
    return false;
  }

  // As Pack() for Code::emitted.
  size_t PackHeaders(uint8_t* out) const {
    return code_->pack != nullptr ? code_->pack(frame_.slots, out)
                                  : Pack(native_.code().emitted, frame_.slots, out);
  }

  // As Runner::Prefetch(), for up to kPrefetchKeys packets.
  void Prefetch(std::span<const BytesView> packets);

 private:
  bool Prepare();

  NativeCode& native_;
  Interpreter& interpreter_;
  const MachineCode* code_ = nullptr;
  bool prepared_ = false;
  std::optional<RowCache> cache_;
  Frame frame_;
};

}  // namespace interlock::pipeline
