#include "daemon/backend/linux/write_gate.h"

namespace interlock::kernel {

void WriteGate::SetLeader(std::shared_ptr<LeaderTerm> leader) {
  const MutexLock lock(mutex_);
  in_cluster_ = true;
  leader_.swap(leader);
}

void WriteGate::SetFollowingLinks(bool following) {
  const MutexLock lock(mutex_);
  following_links_ = following;
}

Status WriteGate::CheckMayWrite() {
  const MutexLock lock(mutex_);
  if (!in_cluster_) return OkStatus();
  if (leader_) {
    // If the term holds after the count, none of those writes was another leader's.
    const uint64_t writes = listener_.CountWritesOfOthers();
    if (leader_->holds()) {
      writes_of_others_ = writes;
      return OkStatus();
    }
    if (following_links_ && writes == writes_of_others_) return OkStatus();
  }
  return Unavailable("the daemon {}, so it leaves the kernel alone; use the cluster's leader",
                     leader_ ? "has lost its lease" : "is a standby");
}

}  // namespace interlock::kernel
