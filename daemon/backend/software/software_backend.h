// The built-in device: the lowered tables, and the program's pipeline running packets through them.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "daemon/backend/backend.h"
#include "daemon/backend/software/ports/ports.h"

namespace interlock {

struct SoftwareOptions {
  std::unique_ptr<ports::Ports> ports;  // Not yet started. Null: no interfaces.
  std::optional<uint32_t> cpu_port;     // Packets to it become notices.
};

std::unique_ptr<Backend> MakeSoftwareBackend(SoftwareOptions options = {});

}  // namespace interlock
