// Rows with priorities, found by tuple space search.
//
// The rows of one mask form a subtable, which is a hash table on the masked key. A lookup tries the
// subtables in order of their best priority, and stops when none can win. A range is filed under
// the common prefix of its ends, and then checked exactly. The higher priority wins, then the lower
// insert order, then the lower packed key.
#pragma once

#include <memory>

#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {

// `shape` must outlive the index.
std::unique_ptr<Index> MakePriorityIndex(const TableShape& shape, Versions& versions);

}  // namespace interlock::tables
