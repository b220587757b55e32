#include "daemon/engine/commit/commit_queue.h"

namespace interlock {

CommitQueue::Tip CommitQueue::tip() const {
  const std::lock_guard lock(mutex_);
  return tip_;
}

void CommitQueue::Enqueue(Ticket& ticket, uint64_t generation) {
  const std::lock_guard lock(mutex_);
  if (generation != tip_.generation) {
    ticket.fate = Ticket::Fate::kVoid;
  } else if (!ticket.state && !has_leader_) {
    ticket.fate = Ticket::Fate::kSettled;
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
  std::unique_lock lock(mutex_);
  std::vector<Ticket*> group = std::exchange(waiting_, {});
  lock.unlock();
  Verdict verdict = commit_(group);

  lock.lock();
  if (verdict.new_tip) {
    tip_ = {std::move(verdict.new_tip), tip_.generation + 1};
    group.insert(group.end(), waiting_.begin(), waiting_.end());
    waiting_.clear();
  }
  Ticket* next_leader = waiting_.empty() ? nullptr : waiting_.front();
  has_leader_ = next_leader != nullptr;
  if (!has_leader_) idle_.notify_one();
  lock.unlock();

  // The next leader first, so that its sync overlaps the answers.
  if (next_leader != nullptr) next_leader->wake_up.Post();
  for (size_t i = 0; i < group.size(); ++i) {
    group[i]->fate = i < verdict.settled ? Ticket::Fate::kSettled : Ticket::Fate::kVoid;
    if (i > 0) group[i]->wake_up.Post();
  }
}

void CommitQueue::AwaitIdle() {
  std::unique_lock lock(mutex_);
  idle_.wait(lock, [&] { return !has_leader_; });
}

void CommitQueue::Reset(std::shared_ptr<const State> state) {
  const std::lock_guard lock(mutex_);
  tip_ = {std::move(state), tip_.generation + 1};
}

}  // namespace interlock
