// Native code for layouts: it extracts, emits and hashes fields at offsets that are constants.

#include <bit>

#include "daemon/backend/software/pipeline/code/bits.h"
#include "daemon/backend/software/pipeline/native/x86_translator.h"

namespace interlock::pipeline {
namespace {

// Longer inputs are left to the interpreter. A CRC has a table for each byte of its input.
constexpr size_t kMostHashedBits = 512;
constexpr size_t kByteValues = 256;

// One byte of a slot, as part of a hash's input.
struct InputByte {
  size_t address = 0;  // In bytes, among the slots.
  size_t end = 0;      // The bits of the input up to and with this byte's lowest.
  uint32_t bits = 0;
};

std::vector<InputByte> BytesOf(const Layout& input) {
  std::vector<InputByte> bytes;
  size_t end = 0;
  for (const Segment& segment : input.segments) {
    for (const Piece& piece : segment.pieces) {
      end += piece.bits;
      for (uint32_t low = 0; low < piece.bits; low += 8) {
        bytes.push_back(
            {piece.slot * sizeof(uint64_t) + low / 8, end - low, std::min(8U, piece.bits - low)});
      }
    }
  }
  return bytes;
}

// The CRC of an input that has only this bit set, or none.
uint32_t CrcOfBit(const Calculation& calculation, std::optional<size_t> bit) {
  std::array<uint8_t, kMostHashedBits / 8 + kSlackBytes> input{};
  if (bit) input[*bit / 8] = 0x80 >> *bit % 8;
  return calculation.function(input.data(), (calculation.input.most_bits + 7) / 8);
}

// A CRC is linear, so each byte of the input flips bits that depend on that byte alone. These are
// those bits, for each byte and each of its values.
std::vector<uint32_t> FlipsOf(const Calculation& calculation) {
  const uint32_t of_zeros = CrcOfBit(calculation, std::nullopt);
  std::vector<uint32_t> flips;
  for (const InputByte& byte : BytesOf(calculation.input)) {
    const size_t first = flips.size();
    flips.resize(first + kByteValues);
    for (uint32_t bit = 0; bit < byte.bits; ++bit) {
      const uint32_t flip = CrcOfBit(calculation, byte.end - 1 - bit) ^ of_zeros;
      for (size_t lower = 0; lower < 1U << bit; ++lower)
        flips[first + (1U << bit) + lower] = flips[first + lower] ^ flip;
    }
  }
  return flips;
}

}  // namespace

void X86Translator::EmitAhead() {
  out_.mov(x86::rsi, Cursor());
  out_.add(x86::rsi, At(kFrame, offsetof(Frame, bytes)));
}

void X86Translator::EmitNeed(uint32_t bytes) {
  out_.mov(x86::rdi, Cursor());
  out_.add(x86::rdi, bytes);
  out_.cmp(x86::rdi, At(kFrame, offsetof(Frame, size)));
  out_.ja(too_short_);
}

void X86Translator::EmitReadBits(size_t offset, uint32_t bits) {
  const size_t first = offset / 8;
  const size_t end = (offset + bits + 7) / 8;
  const uint32_t lead = offset % 8;
  const auto load = [&](const x86::Gp& to, size_t at, uint32_t size) {
    if (size <= 2) {
      out_.movzx(to.r32(), At(x86::rsi, at, size));
      if (size == 2) out_.rol(to.r16(), 8);
    } else {
      const x86::Gp sized = size == 4 ? x86::Gp(to.r32()) : to;
      out_.mov(sized, At(x86::rsi, at, size));
      out_.bswap(sized);
    }
  };
  if (end - first > sizeof(uint64_t)) {
    load(x86::rax, first, sizeof(uint64_t));
    load(x86::rcx, end - 1, 1);
    out_.shl(x86::rax, lead);
    out_.shr(x86::ecx, 8 - lead);
    out_.or_(x86::rax, x86::rcx);
    if (bits < 64) out_.shr(x86::rax, 64 - bits);
    return;
  }
  for (size_t at = first; at < end;) {
    const auto size = static_cast<uint32_t>(std::bit_floor(end - at));
    load(at == first ? x86::rax : x86::rcx, at, size);
    if (at != first) {
      out_.shl(x86::rax, 8 * size);
      out_.or_(x86::rax, x86::rcx);
    }
    at += size;
  }
  const size_t trail = 8 * end - offset - bits;
  if (lead != 0) {
    out_.shl(x86::rax, 64 - bits - trail);
    out_.shr(x86::rax, 64 - bits);
  } else if (trail != 0) {
    out_.shr(x86::rax, trail);
  }
}

void X86Translator::EmitExtract(const Instruction& instruction) {
  const Extraction& extraction = code_.extractions[instruction.a];
  if (extraction.layout.has_varbit()) return EmitStep(instruction);
  EmitNeed(extraction.fixed_bytes);
  if (std::ranges::count(code_.prefetch_keys, instruction.a, &PrefetchKey::extraction) != 0) {
    out_.mov(x86::rax, At(kRegisters, offsetof(Interpreter::Registers, extracted_at)));
    out_.mov(x86::rcx, Cursor());
    out_.mov(At(x86::rax, instruction.a * sizeof(size_t)), x86::rcx);
  }
  EmitAhead();
  out_.mov(Cursor(), x86::rdi);
  size_t offset = 0;
  for (const Segment& segment : extraction.layout.segments) {
    out_.mov(SlotAt(segment.valid), 1);
    for (const Piece& piece : segment.pieces) {
      if (!Proceeds()) return;
      EmitReadBits(offset, piece.bits);
      out_.mov(SlotAt(piece.slot), x86::rax);
      offset += piece.bits;
    }
  }
}

// A function of its own. Without varbits, each segment is a header and so is made of whole bytes.
bool X86Translator::EmitPack(const Layout& layout) {
  if (layout.has_varbit()) return false;
  const auto slot_at = [](Slot slot) { return At(x86::rdi, slot * sizeof(uint64_t)); };
  const x86::Gp word = x86::rdx;
  const x86::Gp written = x86::rax;
  const auto store = [&](size_t bit) {
    out_.bswap(word);
    out_.mov(x86::ptr(x86::rsi, written, 0, static_cast<int32_t>(bit / 64 * 8)), word);
  };
  out_.xor_(x86::eax, x86::eax);
  for (const Segment& segment : layout.segments) {
    const asmjit::Label invalid = out_.newLabel();
    out_.cmp(slot_at(segment.valid), 0);
    out_.je(invalid);
    size_t offset = 0;
    for (const Piece& piece : segment.pieces) {
      if (!Proceeds()) return false;
      // The bits that the word has left after this piece. If negative, the piece spills over.
      const int room = 64 - static_cast<int>(offset % 64 + piece.bits);
      const x86::Gp part = offset % 64 == 0 ? word : x86::rcx;
      out_.mov(part, slot_at(piece.slot));
      if (room > 0) out_.shl(part, room);
      if (room < 0) out_.shr(part, -room);
      if (part != word) out_.or_(word, part);
      if (room <= 0) store(offset);
      if (room < 0) {
        out_.mov(word, slot_at(piece.slot));
        out_.shl(word, 64 + room);
      }
      offset += piece.bits;
    }
    if (offset % 64 != 0) store(offset);
    out_.add(written, offset / 8);
    out_.bind(invalid);
  }
  out_.ret();
  return true;
}

// The offsets are known only while every header of the input is valid.
void X86Translator::EmitHash(const Calculation& calculation) {
  const Layout& input = calculation.input;
  if ((!calculation.sums_in_place && !calculation.is_crc) || calculation.payload ||
      input.most_bits > kMostHashedBits || input.has_varbit())
    return Call(calls::Hash, &calculation);
  const asmjit::Label done = out_.newLabel();
  const asmjit::Label partial = Defer([this, &calculation, done] {
    Call(calls::Hash, &calculation);
    out_.jmp(done);
  });
  for (const Segment& segment : input.segments) {
    if (constants_.contains(segment.valid) && constants_[segment.valid] != 0) continue;
    out_.cmp(SlotAt(segment.valid), 0);
    out_.je(partial);
  }
  calculation.is_crc ? EmitCrc(calculation) : EmitChecksum(input);
  out_.bind(done);
}

// Each half of a slot is shifted to its place within 16 bits, so the sum cannot overflow.
void X86Translator::EmitChecksum(const Layout& input) {
  out_.xor_(x86::eax, x86::eax);
  size_t end = 0;
  for (const Segment& segment : input.segments) {
    for (const Piece& piece : segment.pieces) {
      end += piece.bits;
      for (uint32_t low = 0; low < piece.bits; low += 32) {
        out_.mov(x86::ecx, At(kSlots, piece.slot * sizeof(uint64_t) + low / 8, 4));
        if (end % 16 != 0) out_.shl(x86::rcx, 16 - end % 16);
        out_.add(x86::rax, x86::rcx);
      }
    }
  }
  // A number plus its own rotation has the one's complement sum of its halves in the upper one.
  out_.mov(x86::rcx, x86::rax);
  out_.rol(x86::rcx, 32);
  out_.add(x86::rax, x86::rcx);
  out_.shr(x86::rax, 32);
  out_.mov(x86::ecx, x86::eax);
  out_.rol(x86::ecx, 16);
  out_.add(x86::eax, x86::ecx);
  out_.not_(x86::eax);
  out_.shr(x86::eax, 16);
}

void X86Translator::EmitCrc(const Calculation& calculation) {
  const auto [tables, added] = crc_tables_.try_emplace(&calculation, out_.newLabel());
  if (added) {
    Defer([this, &calculation, label = tables->second] {
      const std::vector<uint32_t> flips = FlipsOf(calculation);
      out_.align(asmjit::AlignMode::kData, 64);
      out_.bind(label);
      if (!flips.empty()) out_.embed(flips.data(), flips.size() * sizeof(uint32_t));
    });
  }
  out_.lea(x86::rdx, x86::ptr(tables->second));
  out_.mov(x86::eax, CrcOfBit(calculation, std::nullopt));
  int32_t table = 0;
  for (const InputByte& byte : BytesOf(calculation.input)) {
    out_.movzx(x86::ecx, At(kSlots, byte.address, 1));
    out_.xor_(x86::eax, x86::dword_ptr(x86::rdx, x86::rcx, 2, table));
    table += kByteValues * sizeof(uint32_t);
  }
}

}  // namespace interlock::pipeline
