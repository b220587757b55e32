#include "daemon/backend/software/pipeline/native/row_cache.h"

#include <bit>
#include <new>

#include "daemon/backend/software/pipeline/code/limits.h"

namespace interlock::pipeline {
namespace {

// A table's misses are judged after so many. If they are most of the packets, it does without its
// lines for so many periods.
constexpr uint64_t kPeriodMisses = 4096;
constexpr uint64_t kPeriodsWithoutLines = 64;
// Of the ids that are equal modulo this, only the first to be used has its slots kept.
constexpr uint64_t kKeptIds = 8192;

// Returns the action's choice. Most have a word or two, for which memmove costs more than it saves.
inline size_t CopyArguments(const TableCode& code, ActionIndex action, const tables::Result* row,
                            uint64_t* to) {
  const size_t choice = code.PositionOf(action);
  const size_t words = choice < code.choices.size() ? code.choices[choice].words : 0;
  for (size_t i = 0; i < words; ++i) to[i] = row->arguments()[i];
  return choice;
}

}  // namespace

std::vector<CachedTable> LayOutCache(const Code& code, const tables::TableSet& tables) {
  constexpr size_t kProcessorLine = alignof(CacheUse);
  std::vector<CachedTable> layout;
  for (const TableCode& use : code.tables) {
    const Table& table = tables.program()[use.table];
    CachedTable cached = {&use, &table, &tables[table.device_table], layout.size()};
    cached.key_words = cached.rows->compared().size();
    for (const TableCode::Choice& choice : use.choices)
      cached.argument_words = std::max<size_t>(cached.argument_words, choice.words);
    const size_t size =
        sizeof(CachedRow) + cached.key_words * sizeof(uint64_t) +
        (table.profile ? sizeof(CachedGroup) : cached.argument_words * sizeof(uint64_t));
    cached.stride = (size + kProcessorLine - 1) / kProcessorLine * kProcessorLine;
    cached.offset = (layout.empty() ? 0 : layout.back().end()) + sizeof(CacheUse);
    const size_t bytes =
        std::min(limits::kRowCacheTableBytes, limits::kRowCacheBytes / code.tables.size());
    const size_t lines = std::max<size_t>(2, table.key.empty() ? 0 : bytes / cached.stride);
    cached.line_bits = std::countr_zero(std::bit_floor(lines));
    layout.push_back(cached);
  }
  return layout;
}

RowCache::RowCache(std::span<const CachedTable> layout, const tables::TableSet& tables,
                   Interpreter& interpreter)
    : tables_(tables),
      lowered_(tables.program().lowered),
      interpreter_(interpreter),
      memory_(layout.empty() ? 0 : layout.back().end() / sizeof(Aligned)),
      groups_(2 * layout.size()) {
  for (const CachedTable& table : layout) {
    new (lines() + table.use_offset()) CacheUse;
    if (!table.table->profile) continue;
    slots_.reserve(limits::kRowCacheMemberBytes / sizeof(uint64_t));
    unkept_member_.resize(std::max(unkept_member_.size(), table.member_words()));
  }
}

void RowCache::Renew(tables::Version version) {
  version_ = version;
  ++stamp_;
  const tables::Version changed = tables_.profiles_changed();
  if (changed == profiles_changed_ && changed <= version) return;
  profiles_changed_ = changed <= version ? changed : tables::kNever;
  for (auto& groups : groups_) groups.clear();
  slots_.clear();
}

// A member counts as a group of one. A name is an id, and the size if the row has it.
[[gnu::always_inline]] inline CachedGroup RowCache::GroupOf(const CachedTable& table,
                                                            const tables::Result& own) {
  static_assert(kLoweredBytes == 4);
  const bool member = own.action() == lowered_.set_member_id;
  const bool sized = own.action() == lowered_.set_group_id_and_size;
  if (!member && !sized && own.action() != lowered_.set_group_id) return {1, &unkept_slot_};
  const uint64_t name = (sized ? own.arguments()[1] << 32 : 0) | own.arguments()[0];
  std::vector<NamedGroup>& groups = groups_[2 * table.position + (member ? 0 : 1)];
  if (name % kKeptIds >= groups.size()) groups.resize(name % kKeptIds + 1);
  NamedGroup& place = groups[name % kKeptIds];
  if (place.group.slots == nullptr) place = {name, AddGroup(table, own)};
  return place.name == name ? place.group : CachedGroup{1, &unkept_slot_};
}

[[gnu::always_inline]] inline void RowCache::SetRow(const CachedTable& table,
                                                    const tables::Result* hit, CachedRow& line) {
  const tables::Result& own = hit != nullptr ? *hit : table.rows->Default(version_);
  uint64_t* rest = line.words() + table.key_words;
  size_t choice = table.code->choices.size();
  if (table.table->profile) {
    new (rest) CachedGroup(GroupOf(table, own));
  } else {
    choice = CopyArguments(*table.code, own.action(), &own, rest);
  }
  void* state = nullptr;
  if (!table.table->stateful) {
    if (table.table->direct_counter) state = own.direct()->state->count.data();
  } else if (choice < table.code->choices.size() && !table.code->choices[choice].cells.empty()) {
    state = own.direct()->cells[0].get();
  }
  if (state != nullptr) __builtin_prefetch(state, 1);
  line = {stamp_, &own, state, static_cast<uint32_t>(choice), hit != nullptr ? 1U : 0U};
}

void RowCache::CountMiss(const CachedTable& table) {
  CacheUse& use = *reinterpret_cast<CacheUse*>(lines() + table.use_offset());
  if (++use.misses < kPeriodMisses * (use.spread != 0 ? 1 : kPeriodsWithoutLines)) return;
  const bool thrashes = use.spread != 0 && packets_ - use.packets < 2 * use.misses;
  use = {.spread = thrashes ? 0 : ~uint64_t{0}, .packets = packets_};
}

void RowCache::Fill(const CachedTable& table, const uint64_t* key, CachedRow& line) {
  SetRow(table, table.table->key.empty() ? nullptr : table.rows->Lookup(key, version_), line);
  const std::span compared = table.rows->compared();
  for (size_t i = 0; i < compared.size(); ++i)
    line.words()[i] = key[i] & compared[i].load(std::memory_order_relaxed);
  CountMiss(table);
}

void RowCache::FillAll(const CachedTable& table, std::span<uint64_t> keys) {
  const uint64_t compared = table.rows->compared()[0].load(std::memory_order_relaxed);
  size_t count = 0;
  for (const uint64_t whole : keys) {
    const uint64_t key = whole & compared;
    CachedRow& line = LineOf(table, key);
    keys[count] = key;
    count += ((line.stamp ^ stamp_) | (line.words()[0] ^ key)) != 0 ? 1 : 0;
  }
  if (count == 0) return;
  std::array<const tables::Result*, tables::kPrefetchKeys> found{};
  table.rows->LookupAll(keys.first(count), version_, found);
  if (table.table->stateful || table.table->direct_counter) {
    for (const tables::Result* row : std::span(found).first(count))
      __builtin_prefetch(row != nullptr ? row->direct() : nullptr);
  }
  for (size_t i = 0; i < count; ++i) {
    CachedRow& line = LineOf(table, keys[i]);
    line.words()[0] = keys[i];
    SetRow(table, found[i], line);
  }
}

CachedGroup RowCache::AddGroup(const CachedTable& table, const tables::Result& own) {
  const uint64_t size = interpreter_.SlotsBehind(*table.code, own);
  const size_t first = slots_.size();
  if (size * table.member_words() > slots_.capacity() - first) return {1, &unkept_slot_};
  slots_.resize(first + size * table.member_words(), CachedGroup::kUnknown);
  return {size, &slots_[first]};
}

const uint64_t* RowCache::FillSlot(const CachedTable& table, const CachedRow& line, uint64_t hash,
                                   uint64_t* slot) {
  uint64_t* member = slot == &unkept_slot_ ? unkept_member_.data() : slot;
  const tables::Result* row = interpreter_.MemberOf(*table.code, *line.own, hash);
  const ActionIndex action = ActionOf(*table.table, line.hit != 0, *line.own, row);
  member[0] = CopyArguments(*table.code, action, row, member + 1);
  return member;
}

}  // namespace interlock::pipeline
