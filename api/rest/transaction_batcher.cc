#include "api/rest/transaction_batcher.h"

#include <utility>

namespace interlock::rest {

void TransactionBatcher::Add(http::EventLoop& loop, Item item) {
  const MutexLock lock(mutex_);
  waiting_.push_back(std::move(item));
  PostIfDue(loop);
}

void TransactionBatcher::PostIfDue(http::EventLoop& loop) {
  if (waiting_.empty() || posted_ || running_ == kBatchesAtOnce) return;
  posted_ = true;
  loop.Post([this, &loop] { RunBatch(loop); });
}

void TransactionBatcher::RunBatch(http::EventLoop& loop) {
  mutex_.Lock();
  std::vector<Item> batch = std::exchange(waiting_, {});
  posted_ = false;
  ++running_;
  mutex_.Unlock();

  std::vector<const Transaction*> transactions;
  transactions.reserve(batch.size());
  for (const Item& item : batch) transactions.push_back(item.transaction);
  const Status aside = loop.StepAside();
  std::vector<StatusOr<Answer>> answers = aside.ok()
                                              ? service_.TransactAll(transactions)
                                              : std::vector<StatusOr<Answer>>(batch.size(), aside);

  // The next batch goes first, so that its sync overlaps the answers.
  const MutexLock lock(mutex_);
  --running_;
  PostIfDue(loop);
  for (size_t i = 0; i < batch.size(); ++i) {
    *batch[i].answer = std::move(answers[i]);
    loop.Post(std::move(batch[i].resume));
  }
}

}  // namespace interlock::rest
