// Lets a start use a second core: one thread makes items, while the caller consumes them in order.
#pragma once

#include <functional>
#include <thread>
#include <utility>

#include "model/base/mutex.h"
#include "model/base/status.h"

namespace interlock {

// It may take the item, and leave another in its place. An error ends the work.
template <typename Item>
using Consumer = std::function<Status(Item&)>;

// Holds at most one item on its way from the producer to the consumer.
template <typename Item>
class ItemSlot {
 public:
  // Both calls swap, so a spent item goes back to be freed by the producer, which has less to do.
  // Each returns false once the slot is closed, and for Take() empty.
  bool Put(Item& item) { return SwapWhen(/*full=*/false, item); }
  bool Take(Item& item) { return SwapWhen(/*full=*/true, item); }

  void Close() {
    const MutexLock lock(mutex_);
    closed_ = true;
    changed_.NotifyAll();
  }

 private:
  bool SwapWhen(bool full, Item& item) {
    const MutexLock lock(mutex_);
    while (full_ != full && !closed_) changed_.Wait(mutex_);
    if (closed_ && !(full && full_)) return false;
    std::swap(item_, item);
    full_ = !full;
    changed_.NotifyAll();
    return true;
  }

  Mutex mutex_;
  CondVar changed_;
  Item item_ IL_GUARDED_BY(mutex_);
  bool full_ IL_GUARDED_BY(mutex_) = false;
  bool closed_ IL_GUARDED_BY(mutex_) = false;
};

// Gives the result of `produce(consume)`, but runs `produce` on a thread of its own. An item should
// take far longer to consume than a thread takes to wake.
template <typename Item, typename Produce>
Status ReadAhead(const Produce& produce, const Consumer<Item>& consume) {
  ItemSlot<Item> slot;
  Status produced;
  std::thread producer([&] {
    produced = produce([&](Item& item) {
      return slot.Put(item) ? OkStatus() : absl::CancelledError("the consumer has failed");
    });
    slot.Close();
  });
  Status consumed;
  for (Item item; consumed.ok() && slot.Take(item);) consumed = consume(item);
  slot.Close();
  producer.join();
  return consumed.ok() ? produced : consumed;
}

}  // namespace interlock
