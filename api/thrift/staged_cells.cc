#include "api/thrift/staged_cells.h"

#include "model/program/packing.h"

namespace interlock::thrift {
namespace {

template <typename Cells>
Status PutStaged(Cells& cells, const typename Cells::key_type& index,
                 typename Cells::mapped_type value) {
  if (!index) cells.clear();
  cells[index] = std::move(value);
  return OkStatus();
}

template <typename Cells>
typename Cells::mapped_type GetStaged(const Cells& cells, const typename Cells::key_type& index,
                                      const typename Cells::mapped_type& zero = {}) {
  auto found = cells.find(index);
  if (found == cells.end()) found = cells.find(std::nullopt);
  return found == cells.end() ? zero : found->second;
}

}  // namespace

StatusOr<std::vector<Count>> StagedCells::ReadCounter(const Program&, CounterIndex counter,
                                                      uint64_t first, uint64_t count) {
  std::vector<Count> counts(count);
  for (Count& value : counts) value = GetStaged(counters_[counter], first++);
  return counts;
}

Status StagedCells::WriteCounter(const Program&, CounterIndex counter,
                                 std::optional<uint64_t> index, Count value) {
  return PutStaged(counters_[counter], index, value);
}

StatusOr<std::vector<std::optional<Count>>> StagedCells::ReadDirectCounter(
    const Program&, TableIndex table, std::span<const Bytes> keys) {
  std::vector<std::optional<Count>> counts;
  for (const Bytes& key : keys) counts.emplace_back(GetStaged(direct_counters_[table], key));
  return counts;
}

Status StagedCells::WriteDirectCounter(const Program&, TableIndex table,
                                       const std::optional<Bytes>& key, Count value) {
  return PutStaged(direct_counters_[table], key, value);
}

StatusOr<std::vector<Bytes>> StagedCells::ReadRegister(const Program& program, RegisterIndex array,
                                                       uint64_t first, uint64_t count) {
  const Bytes zero = ZeroValue(program[array].cell);
  std::vector<Bytes> values(count);
  for (Bytes& value : values) value = GetStaged(registers_[array], first++, zero);
  return values;
}

Status StagedCells::WriteRegister(const Program&, RegisterIndex array,
                                  std::optional<uint64_t> index, BytesView value) {
  return PutStaged(registers_[array], index, Bytes(value));
}

Status StagedCells::CopyTo(CountersAndRegisters& device, const Program& program) const {
  Status status;
  for (const auto& [array, cells] : registers_) {
    for (const auto& [index, value] : cells)
      status.Update(device.WriteRegister(program, array, index, value));
  }
  for (const auto& [counter, cells] : counters_) {
    for (const auto& [index, value] : cells)
      status.Update(device.WriteCounter(program, counter, index, value));
  }
  for (const auto& [table, cells] : direct_counters_) {
    for (const auto& [key, value] : cells) {
      // The entry may have been deleted since.
      const Status written = device.WriteDirectCounter(program, table, key, value);
      if (!absl::IsNotFound(written)) status.Update(written);
    }
  }
  return status;
}

}  // namespace interlock::thrift
