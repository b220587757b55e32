// The decoded events that clients are being sent. Each is in memory once, however many clients read
// it, is charged to the budget once, and is freed when the last of them has it.
//
// Any thread may call Read().
#pragma once

#include <map>
#include <memory>
#include <span>

#include "api/service/budget.h"
#include "api/service/service.h"
#include "model/base/mutex.h"

namespace interlock::rest {

class EventCache {
 public:
  struct Batch {
    explicit Batch(Budget& budget) : allotment(budget, {}) {}

    Allotment allotment;
    std::vector<Event> events;
  };

  // Consecutive events, which last as long as this does.
  struct Run {
    std::shared_ptr<const Batch> batch;
    std::span<const Event> events;
  };

  EventCache(Service& service, Budget& budget) : service_(service), budget_(budget) {}

  // Gives what Service::Events() does, though perhaps fewer.
  StatusOr<Run> Read(Revision after, size_t limit);

 private:
  Service& service_;
  Budget& budget_;
  Mutex mutex_;
  // By their last revision. Those that still exist do not overlap.
  std::map<Revision, std::weak_ptr<const Batch>> batches_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::rest
