// Machine code in memory that is never writable.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "model/base/status.h"

namespace interlock::pipeline {

// Maps a copy of the bytes from a sealed file in memory, which systemd's MemoryDenyWriteExecute
// allows. The copy starts on a page, and lasts as long as the pointer.
StatusOr<std::shared_ptr<const uint8_t>> MapExecutable(std::span<const uint8_t> bytes);

}  // namespace interlock::pipeline
