// Lets a start use a second core: one thread makes items, while the caller consumes them in order.
#pragma once

#include <functional>
#include <thread>
#include <utility>
#include <vector>

#include "model/base/mutex.h"
#include "model/base/status.h"

namespace interlock {

// It may move from the item. An error ends the work.
template <typename Item>
using Consumer = std::function<Status(Item&)>;

// Holds at most one batch on its way from the producer to the consumer.
template <typename Item>
class BatchSlot {
 public:
  // Both calls swap, so a spent batch goes back to be freed by the producer, which has less to do.
  // Each returns false once the slot is closed, and for Take() empty.
  bool Put(std::vector<Item>& batch) { return SwapWhen(/*full=*/false, batch); }
  bool Take(std::vector<Item>& batch) { return SwapWhen(/*full=*/true, batch); }

  void Close() {
    const MutexLock lock(mutex_);
    closed_ = true;
    changed_.NotifyAll();
  }

 private:
  bool SwapWhen(bool full, std::vector<Item>& batch) {
    const MutexLock lock(mutex_);
    while (full_ != full && !closed_) changed_.Wait(mutex_);
    if (closed_ && !(full && full_)) return false;
    batch_.swap(batch);
    full_ = !full;
    changed_.NotifyAll();
    return true;
  }

  Mutex mutex_;
  CondVar changed_;
  std::vector<Item> batch_ IL_GUARDED_BY(mutex_);
  bool full_ IL_GUARDED_BY(mutex_) = false;
  bool closed_ IL_GUARDED_BY(mutex_) = false;
};

// Gives the result of `produce(consume)`, but runs `produce` on a thread of its own. `size_of`
// gives an item's changes or writes.
template <typename Item, typename Produce, typename SizeOf>
Status ReadAhead(const Produce& produce, const Consumer<Item>& consume, const SizeOf& size_of) {
  // A batch takes far longer than waking a thread, and stays in the cache.
  constexpr size_t kBatchSize = 1000;
  BatchSlot<Item> slot;
  Status produced;
  std::thread producer([&] {
    std::vector<Item> batch;
    size_t size = 0;
    produced = produce([&](Item& item) {
      size += size_of(batch.emplace_back(std::move(item)));
      if (size < kBatchSize) return OkStatus();
      const bool wanted = slot.Put(batch);
      batch.clear();
      size = 0;
      return wanted ? OkStatus() : absl::CancelledError("the consumer has failed");
    });
    slot.Put(batch);
    slot.Close();
  });
  Status consumed;
  for (std::vector<Item> batch; consumed.ok() && slot.Take(batch);) {
    for (size_t i = 0; i < batch.size() && consumed.ok(); ++i) consumed = consume(batch[i]);
  }
  slot.Close();
  producer.join();
  return consumed.ok() ? produced : consumed;
}

}  // namespace interlock
