// One thread's recent lookups, in the form that native code reads without a call.
//
// Each table has its own lines, and a key has one place among them. A line holds only the bits that
// the table's rows compare, so all flows that the table cannot tell apart share it. It counts only
// until the thread pins another version, so its pointers are good. The slots of groups are copies,
// and last until a profile changes.
#pragma once

#include <memory>
#include <vector>

#include "daemon/backend/software/pipeline/interpreter/interpreter.h"

namespace interlock::pipeline {

// The words of its key follow it, and then its arguments or, in a table with a profile, a
// CachedGroup.
struct CachedRow {
  uint64_t stamp;             // As in RowCache.
  const tables::Result* own;  // The row, or the default.
  // The action's first cell or, in a table without cells, the words of its direct counter.
  void* state;
  uint32_t choice;  // As TableCode::PositionOf() gives it.
  uint32_t hit;

  uint64_t* words() { return reinterpret_cast<uint64_t*>(this + 1); }
};

// The member in each slot is a word with its choice, and then its arguments.
struct CachedGroup {
  static constexpr uint64_t kUnknown = ~uint64_t{0};  // The choice until a packet needs it.

  uint64_t size = 0;
  uint64_t* slots = nullptr;
};

// It stands before a table's lines.
struct alignas(64) CacheUse {
  // It masks the number of a key's line. While most packets miss it is 0, and they all take the
  // first line, so that they do not flush the processor's cache.
  uint64_t spread = ~uint64_t{0};
  uint64_t misses = 0;
  uint64_t packets = 0;  // RowCache's count when the misses were last judged.
};

// One use of a table, and where its lines are in every thread's cache.
struct CachedTable {
  static constexpr uint64_t kMultiplier = 0x9e3779b97f4a7c15;

  const TableCode* code = nullptr;
  const Table* table = nullptr;
  const tables::LookupTable* rows = nullptr;
  size_t position = 0;  // In Code::tables.
  size_t key_words = 0;
  size_t argument_words = 0;  // The most that an action has.
  size_t offset = 0;          // In bytes, as is the stride.
  size_t stride = 0;
  int line_bits = 0;

  // The line for a key of one word, or for a sum of a key's words.
  size_t OffsetOf(uint64_t word) const {
    return offset + (word * kMultiplier >> (64 - line_bits)) * stride;
  }
  size_t use_offset() const { return offset - sizeof(CacheUse); }
  size_t end() const { return offset + (stride << line_bits); }
  size_t member_words() const { return 1 + argument_words; }
};

// One for each of Code::tables.
std::vector<CachedTable> LayOutCache(const Code& code, const tables::TableSet& tables);

class RowCache {
 public:
  // All three must outlive it. The interpreter follows profiles.
  RowCache(std::span<const CachedTable> layout, const tables::TableSet& tables,
           Interpreter& interpreter);

  uint8_t* lines() { return reinterpret_cast<uint8_t*>(memory_.data()); }

  // Starts on a packet at the version that the interpreter has begun with. Returns the stamp of the
  // lines that count, which is never 0.
  uint64_t Begin(tables::Version version) {
    ++packets_;
    if (version != version_) [[unlikely]]
      Renew(version);
    return stamp_;
  }

  // Looks a key up, and puts what it finds in the key's line.
  void Fill(const CachedTable& table, const uint64_t* key, CachedRow& line);
  // Fills the lines that up to kPrefetchKeys keys of one word lack. It overwrites the keys.
  void FillAll(const CachedTable& table, std::span<uint64_t> keys);
  // For a slot whose choice is unknown. Returns its member, which lasts until the next call.
  const uint64_t* FillSlot(const CachedTable& table, const CachedRow& line, uint64_t hash,
                           uint64_t* slot);

 private:
  struct alignas(64) Aligned {
    std::array<uint64_t, 8> words{};
  };

  struct NamedGroup {
    uint64_t name = 0;
    CachedGroup group;  // Without slots, the place is free.
  };

  void Renew(tables::Version version);
  CachedRow& LineOf(const CachedTable& table, uint64_t key) {
    return *reinterpret_cast<CachedRow*>(lines() + table.OffsetOf(key));
  }
  // Sets all of a line but its key.
  void SetRow(const CachedTable& table, const tables::Result* hit, CachedRow& line);
  void CountMiss(const CachedTable& table);
  CachedGroup GroupOf(const CachedTable& table, const tables::Result& own);
  CachedGroup AddGroup(const CachedTable& table, const tables::Result& own);

  const tables::TableSet& tables_;
  const LoweredActions lowered_;
  Interpreter& interpreter_;
  std::vector<Aligned> memory_;
  tables::Version version_ = tables::kNever;
  uint64_t stamp_ = 0;
  uint64_t packets_ = 0;

  // The last change of a profile that the groups show, or kNever if they serve only one version.
  tables::Version profiles_changed_ = tables::kNever;
  // For each table its members and its groups, by the low bits of their ids.
  std::vector<std::vector<NamedGroup>> groups_;
  std::vector<uint64_t> slots_;  // It never moves.
  // The one slot of each row whose slots are not kept. It stays unknown.
  uint64_t unkept_slot_ = CachedGroup::kUnknown;
  std::vector<uint64_t> unkept_member_;
};

}  // namespace interlock::pipeline
