// Runs a Code's instructions on one thread's slots. Where a packet goes between blocks is the
// runner's business.
#pragma once

#include <map>
#include <random>

#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/pipeline/interpreter/profile_cache.h"
#include "daemon/backend/software/pipeline/interpreter/shared_state.h"
#include "daemon/backend/software/pipeline/interpreter/supplied_rows.h"
#include "daemon/backend/software/pipeline/interpreter/tracer.h"

namespace interlock::pipeline {

// The action that a table runs. `own` is its row or default, and `row` is that or a member's.
inline ActionIndex ActionOf(const Table& table, bool hit, const tables::Result& own,
                            const tables::Result* row) {
  // To bmv2 a table with a profile has no default until one is set, not even NoAction.
  return row == nullptr || (table.profile && !hit && row == &own) ? kNoAction : row->action();
}

class Interpreter {
 public:
  // The bytes of one pass.
  struct Input {
    BytesView bytes;
    size_t cursor = 0;  // Past what the parser has consumed.
  };

  // What a packet's instructions change beside the slots.
  struct Registers {
    Input input;
    uint32_t jumps_left = 0;
    const TableCode::Choice* running = nullptr;   // While its cells are loaded,
    const tables::Result* running_row = nullptr;  // and from where.
    size_t* extracted_at = nullptr;               // Where each extraction last began.
  };

  // All three must outlive it.
  Interpreter(const Code& code, const tables::TableSet& tables, SharedState& state);

  // Starts on a packet and its copies. `tracer` and `log` may be null.
  void Begin(tables::Version version, Tracer* tracer, ProgramLog* log, bool dry) {
    log_ = log;
    version_ = version;
    tracer_ = tracer;
    dry_ = dry;
    waited_ = false;
    Supply(nullptr, false);
    registers_.jumps_left = limits::kPacketJumps;
    if (!dry) return;
    dry_cells_.clear();
    dry_entry_cells_.clear();
  }
  // Follows Begin() for a dry run with a tracer. `repeatable` is as in BlankPipeline.
  void Supply(SuppliedRows* rows, bool repeatable) {
    supplied_ = rows;
    repeatable_ = repeatable;
  }
  // Follows Begin() for a packet that comes out of a queue.
  void NoteWait() { waited_ = true; }
  // Returns false if the packet is to be dropped: an assertion failed, or it loops.
  bool Execute(Block block);

  // Warms the cache for up to kPrefetchKeys packets, as Runner::Prefetch() says.
  void Prefetch(std::span<const BytesView> packets) const;
  // Fills `keys` with those that up to kPrefetchKeys packets may have. Returns how many.
  size_t GuessKeys(const PrefetchKey& key, std::span<const BytesView> packets,
                   uint64_t* keys) const;

  uint64_t* slots() { return slots_.data(); }
  Input& input() { return registers_.input; }
  // The row of a multicast group, a clone session or a meter, or null.
  const tables::Result* LookupBuiltIn(DeviceTableIndex table, const uint64_t* key) const {
    return supplied_ == nullptr ? Lookup(table, key) : LookupSupplied(table, key);
  }

  // Native code works on the same slots and registers, and leaves the following to the interpreter.

  Registers& registers() { return registers_; }
  // Runs an instruction that does not jump. Returns false if it has ended the parser.
  bool Step(const Instruction& instruction);
  // Returns the position of the action among the table's choices.
  size_t Apply(const TableCode& code);
  // The row of the member that a table's row or default leads to, or null if some row is missing.
  const tables::Result* MemberOf(const TableCode& code, const tables::Result& own, uint64_t hash);
  // How many slots the hash picks among on that way, or 1.
  uint64_t SlotsBehind(const TableCode& code, const tables::Result& own);
  // Sets the hit index, and does what the row's counter, meter and idle time ask for.
  void TouchRow(const TableCode& code, const tables::Result& own, bool hit);
  // The entry's lock is held until kStoreCells.
  void LoadCells(const TableCode::Choice& choice, const tables::Result& row);
  uint64_t Hash(const Calculation& calculation);
  // Gives up the locks of an action that a dropped packet has not finished.
  void Abandon();

 private:
  const tables::Result* Lookup(DeviceTableIndex table, const uint64_t* key) const {
    return tables_[table].Lookup(key, version_);
  }
  const tables::Result* LookupSupplied(DeviceTableIndex table, const uint64_t* key) const;
  bool Loop(const Instruction* first, const Instruction* next);
  // Each of these returns false once it has recorded a parser error.
  bool Fail(uint64_t error);
  bool Need(uint64_t bytes);
  bool Advance(uint64_t bits);
  bool Extract(const Extraction& extraction, uint64_t variable_bits);
  bool Parse(const Instruction& instruction);
  // The next bytes of the input, with slack after them.
  const uint8_t* Ahead(size_t bytes);

  bool InSet(TableIndex set, const uint64_t* value) const;
  size_t ApplySupplied(const TableCode& code);
  // What both do once the rows are found. `own` is the table's row or default, and `row` has the
  // action, or is null.
  size_t Choose(const TableCode& code, const Table& table, bool hit, const tables::Result& own,
                const tables::Result* row);
  // All that a packet knows of how profiles are lowered. It goes on from the table's row or default
  // and returns the member's row, or null if some row is missing. get_hash(slots) gives the hash.
  template <typename GetHash>
  const tables::Result* WalkProfile(const Profile& profile, const tables::Result* row,
                                    GetHash get_hash);
  const tables::Result* FindLearned(DeviceTableIndex table, const uint64_t* key) const;
  void SetHitIndex(const TableCode& code, const tables::Result* hit);
  void TouchDirect(const TableCode& code, const tables::Direct& direct, bool hit);
  void StoreCells();
  bool Learn(const Learning& learning);
  void RunRare(const Instruction& instruction);
  tables::Colour MarkMeter(uint32_t meter, uint64_t index);
  void AccessRegister(const Instruction& instruction);
  void Unlock();

  const Code& code_;
  const tables::TableSet& tables_;
  const Program& program_;
  SharedState& state_;
  HashReader hashes_{state_.hashes()};
  ProfileCache profiles_;
  std::vector<uint64_t> slots_;
  std::vector<size_t> extracted_at_;
  std::vector<uint8_t> scratch_;
  std::mt19937_64 random_;
  std::vector<std::vector<std::mutex*>> locks_;  // Code::locks, each in the order to take them.
  const std::vector<std::mutex*>* locked_ = nullptr;
  Registers registers_;

  tables::Version version_{};
  Tracer* tracer_ = nullptr;
  ProgramLog* log_ = nullptr;
  bool dry_ = false;
  bool waited_ = false;
  bool repeatable_ = false;
  SuppliedRows* supplied_ = nullptr;
  // What a dry run has written, by array and index.
  std::map<std::pair<uint32_t, uint64_t>, tables::Words> dry_cells_;
  std::map<const tables::Cell*, tables::Cell> dry_entry_cells_;
};

}  // namespace interlock::pipeline
