#include "daemon/backend/software/pipeline/native/x86_translator.h"

#include <bit>

#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/pipeline/native/executable_memory.h"

namespace interlock::pipeline {
namespace {

// Five pushes and the return address keep the stack aligned for calls.
constexpr x86::Gp kSaved[] = {x86::rbx, x86::rbp, x86::r12, x86::r13, x86::r14};
constexpr uint32_t kEntryAlignment = 16;
// Longer runs of slots are left to the interpreter.
constexpr uint32_t kMostCopiedWords = 32;

}  // namespace

X86Translator::X86Translator(const Code& code, const tables::TableSet& tables, SharedState& state)
    : code_(code),
      program_(tables.program()),
      state_(state),
      targets_(code.plain.instructions.size()) {
  result_.cache_layout = LayOutCache(code, tables);
  for (const Slot slot : code.constants) constants_[slot] = code.slots[slot];
  holder_.init(asmjit::Environment(asmjit::Arch::kX64));
  holder_.setErrorHandler(this);
  holder_.attach(&out_);
}

StatusOr<MachineCode> X86Translator::Translate() {
  for (asmjit::Label* label : {&end_, &abort_, &too_short_}) *label = out_.newLabel();
  for (asmjit::Label& start : starts_) start = out_.newLabel();
  // The exits come first, since a sanitizer reads the bytes before a function that it calls.
  EmitExits();
  std::array<size_t, kBlocks> entries{};
  for (size_t i = 0; i < kBlocks; ++i) {
    out_.align(asmjit::AlignMode::kCode, kEntryAlignment);
    entries[i] = out_.offset();
    EmitEntry(starts_[i]);
  }
  EmitListing();
  out_.align(asmjit::AlignMode::kCode, kEntryAlignment);
  const size_t pack = out_.offset();
  const bool packs = EmitPack(code_.emitted);
  for (; !deferred_.empty() && Proceeds(); deferred_.pop_front()) {
    out_.bind(deferred_.front().first);
    deferred_.front().second();
  }
  if (!Proceeds()) return status_;
  IL_CHECK(!holder_.hasUnresolvedLinks() && !holder_.hasRelocEntries());
  IL_ASSIGN_OR_RETURN(result_.memory, MapExecutable({out_.bufferData(), out_.offset()}));
  const auto point = [&]<typename Function>(Function*& function, size_t offset) {
    function = reinterpret_cast<Function*>(const_cast<uint8_t*>(result_.memory.get()) + offset);
  };
  for (size_t i = 0; i < kBlocks; ++i) {
    if (code_.plain.instructions[code_.plain.starts[i]].op != Op::kEnd)
      point(result_.blocks[i], entries[i]);
  }
  if (packs) point(result_.pack, pack);
  return std::move(result_);
}

void X86Translator::handleError(asmjit::Error /*error*/, const char* message,
                                asmjit::BaseEmitter* /*origin*/) {
  status_.Update(FailedPrecondition("the assembler has failed: {}", message));
}

bool X86Translator::Proceeds() {
  if (out_.offset() > limits::kNativeCodeBytes) {
    status_.Update(Exhausted("the program needs more than {} bytes of machine code",
                             limits::kNativeCodeBytes));
  }
  return status_.ok();
}

asmjit::Label X86Translator::Defer(std::function<void()> emit) {
  return deferred_.emplace_back(out_.newLabel(), std::move(emit)).first;
}

void X86Translator::EmitEntry(const asmjit::Label& start) {
  for (const x86::Gp& saved : kSaved) out_.push(saved);
  out_.mov(kFrame, x86::rdi);
  out_.mov(kSlots, At(kFrame, offsetof(Frame, slots)));
  out_.mov(kRegisters, At(kFrame, offsetof(Frame, registers)));
  out_.mov(kJumpsLeft, At(kRegisters, offsetof(Interpreter::Registers, jumps_left), 4));
  out_.jmp(start);
}

void X86Translator::EmitExits() {
  const auto leave = [&](bool goes_on) {
    out_.mov(x86::eax, goes_on ? 1 : 0);
    out_.mov(At(kRegisters, offsetof(Interpreter::Registers, jumps_left), 4), kJumpsLeft);
    for (size_t i = std::size(kSaved); i-- > 0;) out_.pop(kSaved[i]);
    out_.ret();
  };
  out_.bind(too_short_);
  out_.mov(x86::rax, code_.errors.too_short);
  out_.mov(SlotAt(kErrorSlot), x86::rax);
  out_.bind(end_);
  leave(true);
  out_.bind(abort_);
  leave(false);
}

// Jumps are counted where they land, so a way in that is no jump first adds one.
void X86Translator::EmitListing() {
  const std::vector<Instruction>& listing = code_.plain.instructions;
  for (const Instruction& instruction : listing) {
    if (IsJump(instruction.op) && !targets_[instruction.d].isValid())
      targets_[instruction.d] = out_.newLabel();
  }
  bool reached = false;  // Other than by a jump.
  for (size_t i = 0; i < listing.size() && Proceeds(); ++i) {
    for (size_t block = 0; block < kBlocks; ++block) {
      if (code_.plain.starts[block] != i) continue;
      out_.bind(starts_[block]);
      reached = true;
    }
    if (targets_[i].isValid()) {
      if (reached) out_.inc(kJumpsLeft);
      out_.bind(targets_[i]);
      out_.sub(kJumpsLeft, 1);
      out_.jz(abort_);
    }
    EmitInstruction(listing[i]);
    const Op op = listing[i].op;
    reached = op != Op::kJump && op != Op::kCase && op != Op::kEnd;
  }
}

// One line for each instruction reads best as a table.
// clang-format off
void X86Translator::EmitInstruction(const Instruction& i) {
  namespace Inst = x86::Inst;
  using x86::CondCode, x86::rax;
  switch (i.op) {
    case Op::kMove: Move(SlotAt(i.d), i.a); break;
    case Op::kAdd: EmitBinary(Inst::kIdAdd, i); break;
    case Op::kSubtract: EmitBinary(Inst::kIdSub, i); break;
    case Op::kMultiply: EmitBinary(Inst::kIdImul, i); break;
    case Op::kAnd: EmitBinary(Inst::kIdAnd, i); break;
    case Op::kOr: EmitBinary(Inst::kIdOr, i); break;
    case Op::kXor: EmitBinary(Inst::kIdXor, i); break;
    case Op::kDivide:
    case Op::kModulo: EmitDivision(i); break;
    case Op::kShiftLeft:
    case Op::kShiftRight:
    case Op::kShiftSigned:
    case Op::kSignExtend: EmitShift(i); break;
    case Op::kCopy:
    case Op::kZero: EmitCopy(i); break;
    case Op::kJump: out_.jmp(targets_[i.d]); break;
    case Op::kCase: break;
    case Op::kIfEqual: EmitBranch(CondCode::kEqual, i); break;
    case Op::kIfUnequal: EmitBranch(CondCode::kNotEqual, i); break;
    case Op::kIfLess: EmitBranch(CondCode::kUnsignedLT, i); break;
    case Op::kIfNotLess: EmitBranch(CondCode::kUnsignedGE, i); break;
    case Op::kIfLessSigned: EmitBranch(CondCode::kSignedLT, i); break;
    case Op::kIfNotLessSigned: EmitBranch(CondCode::kSignedGE, i); break;
    case Op::kEnd: out_.jmp(end_); break;
    case Op::kAbort: out_.jmp(abort_); break;
    case Op::kNeed: EmitNeed(i.a); break;
    case Op::kPeek: EmitAhead(); EmitReadBits(i.a, i.b); out_.mov(SlotAt(i.d), rax); break;
    case Op::kExtract: EmitExtract(i); break;
    case Op::kHash: EmitHash(code_.calculations[i.a]); out_.mov(SlotAt(i.d), rax); break;
    case Op::kApply: EmitApply(&i); break;
    case Op::kStoreCells: EmitStoreCells(i); break;
    case Op::kCount:
      out_.imul(rax, SlotAt(i.b), tables::kCountWords * sizeof(uint64_t));
      out_.mov(x86::rcx, asmjit::imm(state_.CountAt(i.a, 0)));
      out_.add(rax, x86::rcx);
      EmitCount();
      break;
    default: EmitStep(i);
  }
}
// clang-format on

void X86Translator::EmitStep(const Instruction& instruction) {
  Call(calls::Step, &instruction);
  out_.test(x86::eax, x86::eax);
  out_.jz(end_);
}

asmjit::Operand X86Translator::Source(Slot slot) const {
  const auto constant = constants_.find(slot);
  if (constant == constants_.end() || constant->second > INT32_MAX) return SlotAt(slot);
  return asmjit::imm(constant->second);
}

void X86Translator::Move(const x86::Mem& to, Slot from) {
  asmjit::Operand source = Source(from);
  if (!source.isImm()) {
    out_.mov(x86::rax, SlotAt(from));
    source = x86::rax;
  }
  out_.emit(x86::Inst::kIdMov, to, source);
}

void X86Translator::EmitBinary(asmjit::InstId id, const Instruction& instruction) {
  out_.emit(x86::Inst::kIdMov, x86::rax, Source(instruction.a));
  out_.emit(id, x86::rax, Source(instruction.b));
  out_.mov(SlotAt(instruction.d), x86::rax);
}

void X86Translator::EmitDivision(const Instruction& instruction) {
  const asmjit::Label done = out_.newLabel();
  out_.xor_(x86::eax, x86::eax);
  out_.xor_(x86::edx, x86::edx);
  out_.mov(x86::rcx, SlotAt(instruction.b));
  out_.test(x86::rcx, x86::rcx);
  out_.jz(done);
  out_.mov(x86::rax, SlotAt(instruction.a));
  out_.div(x86::rcx);
  out_.bind(done);
  out_.mov(SlotAt(instruction.d), instruction.op == Op::kDivide ? x86::rax : x86::rdx);
}

void X86Translator::EmitShift(const Instruction& instruction) {
  const auto [op, d, a, b] = instruction;
  const asmjit::InstId id = op == Op::kShiftLeft    ? x86::Inst::kIdShl
                            : op == Op::kShiftRight ? x86::Inst::kIdShr
                                                    : x86::Inst::kIdSar;
  out_.mov(x86::rax, SlotAt(a));
  if (op == Op::kSignExtend) {
    out_.shl(x86::rax, 64 - b);
    out_.sar(x86::rax, 64 - b);
  } else if (constants_.contains(b) && constants_[b] < 64) {
    out_.emit(id, x86::rax, asmjit::imm(constants_[b]));
  } else {
    // The processor takes the count modulo 64. A longer shift leaves zeros, or the sign.
    if (op == Op::kShiftSigned) {
      out_.cqo();
    } else {
      out_.xor_(x86::edx, x86::edx);
    }
    out_.mov(x86::rcx, SlotAt(b));
    out_.emit(id, x86::rax, x86::cl);
    out_.cmp(x86::rcx, 64);
    out_.cmovae(x86::rax, x86::rdx);
  }
  out_.mov(SlotAt(d), x86::rax);
}

void X86Translator::EmitBranch(x86::CondCode condition, const Instruction& instruction) {
  out_.mov(x86::rax, SlotAt(instruction.a));
  out_.emit(x86::Inst::kIdCmp, x86::rax, Source(instruction.b));
  out_.j(condition, targets_[instruction.d]);
}

void X86Translator::EmitCopy(const Instruction& instruction) {
  const auto [op, d, a, words] = instruction;
  if (words > kMostCopiedWords) return EmitStep(instruction);
  for (uint32_t i = 0; i < words; ++i) {
    // The runs may overlap.
    const uint32_t word = d <= a ? i : words - 1 - i;
    if (op == Op::kZero) {
      out_.mov(SlotAt(d + word), 0);
    } else {
      Move(SlotAt(d + word), a + word);
    }
  }
}

}  // namespace interlock::pipeline
