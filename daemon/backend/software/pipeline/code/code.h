// A compiled pipeline: instructions for a machine whose only memory is an array of 64-bit slots.
//
// A field is its raw bits in as many slots as it needs, the least significant first, with no bit
// set beyond its width. Constants have slots too, so every operand is a slot. Each position here
// was checked by the compiler, and the machine checks none again. A Code never changes once
// compiled.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/backend/software/pipeline/code/hash.h"
#include "model/program/program.h"

namespace interlock::pipeline {

using Slot = uint32_t;

// The slots before this one are the architecture's, for what a pass has asked of it.
inline constexpr Slot kTruncateSlot = 5;  // The most bytes to send.
inline constexpr Slot kExitSlot = 6;
inline constexpr Slot kErrorSlot = 7;
// The received length, as add_header and remove_header have changed it.
inline constexpr Slot kLengthSlot = 8;
inline constexpr Slot kMetadataSlot = 9;

constexpr uint32_t WordsFor(uint32_t bits) { return std::max(1U, (bits + 63) / 64); }
constexpr uint64_t LowMask(uint32_t bits) {
  return bits >= 64 ? ~uint64_t{0} : (uint64_t{1} << bits) - 1;
}

// An integer in slots. Its sign or zeros fill its last slot; `bits` includes a sign bit.
struct Number {
  Slot slot = 0;
  uint32_t bits = 1;
  bool is_signed = false;

  uint32_t words() const { return WordsFor(bits); }
};

// Below, d, a and b are the slots that an instruction names, and D, A and B its numbers as such.
enum class Op : uint8_t {
  kMove,  // d = a
  // d = a op b, modulo 2^64. Dividing by 0 gives 0, and a shift may have any count.
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kModulo,
  kAnd,
  kOr,
  kXor,
  kShiftLeft,
  kShiftRight,
  kShiftSigned,
  kCompare,     // Only in a WideOp: 0, 1 or 2 for a less than, equal to or above b.
  kSignExtend,  // d = the low B bits of a, as signed
  kWide,        // Code::wide[A]
  kCopy,        // B slots from a to d
  kZero,        // B slots from d

  // To instruction D, if a compares so with b.
  kJump,
  kCase,  // Follows kApply, which picks one.
  kIfEqual,
  kIfUnequal,
  kIfLess,
  kIfNotLess,
  kIfLessSigned,
  kIfNotLessSigned,

  kEnd,
  kAbort,  // Drops the packet.

  // Each may end the parser with an error.
  kFail,             // With the error a.
  kNeed,             // A more bytes.
  kPeek,             // d = B bits, A bits past the cursor; follows kNeed.
  kAdvance,          // By a bits.
  kExtract,          // Code::extractions[A]
  kExtractVariable,  // The same, with b bits for its varbit.
  kInSet,            // d = whether the value set in table B holds the number at a

  kApply,   // Code::tables[A]
  kHash,    // d = Code::calculations[A]
  kRandom,  // d = a number from a to b
  // On array A at index b, which is in range.
  kCount,
  kMeter,  // d = the colour
  kRead,   // Into d.
  kWrite,  // From d.
  kLock,   // The register arrays Code::locks[A].
  kUnlock,
  kStoreCells,  // Ends an action that has cells: choice B of Code::tables[A].
  kLearn,       // d = whether Code::learnings[A] has added an entry
  kNote,        // Code::notes[A]
};

constexpr bool IsJump(Op op) { return op >= Op::kJump && op <= Op::kIfNotLessSigned; }

struct Instruction {
  Op op = Op::kEnd;
  uint32_t d = 0;
  uint32_t a = 0;
  uint32_t b = 0;
};

// Arithmetic on more than one word. The result is wrapped to d's width.
struct WideOp {
  Op op = Op::kOr;
  Number d;
  Number a;
  Number b;
};

// Only kOr may write over its operands. A shift's count is one word. kDivide and kModulo take
// unsigned operands, and kDivide needs WordsFor(b.bits + 1) spare slots after its result.
void RunWide(const WideOp& op, uint64_t* slots);

// Up to 64 bits of a field.
struct Piece {
  Slot slot = 0;
  uint32_t bits = 0;
};

// Bits in wire order, which count only while the slot `valid` is not 0.
struct Segment {
  Slot valid = 0;
  std::vector<Piece> pieces;
  // Follows the pieces. The slot after its value holds its length in bits.
  std::optional<Number> varbit;
};

struct Layout {
  std::vector<Segment> segments;
  size_t most_bits = 0;

