// The daemon under the names, command lines and habits of bmv2's programs.
#pragma once

#include <cstdint>

namespace interlock {

// Both serve Thrift; simple_switch_grpc also serves P4Runtime.
enum class SwitchVariant : uint8_t { kThrift, kGrpc };

constexpr const char* ProgramName(SwitchVariant variant) {
  return variant == SwitchVariant::kGrpc ? "simple_switch_grpc" : "simple_switch";
}

// Returns the exit status. Call it once, from main(), before any thread is started.
int RunSimpleSwitch(SwitchVariant variant, int argc, char** argv);

}  // namespace interlock
