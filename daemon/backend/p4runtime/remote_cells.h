// A device's counters, meters' counts and registers. Any thread may call.
//
// Each call asks the device, unless that reads only all tables at once: the direct counts of its
// entries may then be up to 50 ms old.
#pragma once

#include <functional>
#include <map>

#include "api/codec/p4runtime/cells.h"
#include "daemon/backend/p4runtime/link.h"
#include "daemon/backend/p4runtime/shared_binding.h"

namespace interlock::p4device {

class RemoteCells final : public CountersAndRegisters {
 public:
  // No rows are written while `rows_mutex` is held.
  RemoteCells(Link& link, const SharedBinding& binding, Mutex& rows_mutex)
      : link_(link), binding_(binding), rows_mutex_(rows_mutex) {}

  StatusOr<std::vector<Count>> ReadCounter(const Program& program, CounterIndex counter,
                                           uint64_t first, uint64_t count) override;
  Status WriteCounter(const Program& program, CounterIndex counter, std::optional<uint64_t> index,
                      Count value) override;
  StatusOr<std::vector<std::optional<Count>>> ReadDirectCounter(
      const Program& program, TableIndex table, std::span<const Bytes> keys) override;
  Status WriteDirectCounter(const Program& program, TableIndex table,
                            const std::optional<Bytes>& key, Count value) override;
  StatusOr<std::vector<Bytes>> ReadRegister(const Program& program, RegisterIndex array,
                                            uint64_t first, uint64_t count) override;
  Status WriteRegister(const Program& program, RegisterIndex array, std::optional<uint64_t> index,
                       BytesView value) override;
  StatusOr<std::vector<std::optional<ColourCounts>>> ReadMeterCounts(
      const Program& program, TableIndex table, std::span<const Bytes> keys) override;
  Status ResetMeterCounts(const Program& program, TableIndex table,
                          const std::optional<Bytes>& key) override;

 private:
  using TakeEntry = std::function<void(size_t, const v1::TableEntry&)>;
  struct RecentCounts {
    SharedBinding::Pointer binding;
    Clock::time_point until;
    std::map<Bytes, v1::TableEntry> counts;  // Each has nothing but its counts.
  };

  // Hands `take` those that the device has, with a direct counter's counts or else a meter's.
  Status ReadCounts(const SharedBinding::Pointer& binding, TableIndex table, bool colours,
                    std::span<const Bytes> keys, const TakeEntry& take);
  Status ReadRecentCounts(const SharedBinding::Pointer& binding, TableIndex table, bool colours,
                          std::span<const Bytes> keys, const TakeEntry& take);
  void ForgetRecentCounts(TableIndex table, bool colours);

  Link& link_;
  const SharedBinding& binding_;
  Mutex& rows_mutex_;
  Mutex mutex_;
  std::map<std::pair<TableIndex, bool>, RecentCounts> recent_ IL_GUARDED_BY(mutex_);
};

// These take one of the device's own arrays.
v1::Entity CounterCell(const Counter& counter, uint64_t index);
v1::Entity RegisterCell(const Register& array, uint64_t index);
p4wire::RegisterType TypeOnDevice(const Binding& binding, const Register& theirs);

// Modifies `count` entities, which `entity` gives. Returns the first refusal.
Status ModifyAll(Link& link, uint64_t count, const std::function<v1::Entity(uint64_t)>& entity);

// Reads entries of one of our tables with the fields that `wanted` has, and hands each to `take`
// with the position of its key. Those that the device lacks are left out.
Status ReadEntriesByKey(Link& link, const Binding& binding, TableIndex table,
                        std::span<const Bytes> keys, const v1::TableEntry& wanted,
                        const std::function<void(size_t, const v1::TableEntry&)>& take);

}  // namespace interlock::p4device
