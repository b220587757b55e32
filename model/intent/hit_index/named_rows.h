// What the addresses in a transaction's keys stand for. Rows may move while it waits, and its
// dependents must go with the rows that they named when it was sent.
#pragma once

#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/intent/state.h"

namespace interlock {

// One index field of one update's key, or else the addresses that the update says its entry has.
struct NamedRow {
  static constexpr size_t kOwnRows = SIZE_MAX;  // In place of a field.

  size_t update = 0;
  size_t field = 0;
  EntityId source;
  size_t row = 0;  // A position among the source's hit indexes.
};

// It leaves out handles and `$name`s, which keep their meaning, and addresses that are free.
std::vector<NamedRow> RowsNamedBy(const State& state, std::span<const Update> updates);
// Gives each field the address that its row has now. Refuses if the row has gone.
Status FollowNamedRows(const State& state, std::span<const NamedRow> rows,
                       std::span<Update> updates);

// Puts an entry's hit index where a key names that entry. `indexes` are the addresses of that
// entry's rows, or its handle.
Status FillIndexField(const Program& program, Entity& entity, const Placeholder& placeholder,
                      std::span<const Address> indexes);
bool HasKeyPlaceholder(const Update& update, size_t field);

}  // namespace interlock
