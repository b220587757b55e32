// Tells that some link of the network namespace has changed, and no more than that.
//
// The listener asks the kernel for each link's state afresh, so it loses nothing when events
// overflow their socket.
#pragma once

#include "daemon/backend/software/ports/descriptor.h"
#include "model/base/status.h"

namespace interlock::ports {

class LinkEvents {
 public:
  static StatusOr<LinkEvents> Subscribe();

  // Readable after a change, until Clear().
  int descriptor() const { return socket_.get(); }
  void Clear() const;

 private:
  explicit LinkEvents(Descriptor socket) : socket_(std::move(socket)) {}

  Descriptor socket_;
};

}  // namespace interlock::ports
