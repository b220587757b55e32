// Translates a plain listing to x86-64, one instruction at a time, with no extension of the set.
//
// Every value lives in its slot, so any instruction can be left to the interpreter. The code has
// the addresses of the Code, the tables and the shared state in it. Between instructions only the
// registers named below hold anything.
#pragma once

#include <deque>
#include <functional>
#include <unordered_map>

#include <asmjit/x86.h>

#include "daemon/backend/software/pipeline/native/frame.h"
#include "daemon/backend/software/pipeline/native/native_code.h"

namespace interlock::pipeline {

namespace x86 = asmjit::x86;

class X86Translator : private asmjit::ErrorHandler {
 public:
  X86Translator(const Code& code, const tables::TableSet& tables, SharedState& state);

  // Call it once.
  StatusOr<MachineCode> Translate();

 private:
  // Calls leave these as they are.
  static constexpr x86::Gp kSlots = x86::rbx;
  static constexpr x86::Gp kFrame = x86::rbp;
  static constexpr x86::Gp kRegisters = x86::r12;
  static constexpr x86::Gp kJumpsLeft = x86::r13d;
  static constexpr x86::Gp kLine = x86::r14;  // The CachedRow, or the member, whose action runs.

  static x86::Mem At(const x86::Gp& base, size_t offset, uint32_t size = sizeof(uint64_t)) {
    return x86::ptr(base, static_cast<int32_t>(offset), size);
  }
  static x86::Mem SlotAt(Slot slot) { return At(kSlots, slot * sizeof(uint64_t)); }
  static x86::Mem Cursor() {
    return At(kRegisters,
              offsetof(Interpreter::Registers, input) + offsetof(Interpreter::Input, cursor));
  }

  // x86_translator.cc
  void handleError(asmjit::Error error, const char* message, asmjit::BaseEmitter* origin) override;
  // False once the translation has failed, or has grown too large.
  bool Proceeds();
  void EmitListing();
  void EmitEntry(const asmjit::Label& start);
  void EmitExits();
  void EmitInstruction(const Instruction& instruction);
  void EmitBinary(asmjit::InstId id, const Instruction& instruction);
  void EmitDivision(const Instruction& instruction);
  void EmitShift(const Instruction& instruction);
  void EmitBranch(x86::CondCode condition, const Instruction& instruction);
  void EmitCopy(const Instruction& instruction);
  void EmitStep(const Instruction& instruction);
  // A constant that fits an instruction, or else the slot.
  asmjit::Operand Source(Slot slot) const;
  void Move(const x86::Mem& to, Slot from);
  // Calls function(frame, argument, rdx, rcx).
  template <typename Function>
  void Call(Function* function, const void* argument) {
    out_.mov(x86::rdi, kFrame);
    out_.mov(x86::rsi, asmjit::imm(argument));
    out_.mov(x86::rax, asmjit::imm(function));
    out_.call(x86::rax);
  }
  // Returns the label of code or data that is seldom needed, and is emitted after the rest.
  asmjit::Label Defer(std::function<void()> emit);

  // x86_fields.cc
  // Ends the parser unless the packet has so many more bytes. It leaves their end in rdi.
  void EmitNeed(uint32_t bytes);
  // Leaves the address of the byte at the cursor in rsi.
  void EmitAhead();
  // From past rsi into rax. It reads no byte that has none of the bits.
  void EmitReadBits(size_t offset, uint32_t bits);
  void EmitExtract(const Instruction& instruction);
  // Returns false if it has emitted nothing.
  bool EmitPack(const Layout& layout);
  // These leave the value in rax.
  void EmitHash(const Calculation& calculation);
  void EmitChecksum(const Layout& input);
  void EmitCrc(const Calculation& calculation);

  // x86_tables.cc
  // The instruction is followed by its cases.
  void EmitApply(const Instruction* instruction);
  void EmitFindLine(const CachedTable& table);
  // Goes on from the line to its member.
  void EmitFindMember(const CachedTable& table);
  // Adds the packet to the count at rax.
  void EmitCount();
  void EmitArguments(const CachedTable& table, const TableCode::Choice& choice);
  void EmitStoreCells(const Instruction& instruction);
  bool UsesCache(const CachedTable& table) const;
  bool LocksInline(const CachedTable& table, const TableCode::Choice& choice) const;

  const Code& code_;
  const Program& program_;
  SharedState& state_;
  MachineCode result_;
  Status status_;
  asmjit::CodeHolder holder_;
  x86::Assembler out_;
  std::unordered_map<Slot, uint64_t> constants_;
  // By instruction, where a jump to it goes. Others have no valid label.
  std::vector<asmjit::Label> targets_;
  std::array<asmjit::Label, kBlocks> starts_;
  asmjit::Label end_;
  asmjit::Label abort_;
  asmjit::Label too_short_;
  std::deque<std::pair<asmjit::Label, std::function<void()>>> deferred_;
  std::unordered_map<const Calculation*, asmjit::Label> crc_tables_;
};

}  // namespace interlock::pipeline
