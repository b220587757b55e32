#include "daemon/engine/history/publisher.h"

#include <utility>

#include "daemon/engine/telemetry/log.h"

namespace interlock {

std::shared_ptr<const State> Publisher::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

void Publisher::Publish(std::shared_ptr<const State> state) {
  {
    const MutexLock lock(mutex_);
    state_.swap(state);
  }
  published_.NotifyAll();
}

bool Publisher::AwaitRevision(Revision after, std::chrono::milliseconds timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  const MutexLock lock(mutex_);
  while (state_->revision() <= after && published_.WaitUntil(mutex_, deadline)) {
  }
  return state_->revision() > after;
}

Status Publisher::journal_health() const {
  const MutexLock lock(mutex_);
  return journal_;
}

Status Publisher::device_health() const {
  const MutexLock lock(mutex_);
  return device_;
}

Status Publisher::FailJournal(const Status& cause) {
  if (!HasCause(cause, Cause::kNotLeader)) SetJournalHealth(cause);
  return WithCause(Cause::kJournalFailed,
                   Unavailable("the journal failed: {}; the transaction may or may not have "
                               "landed. When the health is ok, "
                               "read the state, or send it again with the same request_id",
                               MessageOf(cause)));
}

Role Publisher::role() const {
  const MutexLock lock(mutex_);
  if (!role_.leads || !term_) return role_;
  if (!term_->holds()) return {.leads = false, .cluster = role_.cluster};
  Role role = role_;
  role.term = term_->number();
  return role;
}

Status Publisher::CheckLeads() const {
  if (const MutexLock lock(mutex_); role_.leads && (!term_ || term_->holds())) return OkStatus();
  const Role now = role();
  return now.leads ? OkStatus() : NotLeader(now);
}

void Publisher::SetRole(Role role) {
  const MutexLock lock(mutex_);
  role_ = std::move(role);
}

void Publisher::SetTerm(std::shared_ptr<const LeaderTerm> term) {
  const MutexLock lock(mutex_);
  term_.swap(term);
}

bool Publisher::HoldsTerm() const {
  const MutexLock lock(mutex_);
  return term_ && term_->holds();
}

void Publisher::Set(Part part, const char* subject, const Status& status) {
  if (const MutexLock lock(mutex_); std::exchange(this->*part, status) == status) return;
  if (status.ok())
    return Log(spdlog::level::info, fmt::format("the {} is well again", subject), {});
  Log(spdlog::level::err, fmt::format("the {} is in trouble", subject),
      {{"cause", MessageOf(status)}});
}

}  // namespace interlock
