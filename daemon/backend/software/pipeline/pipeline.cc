#include "daemon/backend/software/pipeline/pipeline.h"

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
  std::unique_ptr<Pipeline> made(new Pipeline(tables));
  IL_ASSIGN_OR_RETURN(made->executable_, v1model::Compile(program));
  const Code& code = made->executable_.code;
  IL_ASSIGN_OR_RETURN(made->state_, SharedState::Make(code));
  for (const Counter& counter : program.counters) {
    uint32_t& position = made->counters_.emplace_back();
    if (counter.table) continue;
    IL_ASSIGN_OR_RETURN(position, PositionOfArray(code.counters, counter, counter.size));
  }
  for (const Register& array : program.registers) {
    IL_ASSIGN_OR_RETURN(made->registers_.emplace_back(),
                        PositionOfArray(code.registers, array, array.size));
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
