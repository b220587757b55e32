#include "model/placement/shortage.h"

#include <algorithm>
#include <map>

#include <absl/strings/cord.h>

#include "model/program/memory.h"

namespace interlock {
namespace {

// The part in one byte, its owner in two, the room in eight, and then any key.
constexpr char kShortagePayload[] = "interlock/shortage";

Status WithShortage(TablePart part, uint16_t owner, int64_t room, BytesView key, Status status) {
  Bytes shortage;
  AppendNumber(shortage, Raw(part), sizeof part);
  AppendNumber(shortage, owner, sizeof owner);
  AppendNumber(shortage, std::max<int64_t>(room, 0), sizeof room);
  status.SetPayload(kShortagePayload, absl::Cord(shortage.append(key)));
  return status;
}

// The rows that a change of one of the owner's entities adds to the part.
int64_t GrowthOf(const Edit& edit, TablePart part, const Change& change) {
  const bool added = !change.before && change.after;
  if (part == TablePart::kMembers) return IsMember(change.id) && added ? 1 : 0;
  if (part == TablePart::kEntries) {
    if (!IsEntryOrReservation(change.id) || !added) return 0;
    const TableIndex table{OwnerOf(change.id)};
    const BytesView key = BytesView(change.id).substr(kIdPrefixBytes);
    if (key.empty() || edit.before().entities().Find(IdOf(table, key, RecordKind::kReservation)))
      return 0;
    return RowCount(edit.program().DeviceTableOf(table), key);
  }
  if (!IsGroup(change.id)) return 0;
  if (part == TablePart::kGroups) return added ? 1 : 0;
  const auto slots = [&](const std::optional<Bytes>& record) {
    return std::ssize(std::get<Group>(Decode(change.id, record.value_or(""))).slots);
  };
  return slots(change.after) - slots(change.before);
}

}  // namespace

Status WithRoom(TablePart part, uint16_t owner, int64_t room, Status status) {
  return WithShortage(part, owner, room, {}, std::move(status));
}

Status WithUnplacedRow(const DeviceTable& table, BytesView key, Status status) {
  return WithShortage(table.part, table.owner, INT64_MAX, key, std::move(status));
}

Status InOverflowingUpdate(const Edit& edit, const Status& status) {
  const auto payload = status.GetPayload(kShortagePayload);
  if (!payload || UpdateOf(status)) return status;
  const Bytes shortage(*payload);
  BytesView key = shortage;
  const auto part = static_cast<TablePart>(ReadNumber(Take(key, sizeof(TablePart))));
  const uint64_t owner = ReadNumber(Take(key, sizeof(uint16_t)));
  auto room = static_cast<int64_t>(ReadNumber(Take(key, sizeof(int64_t))));

  std::map<size_t, int64_t> growths;  // By update.
  for (size_t i = 0; i < edit.changes().size(); ++i) {
    const Change& change = edit.changes()[i];
    const int64_t growth = OwnerOf(change.id) == owner ? GrowthOf(edit, part, change) : 0;
    if (growth <= 0) continue;
    if (part == TablePart::kEntries && BytesView(change.id).substr(kIdPrefixBytes) == key)
      return InUpdate(edit.UpdateOf(i), status);
    growths[edit.UpdateOf(i)] += growth;
  }
  for (const auto& [update, growth] : growths) {
    room -= growth;
    if (room < 0) return InUpdate(update, status);
  }
  // Some rows are not counted here, such as the copies of a hit index's dependents.
  return growths.empty() ? status : InUpdate(growths.rbegin()->first, status);
}

}  // namespace interlock
