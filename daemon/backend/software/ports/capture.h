// A pcap file that frames are appended to. It is whole between writes, so others may read it
// meanwhile. Any thread may call Add().
#pragma once

#include <memory>
#include <span>
#include <string>

#include "daemon/backend/software/ports/file_writer.h"
#include "daemon/backend/software/ports/ports.h"

namespace interlock::ports {

class Capture {
 public:
  // Replaces the file with one that has no frame yet. `writer` must outlive the result.
  static StatusOr<std::unique_ptr<Capture>> Create(const std::string& path, FileWriter& writer);
  Capture(std::shared_ptr<FileWriter::File> file, FileWriter& writer)
      : file_(std::move(file)), writer_(writer) {}

  // A frame without a time of arrival gets the present one.
  void Add(std::span<const Frame> frames);

 private:
  const std::shared_ptr<FileWriter::File> file_;
  FileWriter& writer_;
};

}  // namespace interlock::ports
