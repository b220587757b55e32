// p4lang's simple_switch_grpc, on loopback. No package has it, so it is used where the PATH does.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tests/lib/harness/process.h"

namespace interlock::test {

std::optional<std::string> RealSwitch();
// After `flags`. It starts with no pipeline, and its CPU port is 255.
Arguments RealSwitchFlags(uint16_t port, Arguments flags = {});

// For a server that cannot tell which port it has picked.
uint16_t UnusedPort();

}  // namespace interlock::test
