// Applies the changes of events to a state, and checks that each follows from what the state holds.
#pragma once

#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/journal/event.h"

namespace interlock {

Status ApplyAll(std::span<const Change> changes, State& state);

// Events in a row, with their changes in the order that is quickest to apply. Among a million
// entries, changes in the order of their ids take a third of the time of scattered ones.
class EventRun {
 public:
  // Only the first event of a run may load a program.
  bool Takes(const Event& event) const;
  void Add(Event event);
  bool empty() const { return events_.empty(); }
  size_t changes() const { return order_.size(); }

  // Call it after the last Add(). The changes of one record keep their order, and so do all those
  // of records that are no entry.
  void Sort();
  Status ApplyTo(State& state) const;

 private:
  struct Item {
    uint64_t head;  // The first bytes of an entry's id, or else 0.
    const Change* change;
    Revision revision;
  };

  std::vector<Event> events_;
  std::vector<Item> order_;
};

}  // namespace interlock
