// The refusals that every implementation of CountersAndRegisters has in common.
#pragma once

#include <cstdint>

#include "model/base/status.h"
#include "model/program/program.h"
#include "model/program/spelling.h"

namespace interlock {

// The array is a Counter or a Register.
template <typename Array>
Status CheckCells(const Array& array, uint64_t first, uint64_t count) {
  if (first <= array.size && count <= array.size - first) return OkStatus();
  return OutOfRange("{} has {} cells, counted from 0; use a lower index", array.name, array.size);
}

inline Status CheckDirectCounter(const Table& table) {
  if (table.direct_counter) return OkStatus();
  return FailedPrecondition("table {} has no direct counter", table.name);
}

inline Status NoSuchEntry(const Table& table, BytesView key) {
  return NotFound("table {} has no entry ({})", table.name, SpellKey(table, key));
}

}  // namespace interlock
