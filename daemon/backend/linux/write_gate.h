// Decides whether a daemon of a cluster may write to the kernel, which cannot refuse a deposed
// leader itself. Outside a cluster it always may.
//
// A leader whose term has lapsed may still follow its links, but only until the kernel tells of
// somebody else's write to its objects, since that may be a new leader's.
#pragma once

#include <memory>

#include "daemon/backend/linux/kernel_events.h"
#include "model/base/leader_term.h"
#include "model/base/mutex.h"

namespace interlock::kernel {

// Any thread may use it.
class WriteGate {
 public:
  explicit WriteGate(Listener& listener) : listener_(listener) {}

  // As in Takeover, where null stands for a standby.
  void SetLeader(std::shared_ptr<LeaderTerm> leader);
  // Says whether the writes from now on only follow a change of the links.
  void SetFollowingLinks(bool following);
  // The answer lasts only for a moment, so it is asked for before each datagram.
  Status CheckMayWrite();

 private:
  Listener& listener_;

  Mutex mutex_;
  bool in_cluster_ IL_GUARDED_BY(mutex_) = false;
  std::shared_ptr<LeaderTerm> leader_ IL_GUARDED_BY(mutex_);
  bool following_links_ IL_GUARDED_BY(mutex_) = false;
  // Listener::CountWritesOfOthers() when the term was last seen to hold.
  uint64_t writes_of_others_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock::kernel
