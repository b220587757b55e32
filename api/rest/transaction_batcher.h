// Takes the small transactions of many connections to the service in one call, so that they share a
// thread and a sync.
//
// A batch is what has arrived by the end of the event loop's round. It never waits for more, so a
// lone transaction goes at once, on the thread that read it. Only tasks of the loop call this.
#pragma once

#include <functional>
#include <vector>

#include "api/http/event_loop.h"
#include "api/service/service.h"
#include "model/base/mutex.h"

namespace interlock::rest {

class TransactionBatcher {
 public:
  // One batch is read and planned while another is synced. With more, they would only be smaller.
  static constexpr size_t kBatchesAtOnce = 2;

  // What it points at belongs to the batcher until that posts `resume`.
  struct Item {
    const Transaction* transaction;
    StatusOr<Answer>* answer;
    http::EventLoop::Task resume;
  };

  explicit TransactionBatcher(Service& service) : service_(service) {}

  void Add(http::EventLoop& loop, Item item) IL_EXCLUDES(mutex_);

 private:
  void PostIfDue(http::EventLoop& loop) IL_REQUIRES(mutex_);
  void RunBatch(http::EventLoop& loop) IL_EXCLUDES(mutex_);

  Service& service_;
  Mutex mutex_;  // It comes before the loop's lock.
  std::vector<Item> waiting_ IL_GUARDED_BY(mutex_);
  bool posted_ IL_GUARDED_BY(mutex_) = false;  // A task will take those that wait.
  size_t running_ IL_GUARDED_BY(mutex_) = 0;
};

}  // namespace interlock::rest
