#include "daemon/engine/commit_queue.h"

namespace interlock {

CommitQueue::Tip CommitQueue::tip() const {
  const std::lock_guard lock(mutex_);
  return tip_;
}

void CommitQueue::Enqueue(Ticket& ticket, uint64_t generation) {
  const std::lock_guard lock(mutex_);
  if (generation != tip_.generation) {
    ticket.fate = Ticket::Fate::kVoid;
  } else if (!ticket.state && !has_leader_ && waiting_.empty()) {
    ticket.fate = Ticket::Fate::kSettled;
  } else {
    if (ticket.state) tip_.state = ticket.state;
    waiting_.push_back(&ticket);
  }
}

void CommitQueue::Await(Ticket& ticket) {
  std::unique_lock lock(mutex_);
  ticket.wake.wait(lock, [&] { return ticket.fate != Ticket::Fate::kWaiting || !has_leader_; });
  if (ticket.fate == Ticket::Fate::kWaiting) Lead(lock);
}

void CommitQueue::Lead(std::unique_lock<std::mutex>& lock) {
  has_leader_ = true;
  std::vector<Ticket*> group = std::exchange(waiting_, {});
  lock.unlock();
  Verdict verdict = commit_(group);
  lock.lock();
  has_leader_ = false;

  if (verdict.new_tip) {
    tip_ = {std::move(verdict.new_tip), tip_.generation + 1};
    group.insert(group.end(), waiting_.begin(), waiting_.end());
    waiting_.clear();
  }
  // The next leader first, so that its sync overlaps the answers.
  (waiting_.empty() ? idle_ : waiting_.front()->wake).notify_one();
  for (size_t i = 0; i < group.size(); ++i) {
    group[i]->fate = i < verdict.settled ? Ticket::Fate::kSettled : Ticket::Fate::kVoid;
    group[i]->wake.notify_one();
  }
}

void CommitQueue::AwaitIdle() {
  std::unique_lock lock(mutex_);
  idle_.wait(lock, [&] { return !has_leader_ && waiting_.empty(); });
}

void CommitQueue::Reset(std::shared_ptr<const State> state) {
  const std::lock_guard lock(mutex_);
  tip_ = {std::move(state), tip_.generation + 1};
}

}  // namespace interlock
