// What a daemon needs to take part in a cluster.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "model/base/bytes.h"
#include "store/etcd/options.h"

namespace interlock::cluster {

struct Options {
  etcd::Options etcd;
  std::string name;
  std::chrono::seconds lease{3};
  uint64_t kept_requests = 0;      // Request ids are kept for at least this many revisions.
  uint64_t image_after_bytes = 0;  // The least that the log grows between two images.
  // Cuts an event that has a request id down to what a repeat of the request needs.
  std::function<std::optional<Bytes>(BytesView event)> summarize;
};

// Where a daemon's clients reach it.
struct Addresses {
  std::string url;
  std::string grpc;
};

struct Leader {
  Addresses addresses;
  uint64_t term = 0;
  int64_t lease = 0;
};

}  // namespace interlock::cluster
