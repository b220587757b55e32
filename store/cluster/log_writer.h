// Writes the journal of one term: to etcd, and to the local copy.
//
// An event reaches the copy after etcd and leaves it before, so the copy never has one that the
// cluster lacks. Any failure ends the term. Any thread may call any method.
#pragma once

#include <memory>

#include "store/cluster/reader.h"
#include "store/cluster/term.h"
#include "store/local_copy.h"

namespace interlock::cluster {

class LogWriter {
 public:
  // The copy must have all of the log up to `position`.
  LogWriter(std::shared_ptr<Term> term, store::LocalCopy& local, const LogPosition& position)
      : term_(std::move(term)),
        local_(local),
        position_(position),
        acknowledged_(position.acknowledged),
        announced_(position.acknowledged) {}

  Term& term() const { return *term_; }

  // As in Journal.
  Status Append(std::span<const store::Record> records);
  Status Abort(uint64_t revision);
  void Acknowledge(uint64_t revision);
  Status WriteSettings(const SettingChanges& settings);
  Status WriteCheckpoint(const Snapshot& checkpoint);

  // Each entry tells the standbys what was acknowledged before it, which keeps a transaction at one
  // request to etcd. This tells them of the rest, if no entry follows soon. It waits up to
  // `patience` for an acknowledgement.
  void AnnounceLater(std::chrono::milliseconds patience);
  void AnnounceNow();
  // Ends that wait early.
  void Wake() { acknowledging_.NotifyAll(); }

  uint64_t weight() const;
  // An image of this moment, with its settings but no event yet. It is absent while the events of
  // an earlier term are not acknowledged.
  StatusOr<std::optional<Image>> BeginImage();

 private:
  Status Write(LogEntry& entry) IL_REQUIRES(mutex_);
  Status EndTermUnless(Status status);

  const std::shared_ptr<Term> term_;
  store::LocalCopy& local_;

  mutable Mutex mutex_;  // Held through a write, which keeps the entries in order.
  LogPosition position_ IL_GUARDED_BY(mutex_);
  std::optional<uint64_t> last_append_ IL_GUARDED_BY(mutex_);  // Its entry, if of this term.

  Mutex announce_mutex_;  // Comes after that one, and is never held through a write.
  CondVar acknowledging_;
  uint64_t acknowledged_ IL_GUARDED_BY(announce_mutex_);
  uint64_t announced_ IL_GUARDED_BY(announce_mutex_);
};

}  // namespace interlock::cluster
