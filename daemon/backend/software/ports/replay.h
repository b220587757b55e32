// Reads ports' frames from pcap files or named pipes, merged by their times. It belongs to one
// thread.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "daemon/backend/software/ports/ports.h"

namespace interlock::ports {

class Replay {
 public:
  // A wait for a pipe ends once `stop` can be read.
  explicit Replay(int stop);
  ~Replay();

  // Reads a regular file through, and refuses one that is damaged. It never waits for a pipe.
  Status Add(uint32_t port, const std::string& path);
  // Delivers each frame, until `deliver` returns false. Of equal times, the source that was added
  // first goes first. A source that fails ends there, with an error in the log.
  void Run(const std::function<bool(const Frame&)>& deliver);

 private:
  class Source;

  const int stop_;
  std::vector<std::unique_ptr<Source>> sources_;
};

}  // namespace interlock::ports
