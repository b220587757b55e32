#include "api/service/saved_cells.h"

#include "model/program/packing.h"

namespace interlock {
namespace {

template <typename Cells, typename Value>
Value SavedValue(const Cells& cells, const typename Cells::key_type& key, const Value& zero) {
  auto found = cells.find(key);
  if (found == cells.end()) found = cells.find(std::nullopt);
  return found != cells.end() ? found->second : zero;
}

// Returns 1 if that changes something, and otherwise 0.
template <typename Cells, typename Value>
int SaveValue(Cells& cells, const typename Cells::key_type& key, const Value& value,
              const Value& zero) {
  if (key && SavedValue(cells, key, zero) == value) return 0;
  if (!key) cells.clear();
  cells[key] = value;
  return 1;
}

}  // namespace

uint64_t SavedCells::changes() const {
  const MutexLock lock(mutex_);
  return changes_;
}

Status SavedCells::WriteTo(CountersAndRegisters& device, const Program& program) const {
  const MutexLock lock(mutex_);
  for (const auto& [array, cells] : registers_) {
    for (const auto& [index, value] : cells)
      IL_RETURN_IF_ERROR(device.WriteRegister(program, array, index, value));
  }
  for (const auto& [counter, cells] : counters_) {
    for (const auto& [index, value] : cells)
      IL_RETURN_IF_ERROR(device.WriteCounter(program, counter, index, value));
  }
  for (const auto& [table, cells] : direct_) {
    for (const auto& [key, value] : cells) {
      // The entry may have been deleted since.
      Status status = device.WriteDirectCounter(program, table, key, value);
      if (!status.ok() && !absl::IsNotFound(status)) return status;
    }
  }
  return OkStatus();
}

StatusOr<std::vector<Count>> SavedCells::ReadCounter(const Program&, CounterIndex counter,
                                                     uint64_t first, uint64_t count) {
  const MutexLock lock(mutex_);
  std::vector<Count> counts(count);
  for (uint64_t i = 0; i < count; ++i)
    counts[i] = SavedValue(counters_[counter], first + i, Count());
  return counts;
}

Status SavedCells::WriteCounter(const Program&, CounterIndex counter, std::optional<uint64_t> index,
                                Count value) {
  const MutexLock lock(mutex_);
  changes_ += SaveValue(counters_[counter], index, value, Count());
  return OkStatus();
}

StatusOr<std::vector<std::optional<Count>>> SavedCells::ReadDirectCounter(
    const Program&, TableIndex table, std::span<const Bytes> keys) {
  const MutexLock lock(mutex_);
  std::vector<std::optional<Count>> counts(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) counts[i] = SavedValue(direct_[table], keys[i], Count());
  return counts;
}

Status SavedCells::WriteDirectCounter(const Program&, TableIndex table,
                                      const std::optional<Bytes>& key, Count value) {
  const MutexLock lock(mutex_);
  changes_ += SaveValue(direct_[table], key, value, Count());
  return OkStatus();
}

StatusOr<std::vector<Bytes>> SavedCells::ReadRegister(const Program& program, RegisterIndex array,
                                                      uint64_t first, uint64_t count) {
  const MutexLock lock(mutex_);
  const Bytes zero = ZeroValue(program[array].cell);
  std::vector<Bytes> values(count);
  for (uint64_t i = 0; i < count; ++i) values[i] = SavedValue(registers_[array], first + i, zero);
  return values;
}

Status SavedCells::WriteRegister(const Program& program, RegisterIndex array,
                                 std::optional<uint64_t> index, BytesView value) {
  const MutexLock lock(mutex_);
  changes_ += SaveValue(registers_[array], index, Bytes(value), ZeroValue(program[array].cell));
  return OkStatus();
}

StatusOr<std::vector<std::optional<ColourCounts>>> SavedCells::ReadMeterCounts(
    const Program&, TableIndex, std::span<const Bytes> keys) {
  return std::vector<std::optional<ColourCounts>>(keys.size(), ColourCounts());
}

}  // namespace interlock
