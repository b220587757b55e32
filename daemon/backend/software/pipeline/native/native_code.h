// A pipeline's plain listing as machine code for this processor. Any thread may use it.
//
// The code is made when a packet first needs it, so a program that is only loaded or traced pays
// nothing. It does to the slots exactly what the interpreter would.
#pragma once

#include <memory>
#include <mutex>

#include "daemon/backend/software/pipeline/interpreter/shared_state.h"
#include "daemon/backend/software/pipeline/native/row_cache.h"

namespace interlock::pipeline {

struct Frame;

struct MachineCode {
  std::shared_ptr<const uint8_t> memory;
  // Each returns false if the packet is to be dropped. It is null if the block is empty.
  std::array<bool (*)(Frame* frame), kBlocks> blocks{};
  // As Pack() for Code::emitted. It is null if a header has a varbit.
  size_t (*pack)(const uint64_t* slots, uint8_t* out) = nullptr;
  std::vector<CachedTable> cache_layout;
};

class NativeCode {
 public:
  // All three must outlive it.
  NativeCode(const Code& code, const tables::TableSet& tables, SharedState& state)
      : code_(code), tables_(tables), state_(state) {}

  const Code& code() const { return code_; }
  const tables::TableSet& tables() const { return tables_; }
  // An error tells why packets are interpreted instead.
  const StatusOr<MachineCode>& Get();

 private:
  const Code& code_;
  const tables::TableSet& tables_;
  SharedState& state_;
  std::once_flag made_;
  StatusOr<MachineCode> machine_code_;
};

}  // namespace interlock::pipeline
