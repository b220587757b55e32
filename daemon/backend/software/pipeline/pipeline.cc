#include "daemon/backend/software/pipeline/pipeline.h"

#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/pipeline/v1model/compile.h"

namespace interlock::pipeline {
namespace {

StatusOr<uint32_t> PositionOfArray(const std::vector<StateArray>& arrays, const Named& wanted,
                                   uint64_t size) {
  for (uint32_t i = 0; i < arrays.size(); ++i) {
    if (arrays[i].name == wanted.name && arrays[i].size >= size) return i;
  }
  return Invalid("pipeline: it has no array {} of {} cells; generate it again", wanted.name, size);
}

// Lists the arrays that a P4Info describes. Returns whether they are within a pipeline's limit.
bool ListArrays(const Program& program, Code& code) {
  __uint128_t words = 0;
  for (const Counter& counter : program.counters) {
    if (counter.table) continue;
    code.counters.push_back({counter.name, counter.size});
    words += __uint128_t{counter.size} * tables::kCountWords;
  }
  for (const Table& table : program.tables) {
    if (table.role != TableRole::kMeter) continue;
    code.meters.push_back({table.name, static_cast<uint64_t>(table.size)});
    words += __uint128_t{code.meters.back().size} * tables::kColourWords;
  }
  for (const Register& array : program.registers) {
    code.registers.push_back({array.name, array.size, static_cast<uint32_t>(array.cell.bits)});
    words += __uint128_t{array.size} * WordsFor(array.cell.bits);
  }
  return words * sizeof(uint64_t) <= limits::kPipelineStateBytes;
}

}  // namespace

StatusOr<std::unique_ptr<Pipeline>> Pipeline::Compile(const tables::TableSet& tables,
                                                      const Pipeline* previous) {
  const Program& program = tables.program();
  std::unique_ptr<Pipeline> made(new Pipeline(tables));
  if (program.pipeline) {
    IL_ASSIGN_OR_RETURN(made->executable_, v1model::Compile(program, tables.drop_port()));
  } else if (!ListArrays(program, made->executable_.code)) {
    return made;
  }
  const Code& code = made->executable_.code;
  IL_ASSIGN_OR_RETURN(
      made->state_,
      SharedState::Make(code, previous != nullptr ? previous->state_.get() : nullptr));
  made->native_ = std::make_unique<NativeCode>(code, tables, *made->state_);
  for (const Counter& counter : program.counters) {
    uint32_t& position = made->counters_.emplace_back();
    if (counter.table) continue;
    IL_ASSIGN_OR_RETURN(position, PositionOfArray(code.counters, counter, counter.size));
  }
  for (const Register& array : program.registers) {
    IL_ASSIGN_OR_RETURN(made->registers_.emplace_back(),
                        PositionOfArray(code.registers, array, array.size));
  }
  for (size_t i = 0; i < program.tables.size(); ++i) {
    const Table& meter = program.tables[i];
    if (meter.role != TableRole::kMeter) continue;
    IL_ASSIGN_OR_RETURN(made->meters_[static_cast<TableIndex>(i)],
                        PositionOfArray(code.meters, meter, meter.size));
  }
  return made;
}

Status Pipeline::Check(const Program& program) {
  if (!program.why_opaque.empty()) return Invalid("{}", program.why_opaque);
  return program.pipeline ? v1model::Compile(program).status() : OkStatus();
}

Bytes Pipeline::ReadRegister(RegisterIndex array, uint64_t index) const {
  const uint32_t position = registers_[Raw(array)];
  const std::lock_guard lock(state_->MutexOf(position));
  Bytes value;
  tables::AppendBytes(value, state_->Cell(position, index).data(),
                      (executable_.code.registers[position].bits + 7) / 8);
  return value;
}

void Pipeline::WriteRegister(RegisterIndex array, uint64_t index, BytesView value) {
  const uint32_t position = registers_[Raw(array)];
  const std::span<uint64_t> cell = state_->Cell(position, index);
  tables::Words words;
  tables::AppendWords(words, value);
  words.resize(cell.size());
  const std::lock_guard lock(state_->MutexOf(position));
  std::copy(words.begin(), words.end(), cell.begin());
}

}  // namespace interlock::pipeline
