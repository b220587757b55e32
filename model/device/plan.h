// What the device is told to do: row writes, in an order that harms no packet.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/intent/entity.h"
#include "model/program/program.h"

namespace interlock {

// A device row without its key.
struct Row {
  Call call;
  // Among overlapping rows of one priority, a device that can prefers the lowest.
  uint64_t insert_order = 0;
  std::optional<MeterRates> meter;
  // The key of the entry, for each row of a dependent and wherever else the row has another, as for
  // a range. The rows of one entry, and a row and its copy, share their direct counter and meter.
  Bytes owner;
  bool reserved = false;        // It only takes room; no plan has such a row.
  std::vector<Stamp> stamps;    // As in Entry; empty if all are 0.
  int64_t idle_timeout_ns = 0;  // For a device that tells of idle entries itself.

  bool operator==(const Row&) const = default;
};

// A row as the value of a SharedMap. The form is not stored, so it may change between releases.
Bytes EncodeRow(const Row& row);
Row DecodeRow(BytesView bytes);

// A device may return members, replicas and values in an order of its own.
bool SameRow(const Program& program, const std::optional<Row>& one,
             const std::optional<Row>& other);

// An insert has no `before` and a delete no `after`. The default, whose key is empty, always
// exists and is only ever modified. Swapping the two rows gives the write's undo.
struct Write {
  DeviceTableIndex table{};
  Bytes key;  // Packed.
  std::optional<Row> before;
  std::optional<Row> after;

  // In an addressed memory, except for the default. Two rows there may have one key.
  std::optional<uint32_t> address;
  bool moves = false;  // It is one half of a move: the copy, or the clearing of the original.

  Write Undo() const { return {table, key, after, before, address, moves}; }
  // The key of the entry that the row belongs to.
  const Bytes& Entry() const {
    const Bytes& owner = (after ? after : before)->owner;
    return owner.empty() ? key : owner;
  }
  // What tells the row from the others of its table: the address in four bytes, if any, and the
  // key.
  Bytes Place() const { return address ? NumberBytes(*address, sizeof *address) + key : key; }
  // The reverse: sets the address and the key.
  void SetPlace(const DeviceTable& shape, BytesView place);
  bool operator==(const Write&) const = default;
};

// Writes that are safe in any order; at least one.
using Batch = std::vector<Write>;
// Batches in order. After a stage the device waits until the packets in flight have left.
using Stage = std::vector<Batch>;

struct Plan {
  std::vector<Stage> stages;
  bool atomic = false;  // Packets must see all of the writes or none.

  size_t writes() const;
  size_t moves() const;
};

}  // namespace interlock
