#include "daemon/engine/commit/commit_queue.h"

#include <algorithm>
#include <utility>

namespace interlock {

CommitQueue::Tip CommitQueue::tip() const {
  const MutexLock lock(mutex_);
  return tip_;
}

void CommitQueue::Enqueue(Ticket& ticket, uint64_t generation) {
  const MutexLock lock(mutex_);
  if (generation != tip_.generation) {
    ticket.fate = Ticket::Fate::kVoid;
  } else if (!ticket.state && !has_leader_) {
    ticket.fate = Ticket::Fate::kDone;
  } else {
    if (ticket.state) tip_.state = ticket.state;
    waiting_.push_back(&ticket);
    if (std::exchange(has_leader_, true)) return;
  }
  ticket.wake_up.Post();
}

void CommitQueue::Await(Ticket& ticket) {
  ticket.wake_up.Await();
  if (ticket.fate == Ticket::Fate::kWaiting) Lead();
}

void CommitQueue::Lead() {
  mutex_.Lock();
  const auto end =
      waiting_.begin() + static_cast<ptrdiff_t>(std::min(waiting_.size(), largest_group_));
  std::vector<Ticket*> group(waiting_.begin(), end);
  waiting_.erase(waiting_.begin(), end);
  mutex_.Unlock();
  Verdict verdict = commit_(group);

  mutex_.Lock();
  if (verdict.new_tip) {
    tip_ = {std::move(verdict.new_tip), tip_.generation + 1};
    group.insert(group.end(), waiting_.begin(), waiting_.end());
    waiting_.clear();
  }
  Ticket* next_leader = waiting_.empty() ? nullptr : waiting_.front();
  has_leader_ = next_leader != nullptr;
  if (!has_leader_) idle_.NotifyOne();
  mutex_.Unlock();

  // The next leader first, so that its sync overlaps the answers.
  if (next_leader != nullptr) next_leader->wake_up.Post();
  for (size_t i = 0; i < group.size(); ++i) {
    group[i]->fate = i < verdict.done ? Ticket::Fate::kDone : Ticket::Fate::kVoid;
    if (i > 0) group[i]->wake_up.Post();
  }
}

void CommitQueue::AwaitIdle() {
  const MutexLock lock(mutex_);
  while (has_leader_) idle_.Wait(mutex_);
}

void CommitQueue::Reset(std::shared_ptr<const State> state) {
  const MutexLock lock(mutex_);
  tip_ = {std::move(state), tip_.generation + 1};
}

}  // namespace interlock
