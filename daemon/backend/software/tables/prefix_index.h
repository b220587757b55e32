// Rows with one lpm field: a hash table on the exact fields, which leads to a multibit trie.
//
// A node covers six bits, and keeps only the links that it uses, found by counting bits in two
// bitmaps. A prefix that is alone below a link stands there in place of a path of nodes. A node's
// bitmaps never change: gaining or losing a link replaces it with a copy.
#pragma once

#include <memory>

#include "daemon/backend/software/tables/index.h"

namespace interlock::tables {

// `field` is the lpm field's position in the key.
std::unique_ptr<Index> MakePrefixIndex(const TableShape& shape, size_t field, Versions& versions);

}  // namespace interlock::tables
