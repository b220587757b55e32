// The counters and registers of a config that waits for a swap. No packet touches them, so they
// hold only what was written. The caller checks indexes and keys. For one thread at a time.
#pragma once

#include <map>

#include "model/device/data_plane.h"

namespace interlock::thrift {

class StagedCells final : public CountersAndRegisters {
 public:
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

  // Gives the values to a device that now runs the config.
  Status CopyTo(CountersAndRegisters& device, const Program& program) const;

 private:
  // The absent index stands for all the cells that are not listed, and sorts first.
  template <typename Index, typename Value>
  using Cells = std::map<std::optional<Index>, Value>;

  std::map<CounterIndex, Cells<uint64_t, Count>> counters_;
  std::map<TableIndex, Cells<Bytes, Count>> direct_counters_;
  std::map<RegisterIndex, Cells<uint64_t, Bytes>> registers_;
};

}  // namespace interlock::thrift
