#include "daemon/engine/history/replay.h"

#include <algorithm>

namespace interlock {
namespace {

// A longer run gains little, and takes more memory.
constexpr size_t kRunChanges = 32'000;
constexpr size_t kRunEvents = 4000;

Status ApplyChecked(const Change& change, State& state) {
  if (state.entities().Find(change.id) != change.before) {
    return DataLoss("it does not follow from the revision before it, at {}",
                    Describe(*state.program(), change.id));
  }
  state.Apply(change);
  return OkStatus();
}

uint64_t HeadOfEntry(BytesView id) {
  if (id.empty() || KindOf(id) != RecordKind::kEntry) return 0;
  const BytesView first = id.substr(0, sizeof(uint64_t));
  return ReadNumber(first) << 8 * (sizeof(uint64_t) - first.size());
}

}  // namespace

Status ApplyAll(std::span<const Change> changes, State& state) {
  for (const Change& change : changes) IL_RETURN_IF_ERROR(ApplyChecked(change, state));
  return OkStatus();
}

bool EventRun::Takes(const Event& event) const {
  return empty() ||
         (!event.loads_program && changes() < kRunChanges && events_.size() < kRunEvents);
}

void EventRun::Add(Event event) {
  // The changes stay in place when their event is moved.
  static_assert(std::is_nothrow_move_constructible_v<Event>);
  for (const Change& change : event.changes)
    order_.push_back({HeadOfEntry(change.id), &change, event.revision});
  events_.push_back(std::move(event));
}

void EventRun::Sort() {
  const auto is_before = [](const Item& one, const Item& other) {
    if (one.head != other.head) return one.head < other.head;
    return one.head != 0 && one.change->id < other.change->id;
  };
  if (!std::ranges::is_sorted(order_, is_before))
    std::stable_sort(order_.begin(), order_.end(), is_before);
}

Status EventRun::ApplyTo(State& state) const {
  constexpr size_t kAhead = 8;
  if (const Event& first = events_.front(); first.loads_program)
    state = State(first.program, first.revision);
  for (size_t i = 0; i < order_.size(); ++i) {
    if (i + kAhead < order_.size()) {
      __builtin_prefetch(&order_[i + kAhead].change->id);
      __builtin_prefetch(&order_[i + kAhead].change->after);
    }
    if (const Status status = ApplyChecked(*order_[i].change, state); !status.ok())
      return At(fmt::format("event {}", order_[i].revision), status);
  }
  state.set_revision(events_.back().revision);
  return OkStatus();
}

}  // namespace interlock
