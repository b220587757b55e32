// Takes each transaction through its steps: admit, plan, journal, apply and publish.
//
// It owns no thread: callers do the work, as commit_queue.h tells. One of them at a time plans.
#pragma once

#include <functional>
#include <set>
#include <string>

#include "daemon/engine/commit/background_deleter.h"
#include "daemon/engine/commit/commit_queue.h"
#include "daemon/engine/device/device_driver.h"
#include "daemon/engine/telemetry/bounded_log.h"

namespace interlock {

using UnixClock = std::function<int64_t()>;  // In microseconds.

// A transaction on its way through the committer.
struct Submission {
  const Transaction* transaction = nullptr;
  // Unless it is null, it takes the state that the transaction leads to, also for a dry run.
  State* outcome = nullptr;
  std::optional<StatusOr<Answer>> answer;
};

class Committer {
 public:
  Committer(store::EventLog& log, History& history, Publisher& publisher, DeviceDriver& driver,
            Checker& checker, Metrics& metrics, UnixClock clock);

  // As Service::TransactAll(). Each submission gets its answer.
  void SubmitAll(std::span<Submission> submissions);
  // The same for one.
  StatusOr<Answer> Submit(const Transaction& transaction, State* outcome = nullptr);
  // Runs `work` once the transactions in hand have ended, and plans none meanwhile. It may publish
  // a state, which later transactions then start from.
  Status RunAlone(const std::function<Status()>& work);
  // Replays what the log has beyond the published state, and brings the device in line. With
  // `reopen`, it first has the log find out what became of a write that failed.
  Status Recover(bool reopen);
  // Replays what a standby's log has gained, at a cost that follows those events.
  Status Follow();

 private:
  // Plans on the tip, and fills the ticket if there is something to commit. Nothing else changes.
  StatusOr<Answer> Plan(const std::shared_ptr<const State>& tip_state,
                        const Transaction& transaction, Ticket& ticket) IL_REQUIRES(mutex_);
  Status Admit(const State& tip, const Transaction& transaction) const IL_REQUIRES(mutex_);
  // The queue's leader calls it, with no lock.
  CommitQueue::Verdict Commit(std::span<Ticket* const> group);
  // Takes each through the queue once. One gets no answer if it rested on a transaction that
  // failed, or on the same request.
  void Attempt(std::span<Submission* const> submissions);
  void PlanAndEnqueue(Submission& submission, Ticket& ticket) IL_REQUIRES(mutex_);
  // Corrects the answer that was planned by what became of the ticket.
  void Conclude(Submission& submission, Ticket& ticket) IL_EXCLUDES(mutex_);
  // Voids the ticket's event and those after it, and returns the ticket's error.
  Status Abort(const Ticket& ticket, const DeviceDriver::Outcome& outcome);

  store::EventLog& log_;
  History& history_;
  Publisher& publisher_;
  DeviceDriver& driver_;
  Checker& checker_;
  Metrics& metrics_;
  const UnixClock clock_;
  CommitQueue queue_;
  BackgroundDeleter deleter_;

  Mutex mutex_;
  std::set<std::string> requests_in_flight_ IL_GUARDED_BY(mutex_);
  BoundedLog violation_log_ IL_GUARDED_BY(mutex_){"writes that break a constraint"};
  Revision only_learning_since_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock
