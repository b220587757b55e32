// What readers see: the newest acknowledged state, and the health.
//
// Any thread may use it. Its lock comes after all others, and is held for a few instructions.
#pragma once

#include <chrono>
#include <memory>

#include "api/service/service.h"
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
  bool healthy() const { return journal_health().ok() && device_health().ok(); }
  // Records that a write of the journal has failed, and returns the error for whoever asked for it.
  Status FailJournal(const Status& cause);

 private:
  using Part = Status Publisher::*;
  void Set(Part part, const char* subject, const Status& status);

  mutable Mutex mutex_;
  CondVar published_;
  std::shared_ptr<const State> state_ IL_GUARDED_BY(mutex_) = std::make_shared<const State>();
  Status journal_ IL_GUARDED_BY(mutex_);
  Status device_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
