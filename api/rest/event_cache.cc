#include "api/rest/event_cache.h"

#include <algorithm>

namespace interlock::rest {
namespace {

size_t CostOf(const std::vector<Event>& events) {
  size_t bytes = events.capacity() * sizeof(Event);
  for (const Event& event : events) {
    bytes += event.changes.capacity() * sizeof(Change);
    for (const Change& change : event.changes) {
      bytes += change.id.capacity() + (change.before ? change.before->capacity() : 0) +
               (change.after ? change.after->capacity() : 0);
    }
  }
  return bytes;
}

}  // namespace

StatusOr<EventCache::Run> EventCache::Read(Revision after, size_t limit) {
  const MutexLock lock(mutex_);
  std::erase_if(batches_, [](const auto& batch) { return batch.second.expired(); });
  const auto next = batches_.upper_bound(after);
  if (auto known = next == batches_.end() ? nullptr : next->second.lock()) {
    const Revision first = known->events.front().revision;
    if (first <= after + 1) {
      const auto rest = std::span(known->events).subspan(after + 1 - first);
      return Run{std::move(known), rest.first(std::min(limit, rest.size()))};
    }
    limit = std::min<size_t>(limit, first - after - 1);
  }
  const auto batch = std::make_shared<Batch>(budget_);
  IL_ASSIGN_OR_RETURN(batch->events, service_.Events(after, limit));
  IL_RETURN_IF_ERROR(batch->allotment.HoldUpTo(CostOf(batch->events)));
  if (!batch->events.empty()) batches_[batch->events.back().revision] = batch;
  return Run{batch, batch->events};
}

}  // namespace interlock::rest
