#include "daemon/backend/software/pipeline/native/native_code.h"

#include <spdlog/spdlog.h>

#include "daemon/backend/software/pipeline/native/x86_translator.h"

namespace interlock::pipeline {

const StatusOr<MachineCode>& NativeCode::Get() {
  std::call_once(made_, [&] {
    if constexpr (asmjit::Arch::kHost != asmjit::Arch::kX64) {
      machine_code_ = Unimplemented("there is native code only for x86-64");
      return;
    }
    machine_code_ = X86Translator(code_, tables_, state_).Translate();
    if (!machine_code_.ok()) {
      spdlog::warn("packets are interpreted, which is slower: {}",
                   MessageOf(machine_code_.status()));
    }
  });
  return machine_code_;
}

}  // namespace interlock::pipeline
