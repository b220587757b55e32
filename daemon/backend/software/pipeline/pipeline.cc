#include "daemon/backend/software/pipeline/pipeline.h"

#include "daemon/backend/software/pipeline/interpreter/interpreter.h"
#include "daemon/backend/software/pipeline/parts.h"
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

}  // namespace

StatusOr<std::unique_ptr<Pipeline>> Pipeline::Compile(const tables::TableSet& tables) {
  const Program& program = tables.program();
  auto parts = std::make_unique<Parts>(Parts{tables});
  IL_ASSIGN_OR_RETURN(parts->code, CompileCode(program));
  IL_ASSIGN_OR_RETURN(parts->state, SharedState::Make(parts->code));
  parts->started_us = NowMicroseconds();
  for (const Counter& counter : program.counters) {
    uint32_t& position = parts->counters.emplace_back();
    if (counter.table) continue;
    IL_ASSIGN_OR_RETURN(position, PositionOfArray(parts->code.counters, counter, counter.size));
  }
  for (const Register& array : program.registers) {
    IL_ASSIGN_OR_RETURN(parts->registers.emplace_back(),
                        PositionOfArray(parts->code.registers, array, array.size));
  }
  return std::unique_ptr<Pipeline>(new Pipeline(std::move(parts)));
}

Status Pipeline::Check(const Program& program) {
  return program.files.pipeline.empty() ? OkStatus() : CompileCode(program).status();
}

Pipeline::Pipeline(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Pipeline::~Pipeline() = default;

Count Pipeline::ReadCounter(CounterIndex counter, uint64_t index) const {
  return parts_->state->ReadCounter(parts_->counters[Raw(counter)], index);
}

void Pipeline::WriteCounter(CounterIndex counter, uint64_t index, Count value) {
  parts_->state->WriteCounter(parts_->counters[Raw(counter)], index, value);
}

Bytes Pipeline::ReadRegister(RegisterIndex array, uint64_t index) const {
  const uint32_t position = parts_->registers[Raw(array)];
  const std::lock_guard lock(parts_->state->MutexOf(position));
  Bytes value;
  tables::AppendBytes(value, parts_->state->Cell(position, index).data(),
                      (parts_->code.registers[position].bits + 7) / 8);
  return value;
}

void Pipeline::WriteRegister(RegisterIndex array, uint64_t index, BytesView value) {
  const uint32_t position = parts_->registers[Raw(array)];
  const std::span<uint64_t> cell = parts_->state->Cell(position, index);
  tables::Words words;
  tables::AppendWords(words, value);
  words.resize(cell.size());
  const std::lock_guard lock(parts_->state->MutexOf(position));
  std::copy(words.begin(), words.end(), cell.begin());
}

}  // namespace interlock::pipeline
