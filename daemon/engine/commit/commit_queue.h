// Group commit: planned transactions wait here, and share one sync.
//
// There is no commit thread. The first caller in the queue becomes the leader and commits
// all who wait, so a lone transaction never changes threads, which would cost a third of a sync.
//
// The tip is the state after every queued transaction. A transaction is planned on the tip, so it
// is void if one before it fails. Refusals and dry runs queue too, since they also rest on the tip.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "daemon/engine/checks/checker.h"
#include "daemon/engine/commit/semaphore.h"
#include "model/base/mutex.h"
#include "model/plan/planner.h"
#include "store/event_log.h"

namespace interlock {

// One transaction's place in the queue. Its caller owns it, and awaits its tickets in their order.
struct Ticket {
  enum class Fate : uint8_t { kWaiting, kDone, kVoid };

  // What to commit; `state` is null if the caller only waits for those before it.
  std::shared_ptr<const State> state;
  store::Record record;
  Planned planned;
  JudgedState checks;        // Of `state`.
  State* outcome = nullptr;  // Unless it is null, it takes the state that the plan leads to.

  Status failure;  // Set by the leader.
  Fate fate = Fate::kWaiting;
  // Posted once: when the fate is known, or when it is this caller's turn to lead.
  Semaphore wake_up;
};

class CommitQueue {
 public:
  struct Tip {
    std::shared_ptr<const State> state;
    uint64_t generation = 0;  // Rises when queued transactions become void.
  };

  struct Verdict {
    size_t done = 0;                       // The tickets after these are void.
    std::shared_ptr<const State> new_tip;  // If a transaction failed: the last good state.
  };
  using Commit = std::function<Verdict(std::span<Ticket* const>)>;

  // A group has at most `largest_group` tickets.
  CommitQueue(std::shared_ptr<const State> tip, size_t largest_group, Commit commit)
      : largest_group_(largest_group), commit_(std::move(commit)), tip_{std::move(tip)} {}

  // One planner at a time takes the tip and then enqueues what it made of it.
  Tip tip() const;
  void Enqueue(Ticket& ticket, uint64_t generation);
  // Returns once the ticket is done or void. Commits a group if it is the caller's turn.
  void Await(Ticket& ticket);

  // For the planner of a change that bypasses the queue: waits until the queue is empty and idle,
  // and afterwards sets the tip.
  void AwaitIdle();
  void Reset(std::shared_ptr<const State> state);

 private:
  void Lead();

  const size_t largest_group_;
  const Commit commit_;
  mutable Mutex mutex_;
  CondVar idle_;
  Tip tip_ IL_GUARDED_BY(mutex_);
  std::vector<Ticket*> waiting_ IL_GUARDED_BY(mutex_);
  bool has_leader_ IL_GUARDED_BY(mutex_) = false;
};

}  // namespace interlock
