// Appends to files from a thread of its own, so that no caller waits for a disk or a reader.
//
// Records that find the buffer full, or that cannot be written, are lost and counted. The thread
// starts with the first record, and sleeps while there is none. Any thread may call any method.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "daemon/backend/software/ports/descriptor.h"

namespace interlock::ports {

class FileWriter {
 public:
  enum class Content : uint8_t {
    kLines,
    kRecords,  // The file is ours alone, and never stays cut within a record.
  };
  // Runs on the writer's thread, after a loss. What it returns is appended to the file.
  using ReportLoss = std::function<std::string(uint64_t records, std::string_view cause)>;
  // Keeps a regular file of lines within `bytes`, unless one line is longer. When it is full, the
  // writer's thread calls `replace` for an empty one; an invalid result leaves its cause in errno.
  struct Rotation {
    uint64_t bytes;
    std::function<Descriptor()> replace;  // Null: the file is never full.
  };
  struct File;

  // With `waits`, Append() waits for room in the buffer instead of losing records.
  explicit FileWriter(size_t buffer_bytes, bool waits = false);
  FileWriter(const FileWriter&) = delete;
  FileWriter& operator=(const FileWriter&) = delete;
  // Writes what is waiting, but gives up on a write that takes more than a second.
  ~FileWriter();

  // The file closes once the result is gone and its records are written.
  static std::shared_ptr<File> Adopt(Descriptor descriptor, Content content, ReportLoss report,
                                     Rotation rotation = {});
  // `bytes` are written or lost together.
  void Append(const std::shared_ptr<File>& file, std::string_view bytes, uint64_t records);

 private:
  class Backlog;

  const std::shared_ptr<Backlog> backlog_;  // The thread keeps it if it is given up on.
  std::thread thread_;
};

}  // namespace interlock::ports
