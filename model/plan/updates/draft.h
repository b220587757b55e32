// Applies a transaction's updates to an edit, and gives its `$name`s their values.
//
// The updates of indexed tables come last, table by table, since a dependent's key may hold the
// name of an index that its source gets only when it is placed.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "model/base/error_list.h"
#include "model/base/status.h"
#include "model/intent/edit.h"
#include "model/intent/transaction.h"
#include "model/plan/hit_index/indexer.h"

namespace interlock {

struct Drafted {
  std::vector<Picked> names;
  std::vector<Grant> grants;  // By rising update.
};

// The indexed table that an update is about, if any.
std::optional<TableIndex> IndexedTableOf(const State& state, const Update& update);

// Applies the updates at the `chosen` positions. References stay unchecked. An update that fails is
// left out, for as long as `errors` takes its error.
StatusOr<Drafted> Draft(std::span<const Update> updates, const std::function<bool(size_t)>& chosen,
                        Edit& edit, Indexer& indexer, ErrorList& errors);

}  // namespace interlock
