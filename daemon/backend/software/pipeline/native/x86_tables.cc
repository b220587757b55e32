// Native code for tables: it finds a key's line in the thread's RowCache, and runs the line's
// action.

#include "daemon/backend/software/pipeline/native/x86_translator.h"

namespace interlock::pipeline {
namespace {

// Where a cell of one word has that word, and its lock.
std::pair<size_t, size_t> CellOffsets() {
  static_assert(sizeof(tables::SpinLock) == 1);
  const tables::Cell cell{.words = {0}};
  const auto offset = [&](const void* part) {
    return static_cast<size_t>(static_cast<const char*>(part) -
                               reinterpret_cast<const char*>(&cell));
  };
  return {offset(cell.words.data()), offset(&cell.lock)};
}

}  // namespace

// What packets learn has no version. A selector's hash is computed whether it is needed or not, so
// it must have no state, and a member's line has no cells.
bool X86Translator::UsesCache(const CachedTable& table) const {
  const TableCode& code = *table.code;
  const auto has_cells = [](const TableCode::Choice& choice) { return !choice.cells.empty(); };
  return !table.table->learns && !(code.selector && code_.calculations[*code.selector].state) &&
         !(table.table->profile && std::ranges::any_of(code.choices, has_cells));
}

bool X86Translator::LocksInline(const CachedTable& table, const TableCode::Choice& choice) const {
  return UsesCache(table) && choice.cells.size() == 1 && choice.cells[0].words == 1;
}

void X86Translator::EmitApply(const Instruction* instruction) {
  const CachedTable& table = result_.cache_layout[instruction->a];
  const TableCode& code = *table.code;
  const bool cached = UsesCache(table);
  if (cached) {
    EmitFindLine(table);
    out_.mov(x86::eax, At(kLine, offsetof(CachedRow, hit), 4));
    out_.mov(SlotAt(code.hit), x86::rax);
    // A direct meter's colour may be an input of the hash, which comes first.
    if (table.table->profile && code.selector) {
      EmitHash(code_.calculations[*code.selector]);
      out_.mov(At(kFrame, offsetof(Frame, hash)), x86::rax);
    } else if (table.table->profile) {
      out_.mov(At(kFrame, offsetof(Frame, hash)), 0);
    }
    const Table& shape = *table.table;
    if (shape.direct_meter || shape.idles || code.hit_index ||
        (shape.direct_counter && shape.stateful)) {
      out_.mov(x86::rdx, kLine);
      Call(calls::TouchRow, &code);
    } else if (shape.direct_counter) {
      out_.mov(x86::rax, At(kLine, offsetof(CachedRow, state)));
      EmitCount();
    }
    if (shape.profile) EmitFindMember(table);
    out_.mov(x86::eax, At(kLine, shape.profile ? 0 : offsetof(CachedRow, choice), 4));
  } else {
    Call(calls::Apply, &code);
  }
  const Instruction* cases = instruction + 1;
  for (const TableCode::Choice& choice : code.choices) {
    const asmjit::Label other = out_.newLabel();
    out_.cmp(x86::eax, &choice - code.choices.data());
    out_.jne(other);
    if (cached) EmitArguments(table, choice);
    out_.jmp(targets_[(cases++)->d]);
    out_.bind(other);
  }
  out_.jmp(targets_[cases->d]);
}

void X86Translator::EmitFindLine(const CachedTable& table) {
  const size_t words = table.key_words;
  const auto load_compared = [&](const x86::Gp& to, size_t word) {
    out_.mov(to, SlotAt(table.code->key + word));
    out_.and_(to, At(x86::rsi, word * sizeof(uint64_t)));
  };
  out_.mov(x86::rsi, asmjit::imm(table.rows->compared().data()));
  if (words == 0) out_.xor_(x86::eax, x86::eax);
  for (size_t word = 0; word < words && Proceeds(); ++word) {
    load_compared(word == 0 ? x86::rax : x86::rcx, word);
    if (word == 0) continue;
    // Each further word has an odd factor of its own.
    out_.imul(x86::rcx, x86::rcx, tables::HashWord(word, tables::kEmptyHash) >> 33 | 1);
    out_.add(x86::rax, x86::rcx);
  }
  // This is CachedTable::OffsetOf().
  out_.mov(kLine, CachedTable::kMultiplier);
  out_.imul(kLine, x86::rax);
  out_.shr(kLine, 64 - table.line_bits);
  out_.mov(x86::rcx, At(kFrame, offsetof(Frame, lines)));
  out_.and_(kLine, At(x86::rcx, table.use_offset() + offsetof(CacheUse, spread)));
  out_.imul(kLine, kLine, table.stride);
  out_.lea(kLine, x86::ptr(x86::rcx, kLine, 0, static_cast<int32_t>(table.offset)));
  // The differences are gathered for one branch, since each may be hard to predict.
  out_.mov(x86::rax, At(kFrame, offsetof(Frame, stamp)));
  out_.xor_(x86::rax, At(kLine, offsetof(CachedRow, stamp)));
  for (size_t word = 0; word < words && Proceeds(); ++word) {
    load_compared(x86::rcx, word);
    out_.xor_(x86::rcx, At(kLine, sizeof(CachedRow) + word * sizeof(uint64_t)));
    out_.or_(x86::rax, x86::rcx);
  }
  const asmjit::Label found = out_.newLabel();
  out_.jnz(Defer([this, &table, found] {
    out_.mov(x86::rdx, kLine);
    Call(calls::Fill, &table);
    out_.jmp(found);
  }));
  out_.bind(found);
}

// The slot is the one that Interpreter::WalkProfile() picks.
void X86Translator::EmitFindMember(const CachedTable& table) {
  const size_t group = sizeof(CachedRow) + table.key_words * sizeof(uint64_t);
  out_.mov(x86::rcx, At(kLine, group + offsetof(CachedGroup, slots)));
  if (table.code->selector) {
    out_.mov(x86::rax, LowMask(program_[*table.table->profile].hash_bits));
    out_.and_(x86::rax, At(kFrame, offsetof(Frame, hash)));
    out_.xor_(x86::edx, x86::edx);
    out_.div(At(kLine, group + offsetof(CachedGroup, size)));
    out_.imul(x86::rdx, x86::rdx, table.member_words() * sizeof(uint64_t));
    out_.add(x86::rcx, x86::rdx);
  }
  const asmjit::Label known = out_.newLabel();
  out_.cmp(At(x86::rcx, 0), static_cast<int64_t>(CachedGroup::kUnknown));
  out_.je(Defer([this, &table, known] {
    out_.mov(x86::rdx, kLine);
    Call(calls::FillSlot, &table);
    out_.mov(x86::rcx, x86::rax);
    out_.jmp(known);
  }));
  out_.bind(known);
  out_.mov(kLine, x86::rcx);
}

// This is tables::AddPacket().
void X86Translator::EmitCount() {
  out_.mov(x86::rcx, At(kFrame, offsetof(Frame, size)));
  out_.lock().add(At(x86::rax, 0), 1);
  out_.lock().add(At(x86::rax, sizeof(uint64_t)), x86::rcx);
}

void X86Translator::EmitArguments(const CachedTable& table, const TableCode::Choice& choice) {
  const bool locks = LocksInline(table, choice);
  const size_t first = table.table->profile
                           ? sizeof(uint64_t)
                           : sizeof(CachedRow) + table.key_words * sizeof(uint64_t);
  for (uint32_t i = 0; i < choice.words && Proceeds(); ++i) {
    if (locks && choice.arguments + i == choice.cells[0].argument) continue;
    out_.mov(x86::rax, At(kLine, first + i * sizeof(uint64_t)));
    out_.mov(SlotAt(choice.arguments + i), x86::rax);
  }
  if (choice.cells.empty()) return;
  if (!locks) {
    out_.mov(x86::rdx, kLine);
    return Call(calls::LoadCells, &choice);
  }
  // This is Interpreter::LoadCells(), which lets Abandon() finish the action.
  const auto [word, lock] = CellOffsets();
  const asmjit::Label locked = out_.newLabel();
  out_.mov(x86::rsi, At(kLine, offsetof(CachedRow, state)));
  out_.mov(x86::eax, 1);
  out_.xchg(At(x86::rsi, lock, 1), x86::al);
  out_.test(x86::al, x86::al);
  out_.jnz(Defer([this, &choice, locked] {
    out_.mov(x86::rdx, kLine);
    Call(calls::WaitForCell, &choice);
    out_.mov(x86::rsi, At(kLine, offsetof(CachedRow, state)));
    out_.jmp(locked);
  }));
  out_.bind(locked);
  out_.mov(x86::rax, At(x86::rsi, word));
  out_.mov(SlotAt(choice.cells[0].argument), x86::rax);
  out_.mov(SlotAt(choice.cells[0].next), x86::rax);
  out_.mov(x86::rax, asmjit::imm(&choice));
  out_.mov(At(kRegisters, offsetof(Interpreter::Registers, running)), x86::rax);
  out_.mov(x86::rax, At(kLine, offsetof(CachedRow, own)));
  out_.mov(At(kRegisters, offsetof(Interpreter::Registers, running_row)), x86::rax);
}

void X86Translator::EmitStoreCells(const Instruction& instruction) {
  const CachedTable& table = result_.cache_layout[instruction.a];
  const TableCode::Choice& choice = table.code->choices[instruction.b];
  if (!LocksInline(table, choice)) return EmitStep(instruction);
  const auto [word, lock] = CellOffsets();
  out_.mov(x86::rsi, At(kLine, offsetof(CachedRow, state)));
  Move(At(x86::rsi, word), choice.cells[0].next);
  out_.mov(At(x86::rsi, lock, 1), 0);
  out_.mov(At(kRegisters, offsetof(Interpreter::Registers, running_row)), 0);
}

}  // namespace interlock::pipeline
