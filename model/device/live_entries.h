// What packets have made of entries: the values in their cells, their idle times, and new entries.
//
// A device that has none of this needs neither interface. Any thread may call any method. A call
// for another program than the device's finds nothing and changes nothing.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "model/intent/entity.h"

namespace interlock {

class LiveEntries {
 public:
  virtual ~LiveEntries() = default;

  // Gives the entry's arguments the live value of each cell whose stamp is the entry's. Returns the
  // time since the last hit, or nothing if the device lacks the entry or its table does not idle.
  virtual std::optional<std::chrono::milliseconds> Read(const Program& program, Entry& entry) = 0;
  // Starts the entry's direct counter and idle time again, as for a new one.
  virtual void Renew(const Program& program, const Entry& entry) = 0;

  // The rest is for the engine.

  // The reverse of Read().
  virtual void Restore(const Program& program, const Entry& entry) = 0;
  // Says that a change has ended, and that no packet runs on older rows. Until then a row that
  // comes back finds its cells as it left them.
  virtual void OnApplied(const Program& program) = 0;
};

// What packets may add to a table.
struct Allowance {
  TableIndex table{};
  int64_t rows = 0;
  Stamp stamp = 0;  // For the cells of a new entry.
  std::function<bool(BytesView key)> admits;
};

class Learning {
 public:
  virtual ~Learning() = default;

  // Comes after each change, for each table that learns. The queued entries that have got rows
  // leave the queue.
  virtual void Allow(const Program& program, Allowance allowance) = 0;
  // Up to `limit` of the entries that packets have added and that have no rows yet, oldest first.
  // Packets hit them meanwhile. Waits up to `patience` if there is none.
  virtual std::vector<Entry> QueuedEntries(const Program& program, size_t limit,
                                           std::chrono::milliseconds patience) = 0;
  // Drops those of them that still have no rows.
  virtual void Dismiss(const Program& program, std::span<const Entry> entries) = 0;
};

// Read(), for any entity and whether or not the device has live entries.
inline void ShowLive(LiveEntries* live, const Program& program, Entity& entity) {
  auto* entry = std::get_if<Entry>(&entity);
  if (live != nullptr && entry != nullptr && program[entry->table].stateful)
    live->Read(program, *entry);
}

}  // namespace interlock
