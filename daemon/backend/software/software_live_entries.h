// The cells and learn queues of the program that takes writes.
#pragma once

#include <atomic>

#include "daemon/backend/software/loaded_program.h"
#include "model/device/live_entries.h"

namespace interlock {

class SoftwareLiveEntries final : public LiveEntries, public Learning {
 public:
  void SetProgram(std::shared_ptr<LoadedProgram> loaded);
  // Wakes a caller of QueuedEntries().
  void NoteQueuedEntry();
  // A standby sees no packets, so a new leader counts each entry as hit when its term begins.
  void RestartIdleTimes();

  std::optional<std::chrono::milliseconds> Read(const Program& program, Entry& entry) override;
  void Renew(const Program& program, const Entry& entry) override;
  void Restore(const Program& program, const Entry& entry) override;
  void OnApplied(const Program& program) override;
  void Allow(const Program& program, Allowance allowance) override;
  std::vector<Entry> QueuedEntries(const Program& program, size_t limit,
                                   std::chrono::milliseconds patience) override;
  void Dismiss(const Program& program, std::span<const Entry> entries) override;

 private:
  // Null if the device has another program.
  std::shared_ptr<LoadedProgram> Loaded(const Program& program);
  // Calls `use(tables)` as their writer, unless the device has another program.
  template <typename Use>
  void AsWriter(const Program& program, const Use& use);
  // The same for `use(row)`, if the device has the entry.
  template <typename Use>
  void WithRow(const Program& program, const Entry& entry, const Use& use);

  std::atomic<int64_t> idle_since_ms_ = INT64_MIN;
  Mutex mutex_;
  std::shared_ptr<LoadedProgram> loaded_ IL_GUARDED_BY(mutex_);
  CondVar queued_;
  bool any_queued_ IL_GUARDED_BY(mutex_) = false;
};

}  // namespace interlock
