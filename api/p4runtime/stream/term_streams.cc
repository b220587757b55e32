#include "api/p4runtime/stream/term_streams.h"

#include <utility>

#include "api/p4runtime/stream/arbiter.h"

namespace interlock::p4runtime {
namespace {

Status DaemonStopping() {
  return Unavailable("the daemon is stopping; connect again when it is back");
}

Status TermIsOver() {
  return Unavailable("the daemon leads in a new term; open a new stream, and arbitrate again");
}

}  // namespace

Role TermStreams::EndPastTerm() {
  Role role = service_.role();
  if (current_ && (!role.leads || role.term != term_)) {
    current_->Stop(role.leads ? TermIsOver() : NotLeader(role));
    ended_ = std::exchange(current_, nullptr);
  }
  return role;
}

StatusOr<std::shared_ptr<Streams>> TermStreams::Current() {
  const MutexLock lock(mutex_);
  const Role role = EndPastTerm();
  if (!role.leads) return NotLeader(role);
  if (current_) return current_;
  if (stopped_) return DaemonStopping();
  IL_ASSIGN_OR_RETURN(current_, start_());
  term_ = role.term;
  return current_;
}

Status TermStreams::CheckCurrent(const Streams& streams) {
  IL_ASSIGN_OR_RETURN(const auto current, Current());
  return current.get() == &streams ? OkStatus() : TermIsOver();
}

StatusOr<RoleScope> TermStreams::ScopeOf(const std::string& role) {
  if (role.empty()) return RoleScope();
  const auto streams = Current();
  if (streams.ok()) return (*streams)->ScopeOf(role);
  Arbiter stored(service_, /*device_id=*/0);
  IL_RETURN_IF_ERROR(stored.Recall());
  return stored.ScopeOf(role);
}

void TermStreams::FollowRole() {
  const MutexLock lock(mutex_);
  EndPastTerm();
}

void TermStreams::Stop() {
  const MutexLock lock(mutex_);
  stopped_ = true;
  if (current_) current_->Stop(DaemonStopping());
}

}  // namespace interlock::p4runtime
