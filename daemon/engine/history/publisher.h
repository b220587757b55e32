// What readers see: the newest acknowledged state, the health and the role.
//
// Any thread may use it. Its lock comes after all others, and is held for a few instructions.
#pragma once

#include <chrono>
#include <memory>

#include "api/service/service.h"
#include "model/base/leader_term.h"
#include "model/base/mutex.h"

namespace interlock {

class Publisher {
 public:
  std::shared_ptr<const State> state() const;
  void Publish(std::shared_ptr<const State> state);
  // As in Service.
  bool AwaitRevision(Revision after, std::chrono::milliseconds timeout);

  // Why the journal cannot be written, and why the device lacks the intent; OK when all is well.
  Status journal_health() const;
  Status device_health() const;
  void SetJournalHealth(const Status& status) { Set(&Publisher::journal_, "journal", status); }
  void SetDeviceHealth(const Status& status) { Set(&Publisher::device_, "device", status); }
  // Whether the daemon can take any transaction.
  bool healthy() const {
    return journal_health().ok() && device_health().ok() && CheckLeads().ok();
  }
  // Records that a write of the journal has failed, and returns the error for whoever asked for it.
  // The end of a term is no fault of the journal.
  Status FailJournal(const Status& cause);

  // As in Service. A role that leads a cluster does so only while the term holds.
  Role role() const;
  Status CheckLeads() const;
  void SetRole(Role role);
  // A term begins before the role leads, since the takeover comes between the two.
  void SetTerm(std::shared_ptr<const LeaderTerm> term);
  bool HoldsTerm() const;

 private:
  using Part = Status Publisher::*;
  void Set(Part part, const char* subject, const Status& status);

  mutable Mutex mutex_;
  CondVar published_;
  std::shared_ptr<const State> state_ IL_GUARDED_BY(mutex_) = std::make_shared<const State>();
  Status journal_ IL_GUARDED_BY(mutex_);
  Status device_ IL_GUARDED_BY(mutex_);
  Role role_ IL_GUARDED_BY(mutex_);
  std::shared_ptr<const LeaderTerm> term_ IL_GUARDED_BY(mutex_);  // The newest.
};

}  // namespace interlock
