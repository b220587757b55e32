#include "daemon/backend/software/tables/entry_state_map.h"

#include <algorithm>

#include "daemon/backend/software/tables/words.h"
#include "model/program/packing.h"

namespace interlock::tables {

void AddCells(const Program& program, const Call& call, std::span<const Stamp> stamps,
              std::span<const std::shared_ptr<Cell>> known, Direct& direct) {
  if (call.action == kNoAction || program[call.action].cells.empty()) return;
  const Action& action = program[call.action];
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < action.cells.size(); ++i) {
    Cell cell{.action = call.action,
              .param = action.cells[i],
              .stamp = i < stamps.size() ? stamps[i] : 0};
    const auto same = std::find_if(known.begin(), known.end(), [&](const auto& other) {
      return other->action == cell.action && other->param == cell.param &&
             other->stamp == cell.stamp;
    });
    if (same != known.end()) {
      direct.cells.push_back(*same);
      continue;
    }
    Words words;
    AppendWords(words, values[cell.param]);
    cell.words.assign(words.begin(), words.end());
    direct.cells.push_back(std::make_shared<Cell>(std::move(cell)));
  }
}

Direct EntryStateMap::Join(const Program& program, const Write& write, const Direct* previous) {
  Direct direct{.rates = write.after->meter};
  EntryState* entry_state = nullptr;
  if (write.address || !write.after->owner.empty()) {
    auto& [key, joined] = *entry_states_.try_emplace(write.Entry()).first;
    direct.entry = &key;
    entry_state = &joined;
    if (entry_state->rows++ > 0) previous = &entry_state->newest;
  }
  const auto found = removed_.find(write.Entry());
  const Direct* removed = found != removed_.end() ? &found->second : nullptr;
  std::vector<std::shared_ptr<Cell>> known;
  for (const Direct* source : {previous, removed}) {
    if (source == nullptr || (direct.state && direct.state != source->state)) continue;
    direct.state = source->state;
    known.insert(known.end(), source->cells.begin(), source->cells.end());
  }
  direct.meter_setting = previous != nullptr && previous->rates == direct.rates
                             ? previous->meter_setting
                             : ++meter_settings_;
  if (!direct.state) direct.state = std::make_shared<RowState>(program[write.table]);
  AddCells(program, write.after->call, write.after->stamps, known, direct);
  if (entry_state != nullptr) entry_state->newest = direct;
  return direct;
}

void EntryStateMap::Leave(BytesView key, const Direct& row) {
  Direct& removed = removed_[row.entry != nullptr ? *row.entry : Bytes(key)];
  if (removed.state != row.state) removed = {row.state};
  for (const std::shared_ptr<Cell>& cell : row.cells) {
    if (std::count(removed.cells.begin(), removed.cells.end(), cell) == 0)
      removed.cells.push_back(cell);
  }
  if (row.entry == nullptr) return;
  const auto entry_state = entry_states_.find(*row.entry);
  if (--entry_state->second.rows == 0) entry_states_.erase(entry_state);
}

const Direct* EntryStateMap::Find(BytesView entry) const {
  const auto entry_state = entry_states_.find(Bytes(entry));
  return entry_state != entry_states_.end() ? &entry_state->second.newest : nullptr;
}

}  // namespace interlock::tables
