#include "model/device/plan.h"

#include <algorithm>

#include "model/program/builtins.h"
#include "model/program/packing.h"

namespace interlock {

namespace {

constexpr uint8_t kHasInsertOrder = 1;
constexpr uint8_t kHasMeter = 2;
constexpr uint8_t kHasOwner = 4;
constexpr uint8_t kHasStamps = 8;
constexpr uint8_t kHasIdleTimeout = 16;

// The fixed arguments, and then the items of the list in rising order.
std::vector<std::vector<BytesView>> SortedItems(const Action& action, BytesView params) {
  const std::vector<BytesView> values = UnpackParams(action, params);
  std::vector<std::vector<BytesView>> items(1);
  for (size_t i = 0; i < values.size(); ++i) {
    if (action.ParamOf(i) == action.fixed()) items.emplace_back();
    items.back().push_back(values[i]);
  }
  std::sort(items.begin() + 1, items.end());
  return items;
}

}  // namespace

// The action, a byte of flags, the numbers that the flags announce, the owner, and the arguments.
Bytes EncodeRow(const Row& row) {
  const uint64_t flags = (row.insert_order != 0 ? kHasInsertOrder : 0) |
                         (row.meter ? kHasMeter : 0) | (row.owner.empty() ? 0 : kHasOwner) |
                         (row.stamps.empty() ? 0 : kHasStamps) |
                         (row.idle_timeout_ns != 0 ? kHasIdleTimeout : 0);
  Bytes bytes = NumberBytes(Raw(row.call.action) << 8 | flags, sizeof(ActionIndex) + 1);
  const auto append = [&](uint64_t number) { AppendNumber(bytes, number, sizeof number); };
  if (row.insert_order != 0) append(row.insert_order);
  if (row.idle_timeout_ns != 0) append(row.idle_timeout_ns);
  if (row.meter) {
    const Bytes rates = PackRates(*row.meter);
    append(rates.size());
    bytes += rates;
  }
  if (!row.stamps.empty()) append(row.stamps.size());
  for (const Stamp stamp : row.stamps) append(stamp);
  if (!row.owner.empty()) {
    append(row.owner.size());
    bytes += row.owner;
  }
  bytes += row.call.params;
  return bytes;
}

Row DecodeRow(BytesView bytes) {
  Row row;
  row.call.action = static_cast<ActionIndex>(ReadNumber(Take(bytes, sizeof(ActionIndex))));
  const uint64_t flags = ReadNumber(Take(bytes, 1));
  const auto next = [&] { return ReadNumber(Take(bytes, sizeof(uint64_t))); };
  if ((flags & kHasInsertOrder) != 0) row.insert_order = next();
  if ((flags & kHasIdleTimeout) != 0) row.idle_timeout_ns = static_cast<int64_t>(next());
  if ((flags & kHasMeter) != 0) row.meter = UnpackRates(Take(bytes, next()));
  if ((flags & kHasStamps) != 0) row.stamps.resize(next());
  for (Stamp& stamp : row.stamps) stamp = next();
  if ((flags & kHasOwner) != 0) row.owner = Take(bytes, next());
  row.call.params = bytes;
  return row;
}

void Write::SetPlace(const DeviceTable& shape, BytesView place) {
  address.reset();
  if (shape.addressed() && !place.empty()) address = ReadNumber(Take(place, sizeof *address));
  key = place;
}

size_t Plan::moves() const {
  size_t count = 0;
  for (const Stage& stage : stages) {
    for (const Batch& batch : stage) {
      for (const Write& write : batch) count += write.moves && write.after ? 1 : 0;
    }
  }
  return count;
}

size_t Plan::writes() const {
  size_t count = 0;
  for (const Stage& stage : stages) {
    for (const Batch& batch : stage) count += batch.size();
  }
  return count;
}

bool SameRow(const Program& program, const std::optional<Row>& one,
             const std::optional<Row>& other) {
  if (one == other) return true;
  if (program.files.device.features.keeps_list_order || !one || !other) return false;
  const ActionIndex action = one->call.action;
  return action == other->call.action && action != kNoAction && program[action].repeated != 0 &&
         one->meter == other->meter && one->idle_timeout_ns == other->idle_timeout_ns &&
         SortedItems(program[action], one->call.params) ==
             SortedItems(program[action], other->call.params);
}

}  // namespace interlock
