#include "model/plan/repair/rows_in_doubt.h"

#include <algorithm>

#include "model/plan/repair/changed_rows.h"
#include "model/plan/rows/addressing.h"

namespace interlock {
namespace {

// A device gives so many rows in some tens of milliseconds.
constexpr size_t kEntriesWorthReadingWhole = 2000;
constexpr size_t kSamplesOfATable = 4;

}  // namespace

bool RowsInDoubt::Suits(const State& state) {
  size_t entries = 0;
  const Bytes prefix(1, static_cast<char>(RecordKind::kEntry));
  for (auto it = state.entities().Seek(prefix);
       it.within(prefix) && entries <= kEntriesWorthReadingWhole; it.Next())
    ++entries;
  return entries > kEntriesWorthReadingWhole &&
         std::ranges::none_of(state.program()->device_tables, &DeviceTable::addressed);
}

RowsInDoubt::RowsInDoubt(const DesiredState& desired, const EarlierSteps& steps)
    : program_(desired.state.program()) {
  State after = desired.state;
  while (const std::optional<std::vector<Change>> changes = steps()) {
    State before = after;
    for (const Change& change : *changes) before.Apply({change.id, change.after, change.before});
    for (Write& write : ChangedRows({before, desired.down}, after, *changes))
      expected_.try_emplace({write.table, std::move(write.key)}, Expected{std::move(write.after)});
    after = std::move(before);
  }
  AddSamples(desired);
}

void RowsInDoubt::AddSamples(const DesiredState& desired) {
  std::vector<Change> samples;
  for (size_t table = 0; table < program_->tables.size(); ++table) {
    const Bytes prefix = IdPrefix(RecordKind::kEntry, table);
    // The prefix itself is the id of a default.
    auto it = desired.state.entities().Seek(prefix + '\0');
    // A key of zeros may match everything, as 0.0.0.0/0 does. P4Runtime reads that only with the
    // whole table.
    if (it.within(prefix) && it.key().find_first_not_of('\0', prefix.size()) == BytesView::npos)
      it.Next();
    for (size_t i = 0; i < kSamplesOfATable && it.within(prefix); ++i, it.Next())
      samples.push_back({Bytes(it.key()), std::nullopt, Bytes(it.value())});
  }
  const State empty(program_, 0);
  std::vector<Write> writes = Lower({empty, desired.down}, desired, samples);
  DropReservedRows(writes);
  for (Write& write : writes)
    expected_.try_emplace({write.table, std::move(write.key)},
                          Expected{std::move(write.after), true});
}

std::map<DeviceTableIndex, std::vector<Bytes>> RowsInDoubt::Keys() const {
  std::map<DeviceTableIndex, std::vector<Bytes>> keys;
  for (const auto& [place, expected] : expected_) keys[place.first].push_back(place.second);
  return keys;
}

std::optional<std::vector<Write>> RowsInDoubt::Difference(
    const std::map<DeviceTableIndex, SharedMap>& rows) const {
  std::vector<Write> writes;
  for (const auto& [place, expected] : expected_) {
    const auto& [table, key] = place;
    std::optional<Row> found;
    if (const auto bytes = rows.at(table).Find(key)) found = DecodeRow(*bytes);
    if (SameRow(*program_, found, expected.row)) continue;
    if (expected.is_sample) return std::nullopt;
    writes.push_back({table, key, std::move(found), expected.row});
  }
  return writes;
}

}  // namespace interlock
