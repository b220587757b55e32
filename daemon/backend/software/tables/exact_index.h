// Rows whose fields are all exact: a hash table with one chain of results for each key.
#pragma once

#include <memory>

#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {

std::unique_ptr<Index> MakeExactIndex(const TableShape& shape, Versions& versions);

}  // namespace interlock::tables
