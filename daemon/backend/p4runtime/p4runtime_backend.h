// Any P4Runtime device as the backend.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "daemon/backend/backend.h"

namespace interlock {

struct P4RuntimeOptions {
  std::string address;  // HOST:PORT
  uint64_t device_id = 0;
  uint32_t cpu_port = 255;   // P4Runtime does not tell it, so it only names the port of notices.
  uint64_t election_id = 1;  // The least; the backend goes as high as the device needs.
  std::chrono::milliseconds timeout{30'000};  // Of one call.
  // A device cannot say when its packets have left, so each stage is followed by this wait.
  std::chrono::microseconds drain{1000};
  // The contents of the files; an empty one is not in use. TLS is on if `ca` is given.
  std::string ca;
  std::string certificate;
  std::string key;
  std::string token;
};

// It connects in the background, and again whenever the link is lost. It bids to be the device's
// primary controller from the first Load() on.
std::unique_ptr<Backend> MakeP4RuntimeBackend(P4RuntimeOptions options);

}  // namespace interlock
