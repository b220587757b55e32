// What follows from a device table's kind of memory: its rows for a key, and where they may stand.
//
// The planner and the device both go by it. The hash functions and the order of a range's rows are
// part of the store's format, since the journal holds the addresses that they led to.
#pragma once

#include <cstdint>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Checks that the memory suits the key. Rounds a hash memory's size up to whole buckets, and makes
// a TCAM's range fields ternary.
Status FitToMemory(DeviceTable& table);

// The rows that a key takes, without building them; at most UINT32_MAX. Only a TCAM takes several:
// each range becomes the fewest prefixes, and several ranges their product.
uint64_t RowCount(const DeviceTable& table, BytesView key);
// The keys of those rows.
std::vector<Bytes> RowKeys(const DeviceTable& table, BytesView key);
// One of them, without building the others.
Bytes RowKeyAt(const DeviceTable& table, BytesView key, uint32_t part);

// The key's fields side by side, as a number; UINT64_MAX if that has more than 32 bits.
uint64_t DirectAddress(const DeviceTable& table, BytesView key);
// The first address of the key's bucket in one way of a hash memory.
uint32_t BucketAddress(const DeviceTable& table, BytesView key, int way);

}  // namespace interlock
