#include "model/intent/edit.h"

namespace interlock {

namespace {

EntityId SerialId(Serial serial, TableIndex table) {
  return IdPrefix(Kind::kSerial, Raw(table)) + static_cast<char>(serial);
}

}  // namespace

Edit::Edit(State before, size_t size) : before_(std::move(before)), after_(before_) {
  after_.set_revision(before_.revision() + 1);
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

uint64_t Edit::Last(Serial serial, TableIndex table) const {
  return ReadNumber(after_.entities().Find(SerialId(serial, table)).value_or(""));
}

void Edit::SetLast(Serial serial, uint64_t number, TableIndex table) {
  Put(SerialId(serial, table), NumberBytes(number, sizeof number));
}

void Edit::Rebase(State before) {
  after_ = before_ = std::move(before);
  after_.set_revision(before_.revision() + 1);
  for (const Change& change : changes_) {
    CHECK(before_.entities().Find(change.id) == change.before);
    if (change.before != change.after) after_.Apply(change);
  }
}

std::vector<Change> Edit::TakeChanges() {
  std::erase_if(changes_, [](const Change& change) { return change.before == change.after; });
  return std::move(changes_);
}

}  // namespace interlock
