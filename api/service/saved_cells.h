// The counters and registers of a config that does not run yet: what has been written to them, and
// otherwise 0.
//
// The callers have checked indexes and values. Any thread may call.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "model/base/mutex.h"
#include "model/device/data_plane.h"

namespace interlock {

class SavedCells final : public CountersAndRegisters {
 public:
  // How many writes have changed something.
  uint64_t changes() const;
  // Makes the same writes to a device that has just been given the program.
  Status WriteTo(CountersAndRegisters& device, const Program& program) const;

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

 private:
  // The value of all cells stands under the absent key, which sorts first.
  template <typename Key, typename Value>
  using Written = std::map<std::optional<Key>, Value>;

  mutable Mutex mutex_;
  uint64_t changes_ IL_GUARDED_BY(mutex_) = 0;
  std::map<CounterIndex, Written<uint64_t, Count>> counters_ IL_GUARDED_BY(mutex_);
  std::map<TableIndex, Written<Bytes, Count>> direct_ IL_GUARDED_BY(mutex_);
  std::map<RegisterIndex, Written<uint64_t, Bytes>> registers_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
