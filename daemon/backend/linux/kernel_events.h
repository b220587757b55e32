// What has happened in the kernel by other hands than ours. No call waits.
#pragma once

#include <set>

#include "daemon/backend/linux/objects.h"

namespace interlock::kernel {

struct KernelEvents {
  std::set<std::string, std::less<>> interfaces;  // They came, went, rose or fell.
  bool foreign_change = false;                    // An object changed where ours stand.
  bool overflowed = false;                        // Anything may have happened.
};

class Listener {
 public:
  // It is deaf to what the socket at `own_port` does.
  static StatusOr<Listener> Open(const KernelOptions& options, uint32_t own_port);

  // Adds what has come since the last call.
  void Collect(const Interfaces& known, KernelEvents& events);

 private:
  Listener(const KernelOptions& options, Socket socket)
      : options_(options), socket_(std::move(socket)), buffer_(Netlink::kDatagramBytes) {}

  KernelOptions options_;
  Socket socket_;
  std::vector<char> buffer_;
};

}  // namespace interlock::kernel
