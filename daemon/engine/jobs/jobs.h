// The engine's timed work. It has no thread or timer: the daemon calls each job a few times a
// second.
//
// Different jobs may run side by side. Any thread may call RunDueCommands().
#pragma once

#include "daemon/engine/commit/committer.h"

namespace interlock {

class Jobs {
 public:
  Jobs(store::EventLog& log, History& history, Publisher& publisher, DeviceDriver& driver,
       Committer& committer, UnixClock clock)
      : log_(log),
        history_(history),
        publisher_(publisher),
        driver_(driver),
        committer_(committer),
        clock_(std::move(clock)) {}

  // Syncs the watermark, and retries whatever keeps the health from being ok.
  void Heal();
  // Writes a snapshot if one is due, which may take long, and drops old events.
  void Compact();
  // Makes Compact() return soon, for a shutdown.
  void CancelCompaction() { history_.Cancel(); }
  // Lets waiting transactions go on, and ends the moves, reservations and unconfirmed changes whose
  // time is up.
  void RunDueCommands();
  // Controllers could not answer before now, so their silence counts from here.
  void StartListening() { listening_since_us_ = clock_(); }
  // Commits StaleRangeRepair(), unless an earlier call has.
  void RepairStaleRanges();
  // Saves the values that packets have written in entries.
  Status Checkpoint() { return driver_.Checkpoint(); }
  // Returns once the transactions in hand have ended, which shows that none is stuck.
  void AwaitWriter() { committer_.RunAlone(OkStatus).IgnoreError(); }

 private:
  void UndoIfOverdue();
  // Returns whether it made a revision.
  bool RunCommand(const Command& command) IL_REQUIRES(mutex_);

  store::EventLog& log_;
  History& history_;
  Publisher& publisher_;
  DeviceDriver& driver_;
  Committer& committer_;
  const UnixClock clock_;
  std::atomic<int64_t> listening_since_us_ = clock_();

  Mutex mutex_;  // One sender of the daemon's own transactions at a time.
  bool ranges_repaired_ IL_GUARDED_BY(mutex_) = false;
  Status undo_failure_ IL_GUARDED_BY(mutex_);  // The last that was logged.
};

}  // namespace interlock
