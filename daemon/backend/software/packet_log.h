// A log that packet threads may write to: a thread of its own does the writing, so no caller ever
// waits for a disk or a reader. Lines that find its buffer full, or that cannot be written, are
// dropped, and a later line says how many. Any thread may call any method.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "model/base/status.h"

namespace interlock {

class PacketLog {
 public:
  enum class Level : uint8_t { kTrace, kDebug, kInfo, kWarn, kError, kOff };

  struct Options {
    // The file's whole name; it is appended to. Empty for `descriptor`.
    std::string file;
    int descriptor = 1;  // The log writes to a duplicate of it.
    Level level = Level::kTrace;
    // A file that would pass this size is renamed from a.txt to a.1.txt, that one to a.2.txt, and
    // so on up to `old_files`. 0: never.
    uint64_t file_bytes = 0;
    uint32_t old_files = 0;
  };

  // Refuses a file that cannot be opened.
  static StatusOr<std::shared_ptr<PacketLog>> Open(const Options& options);
  // Writes what is waiting, unless the reader has stopped reading.
  virtual ~PacketLog() = default;

  virtual bool Takes(Level level) const = 0;
  // Each line of `text` gets the time and the level, and its control characters are escaped.
  virtual void Write(Level level, std::string_view text) = 0;
};

}  // namespace interlock
