#include "model/intent/edit.h"

#include <algorithm>
#include <bit>

namespace interlock {

namespace {

EntityId SerialId(Serial serial, TableIndex table) {
  return IdPrefix(RecordKind::kSerial, Raw(table)) + static_cast<char>(serial);
}

}  // namespace

Edit::Edit(State before, size_t size) : before_(std::move(before)), after_(before_) {
  after_.set_revision(before_.revision() + 1);
  changes_.reserve(size);
  updates_.reserve(size);
}

size_t Edit::PlaceOf(BytesView id) const {
  const size_t mask = index_.size() - 1;
  size_t place = std::hash<BytesView>()(id) & mask;
  while (index_[place] != 0 && changes_[index_[place] - 1].id != id) place = (place + 1) & mask;
  return place;
}

void Edit::Reindex(size_t changes) {
  index_.assign(std::bit_ceil(4 * changes + 1), 0);
  for (size_t i = 0; i < changes_.size(); ++i) index_[PlaceOf(changes_[i].id)] = i + 1;
}

size_t Edit::AddChange(const EntityId& id) {
  Change& change = changes_.emplace_back();
  change.id = id;
  if (const auto record = after_.entities().Find(id)) change.before = change.after = *record;
  updates_.push_back(update_);
  return changes_.size() - 1;
}

size_t Edit::Touch(const EntityId& id) {
  if (index_.empty() && (changes_.empty() || changes_.back().id < id)) return AddChange(id);
  if (2 * changes_.size() + 1 >= index_.size())
    Reindex(std::max(changes_.capacity(), changes_.size() + 1));
  uint32_t& indexed = index_[PlaceOf(id)];
  if (indexed == 0) indexed = AddChange(id) + 1;
  updates_[indexed - 1] = update_;
  return indexed - 1;
}

bool Edit::Touched(const EntityId& id) const {
  if (!index_.empty()) return index_[PlaceOf(id)] != 0;
  const auto found =
      std::ranges::partition_point(changes_, [&](const Change& change) { return change.id < id; });
  return found != changes_.end() && found->id == id;
}

void Edit::Set(size_t change, std::optional<Bytes> record) {
  Change& net = changes_[change];
  if (net.after == record) return;
  after_.Apply(net.id, net.after, record);
  net.after = std::move(record);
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
    IL_CHECK(before_.entities().Find(change.id) == change.before);
    if (change.before != change.after) after_.Apply(change);
  }
}

std::vector<Change> Edit::TakeChanges() {
  std::erase_if(changes_, [](const Change& change) { return change.before == change.after; });
  index_.clear();
  updates_.clear();
  return std::exchange(changes_, {});
}

}  // namespace interlock
