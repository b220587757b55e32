// What has happened in the kernel by other hands than ours.
//
// Any thread may use it. A thread of its own empties the socket, so that a flood of others' routes
// does not overflow it while the backend is busy. An event costs no more than a lookup.
#pragma once

#include <memory>
#include <set>
#include <thread>
#include <vector>

#include "daemon/backend/linux/objects.h"
#include "model/base/mutex.h"

namespace interlock::kernel {

struct KernelEvents {
  // The keys of the places where others have made or deleted something. A value that is not empty
  // says that it was a route which the kernel may take for one of ours.
  PerPart<SharedMap> touched;
  std::set<uint32_t> fallen;  // Links that were down at some time, by index.
  bool everything = false;    // Events were lost, or someone has made an object with our protocol.
};

struct Surroundings {
  std::shared_ptr<const Interfaces> interfaces;  // It is replaced only when they differ.
  // The keys of the places that others have. For routes it is a hint, since the kernel deletes
  // some without an event, and one place may have several.
  PerPart<SharedMap> foreign;
};

class Listener {
 public:
  // It is deaf to what the socket at `own_port` does.
  static StatusOr<std::unique_ptr<Listener>> Open(const KernelOptions& options, uint32_t own_port);
  ~Listener();

  // Both take account of every event so far.
  StatusOr<Surroundings> Look();
  KernelEvents TakeEvents();

  // How often another process has changed an object of ours, or may have, as when events were lost.
  uint64_t CountWritesOfOthers();

  // Correct Surroundings::foreign by what the backend has seen.
  void SetForeign(Part part, SharedMap keys);
  void ForgetForeign(Part part, BytesView key);

 private:
  Listener(const KernelOptions& options, Socket events, Socket requests, int stop);

  void Run();
  // Returns false if there was no datagram.
  bool ReadDatagram() IL_REQUIRES(mutex_);
  void Note(const nlmsghdr& message) IL_REQUIRES(mutex_);

  const KernelOptions options_;
  const Socket socket_;
  const int stop_;  // An eventfd.

  Mutex mutex_;
  Netlink netlink_ IL_GUARDED_BY(mutex_);
  std::vector<char> buffer_ IL_GUARDED_BY(mutex_);
  KernelEvents events_ IL_GUARDED_BY(mutex_);
  Surroundings surroundings_ IL_GUARDED_BY(mutex_);
  uint64_t writes_of_others_ IL_GUARDED_BY(mutex_) = 0;
  bool links_changed_ IL_GUARDED_BY(mutex_) = true;

  std::thread reader_;
};

}  // namespace interlock::kernel