  bool has_varbit() const {
    return std::ranges::any_of(segments,
                               [](const Segment& segment) { return segment.varbit.has_value(); });
  }
};

struct Extraction {
  Layout layout;
  uint32_t fixed_bytes = 0;
};

struct Calculation {
  HashFunction function = nullptr;
  Layout input;
  bool payload = false;
  bool sums_in_place = false;     // ChecksumOf() gives the same as the function.
  bool is_crc = false;            // It has at most 32 bits, and fixed parameters.
  std::optional<uint32_t> state;  // Its place in Code::hashes, if its algorithm has state.
};

// A field of at most 64 bits that the machine itself reads or writes.
struct Place {
  Slot slot = 0;
  uint64_t mask = 0;
};

struct TableCode {
  // A cell's value goes to its argument and to `next`, and comes back from there.
  struct Cell {
    Slot argument = 0;
    Slot next = 0;
    uint32_t words = 0;
  };
  struct Choice {
    ActionIndex action{};
    Slot arguments = 0;
    uint32_t words = 0;
    std::vector<Cell> cells;
  };

  TableIndex table{};
  Slot key = 0;
  Slot hit = 0;
  // A kCase for each follows the kApply, and then one for no action.
  std::vector<Choice> choices;
  std::optional<uint32_t> selector;  // A calculation.
  std::optional<Place> colour;       // Of a direct meter.
  bool meters_bytes = false;
  std::optional<Slot> hit_index;  // Takes the row's address, or -1 for a miss.

  // The action's place among the choices, or their number if it has none.
  size_t PositionOf(ActionIndex action) const {
    size_t position = 0;
    while (position < choices.size() && choices[position].action != action) ++position;
    return position;
  }
};

// A table whose whole key is one word that the parser extracts, or a copy of such a word.
struct PrefetchKey {
  uint32_t table = 0;  // Its place in Code::tables.
  uint32_t extraction = 0;
  uint32_t offset = 0;  // In bits, from the extraction's start.
  uint32_t bits = 0;
};

// One use of add_entry.
struct Learning {
  TableIndex table{};
  Slot key = 0;
  Slot hit = 0;
  ActionIndex action{};
  Slot arguments = 0;
  uint32_t words = 0;
};

// Something to tell an observer.
struct Note {
  enum class Kind : uint8_t {
    kSentence,   // Each "{}" in the text stands for a value.
    kActionEnd,  // The text names an action that has just run.
    kLog,        // As kSentence, but the program's own, and told without an observer too.
    kExtracted,  // As kSentence, once the parser has filled `header`.
  };

  Kind kind = Kind::kSentence;
  std::string text;
  std::vector<Number> values;
  uint32_t header = 0;  // Its place in Code::headers.
};

// A header as a trace shows it.
struct NamedHeader {
  struct Field {
    std::string name;
    Number number;
    bool varbit = false;
  };

  std::string name;
  Slot valid = 0;
  std::vector<Field> fields;
};

struct ListedField {
  std::string name;
  Number number;
  uint32_t words = 0;  // With a varbit's length.
  bool varbit = false;
  std::optional<Slot> valid;  // Its header's validity; metadata has none.
};

struct FieldList {
  std::string name;
  std::vector<ListedField> fields;
};

struct StateArray {
  std::string name;
  uint64_t size = 0;
  uint32_t bits = 0;                      // Of a register's cell.
  bool meters_bytes = false;              // Of a meter.
  std::optional<DeviceTableIndex> rates;  // Of a meter that a controller can name.
};

struct ParserErrors {
  uint64_t none = 0, too_short = 0, out_of_bounds = 0, header_too_short = 0, invalid_argument = 0;
  std::vector<std::pair<uint64_t, std::string>> names;
};

enum class Block : uint8_t { kParser, kIngress, kEgress, kDeparser };
inline constexpr size_t kBlocks = 4;

struct Listing {
  std::vector<Instruction> instructions;
  std::array<uint32_t, kBlocks> starts{};
};

struct Code {
  Listing observed;
  Listing plain;  // The same, without the notes that only an observer hears.

  // As a thread starts: requests, metadata, headers, and then constants and working values.
  std::vector<uint64_t> slots;
  std::vector<Slot> constants;  // Those of one word, which nothing writes.
  Slot metadata_end = 0;
  Slot packet_end = 0;
  // Where the fields of each of the packet's headers begin and end, without its validity.
  std::vector<std::pair<Slot, Slot>> header_fields;

  ParserErrors errors;
  // Whether the program names a timestamp, a field that a queue fills, or the choice of a queue.
  bool reads_time = false;
  bool reads_queues = false;
  bool picks_queue = false;
  Layout emitted;
  std::vector<NamedHeader> headers;       // Those that are extracted or emitted.
  std::vector<uint32_t> emitted_headers;  // Places among those, in the order of `emitted`.

  std::vector<WideOp> wide;
  std::vector<Extraction> extractions;
  std::vector<Calculation> calculations;
  std::vector<DeclaredHash> hashes;  // With the calculations that nothing uses.
  std::vector<TableCode> tables;
  std::vector<Learning> learnings;
  std::vector<PrefetchKey> prefetch_keys;
  std::vector<FieldList> lists;
  std::vector<Note> notes;
  std::vector<std::vector<uint32_t>> locks;  // Each in rising order.
  std::vector<StateArray> counters;
  std::vector<StateArray> meters;
  std::vector<StateArray> registers;
};

}  // namespace interlock::pipeline
