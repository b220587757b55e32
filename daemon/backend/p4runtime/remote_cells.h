// A device's counters and registers. Each call asks the device, and any thread may call.
#pragma once

#include <functional>
#include <map>

#include "daemon/backend/p4runtime/link.h"
#include "daemon/backend/p4runtime/shared_binding.h"

namespace interlock::p4device {

class RemoteCells final : public CountersAndRegisters {
 public:
  RemoteCells(Link& link, const SharedBinding& binding) : link_(link), binding_(binding) {}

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

 private:
  struct RecentCounts {
    SharedBinding::Pointer binding;
    Clock::time_point until;
    std::map<Bytes, v1::CounterData> counts;
  };

  Status ReadRecentCounts(const SharedBinding::Pointer& binding, TableIndex table,
                          std::span<const Bytes> keys,
                          const std::function<void(size_t, const v1::CounterData&)>& take);

  Link& link_;
  const SharedBinding& binding_;
  Mutex mutex_;
  std::map<TableIndex, RecentCounts> recent_ IL_GUARDED_BY(mutex_);
};

// Reads entries of one of our tables with the fields that `wanted` has, and hands each to `take`
// with the position of its key. Those that the device lacks are left out.
Status ReadEntriesByKey(Link& link, const Binding& binding, TableIndex table,
                        std::span<const Bytes> keys, const v1::TableEntry& wanted,
                        const std::function<void(size_t, const v1::TableEntry&)>& take);

}  // namespace interlock::p4device
