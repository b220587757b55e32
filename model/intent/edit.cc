#include "model/intent/edit.h"

namespace interlock {

Edit::Edit(const State& before, size_t size) : before_(before), after_(before) {
  after_.set_revision(before.revision() + 1);
  changes_.reserve(size);
  positions_.reserve(size);
}

size_t Edit::Touch(const EntityId& id) {
  const auto [it, first] = positions_.try_emplace(id, changes_.size());
  if (first) {
    const std::optional<Bytes> record(after_.entities().Find(id));
    changes_.push_back({id, record, record});
    updates_.emplace_back();
  }
  updates_[it->second] = update_;
  return it->second;
}

void Edit::Set(size_t change, std::optional<Bytes> record) {
  Change& net = changes_[change];
  if (net.after == record) return;
  Change step{net.id, std::move(net.after), std::move(record)};
  after_.Apply(step);
  net.after = std::move(step.after);
}

std::vector<Change> Edit::TakeChanges() {
  std::erase_if(changes_, [](const Change& change) { return change.before == change.after; });
  return std::move(changes_);
}

}  // namespace interlock
