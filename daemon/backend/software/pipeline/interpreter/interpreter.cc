#include "daemon/backend/software/pipeline/interpreter/interpreter.h"

#include <algorithm>
#include <compare>
#include <numeric>

#include "daemon/backend/software/pipeline/code/bits.h"
#include "model/base/limits.h"

namespace interlock::pipeline {
namespace {

int64_t AsSigned(uint64_t word) { return static_cast<int64_t>(word); }

bool Touches(const Table& table, bool hit) {
  return table.direct_counter || table.direct_meter || (table.idles && hit);
}

// The pattern is three values of `words` words each, as model/program/value_sets.h says.
bool MatchesPattern(std::span<const KeyField> fields, const uint64_t* pattern,
                    const uint64_t* value, size_t words) {
  constexpr int64_t kBits = tables::kWordBits;
  const uint64_t* mask = pattern + 2 * words;
  int64_t first = 0;
  for (size_t i = fields.size(); i-- > 0; first += fields[i].bits) {
    const auto compare = [&](const uint64_t* bound) {
      for (size_t word = words; word-- > 0;) {
        const auto below = [&](int64_t bit) {
          return LowMask(std::clamp<int64_t>(bit - kBits * static_cast<int64_t>(word), 0, kBits));
        };
        const uint64_t field = below(first + fields[i].bits) & ~below(first);
        const auto order = (value[word] & mask[word] & field) <=> (bound[word] & field);
        if (std::is_neq(order)) return order;
      }
      return std::strong_ordering::equal;
    };
    if (std::is_lt(compare(pattern)) || std::is_gt(compare(pattern + words))) return false;
  }
  return true;
}

}  // namespace

Interpreter::Interpreter(const Code& code, const tables::TableSet& tables, SharedState& state)
    : code_(code),
      tables_(tables),
      program_(tables.program()),
      state_(state),
      profiles_(tables),
      slots_(code.slots),
      extracted_at_(code.extractions.size()),
      random_(std::random_device()()) {
  registers_.extracted_at = extracted_at_.data();
  size_t most_bits = 0;
  for (const Calculation& calculation : code.calculations) {
    most_bits = std::max(most_bits, calculation.input.most_bits);
  }
  scratch_.resize(most_bits / 8 + 1 + limits::kPacketBytes + kSlackBytes);
  for (const std::vector<uint32_t>& arrays : code.locks) {
    std::vector<std::mutex*>& mutexes = locks_.emplace_back();
    for (const uint32_t array : arrays) mutexes.push_back(&state.MutexOf(array));
    std::ranges::sort(mutexes);
  }
}

size_t Interpreter::GuessKeys(const PrefetchKey& key, std::span<const BytesView> packets,
                              uint64_t* keys) const {
  const size_t offset = 8 * extracted_at_[key.extraction] + key.offset;
  size_t count = 0;
  for (const BytesView packet : packets) {
    if (offset / 8 + kSlackBytes > packet.size()) continue;
    keys[count++] = ReadBits(reinterpret_cast<const uint8_t*>(packet.data()), offset, key.bits);
  }
  return count;
}

void Interpreter::Prefetch(std::span<const BytesView> packets) const {
  for (const PrefetchKey& key : code_.prefetch_keys) {
    const tables::LookupTable& table =
        tables_[program_[code_.tables[key.table].table].device_table];
    if (!table.worth_prefetching()) continue;
    std::array<uint64_t, tables::kPrefetchKeys> keys{};
    const size_t count = GuessKeys(key, packets, keys.data());
    if (count > 1) table.Prefetch({keys.data(), count});
  }
}

bool Interpreter::Step(const Instruction& instruction) {
  // A parser's error ends the loop with true, before it comes to the abort.
  const Instruction listing[] = {instruction, {Op::kAbort}};
  return !Loop(listing, listing);
}

void Interpreter::Abandon() {
  Unlock();
  if (registers_.running_row != nullptr) StoreCells();
}

bool Interpreter::Execute(Block block) {
  const Listing& listing = tracer_ == nullptr ? code_.plain : code_.observed;
  const Instruction* first = listing.instructions.data();
  if (registers_.jumps_left > 0 && Loop(first, first + listing.starts[Raw(block)])) [[likely]]
    return true;
  Abandon();
  if (registers_.jumps_left == 0 && tracer_ != nullptr) {
    tracer_->Say(
        fmt::format("The packet is dropped: it has taken {} branches, so the program "
                    "seems to loop.",
                    limits::kPacketJumps));
  }
  return false;
}

// One line for each instruction reads best as a table.
// clang-format off
bool Interpreter::Loop(const Instruction* first, const Instruction* next) {
  uint64_t* const s = slots_.data();
  for (;;) {
    const Instruction& i = *next++;
    // Only a jump that is taken leaves the switch by `break`.
    switch (i.op) {
      case Op::kMove: s[i.d] = s[i.a]; continue;
      case Op::kAdd: s[i.d] = s[i.a] + s[i.b]; continue;
      case Op::kSubtract: s[i.d] = s[i.a] - s[i.b]; continue;
      case Op::kMultiply: s[i.d] = s[i.a] * s[i.b]; continue;
      case Op::kDivide: s[i.d] = s[i.b] == 0 ? 0 : s[i.a] / s[i.b]; continue;
      case Op::kModulo: s[i.d] = s[i.b] == 0 ? 0 : s[i.a] % s[i.b]; continue;
      case Op::kAnd: s[i.d] = s[i.a] & s[i.b]; continue;
      case Op::kOr: s[i.d] = s[i.a] | s[i.b]; continue;
      case Op::kXor: s[i.d] = s[i.a] ^ s[i.b]; continue;
      case Op::kShiftLeft: s[i.d] = s[i.b] < 64 ? s[i.a] << s[i.b] : 0; continue;
      case Op::kShiftRight: s[i.d] = s[i.b] < 64 ? s[i.a] >> s[i.b] : 0; continue;
      case Op::kShiftSigned: s[i.d] = AsSigned(s[i.a]) >> std::min<uint64_t>(s[i.b], 63); continue;
      case Op::kSignExtend: s[i.d] = AsSigned(s[i.a] << (64 - i.b)) >> (64 - i.b); continue;
      case Op::kWide: RunWide(code_.wide[i.a], s); continue;
      case Op::kCopy: std::memmove(s + i.d, s + i.a, i.b * sizeof *s); continue;
      case Op::kZero: std::fill_n(s + i.d, i.b, 0); continue;
      case Op::kJump: break;
      case Op::kIfEqual: if (s[i.a] == s[i.b]) break; continue;
      case Op::kIfUnequal: if (s[i.a] != s[i.b]) break; continue;
      case Op::kIfLess: if (s[i.a] < s[i.b]) break; continue;
      case Op::kIfNotLess: if (s[i.a] >= s[i.b]) break; continue;
      case Op::kIfLessSigned: if (AsSigned(s[i.a]) < AsSigned(s[i.b])) break; continue;
      case Op::kIfNotLessSigned: if (AsSigned(s[i.a]) >= AsSigned(s[i.b])) break; continue;
      case Op::kEnd: return true;
      case Op::kAbort: return false;
      case Op::kExtract: if (!Extract(code_.extractions[i.a], 0)) return true; continue;
      case Op::kFail:
      case Op::kNeed:
      case Op::kAdvance:
      case Op::kExtractVariable: if (!Parse(i)) return true; continue;
      case Op::kHash: s[i.d] = Hash(code_.calculations[i.a]); continue;
      case Op::kStoreCells: StoreCells(); continue;
      case Op::kApply:
        next = first + next[Apply(code_.tables[i.a])].d;
        if (--registers_.jumps_left == 0) return false;
        continue;
      default: RunRare(i); continue;
    }
    next = first + i.d;
    if (--registers_.jumps_left == 0) return false;
  }
}
// clang-format on

bool Interpreter::Fail(uint64_t error) {
  slots_[kErrorSlot] = error;
  if (tracer_ != nullptr) tracer_->ParserFailed(error);
  return false;
}

inline bool Interpreter::Need(uint64_t bytes) {
  return bytes <= input().bytes.size() - input().cursor || Fail(code_.errors.too_short);
}

bool Interpreter::Advance(uint64_t bits) {
  if (bits % 8 != 0) return Fail(code_.errors.invalid_argument);
  if (!Need(bits / 8)) return false;
  input().cursor += bits / 8;
  return true;
}

inline const uint8_t* Interpreter::Ahead(size_t bytes) {
  const auto* ahead = reinterpret_cast<const uint8_t*>(input().bytes.data()) + input().cursor;
  if (input().cursor + bytes + sizeof(uint64_t) <= input().bytes.size()) [[likely]]
    return ahead;
  std::copy_n(ahead, bytes, scratch_.data());
  return scratch_.data();
}

inline bool Interpreter::Extract(const Extraction& extraction, uint64_t variable_bits) {
  const uint64_t bytes = extraction.fixed_bytes + variable_bits / 8;
  if (!Need(bytes)) return false;
  if (8 * bytes > extraction.layout.most_bits) return Fail(code_.errors.header_too_short);
  extracted_at_[&extraction - code_.extractions.data()] = input().cursor;
  Unpack(extraction.layout, Ahead(bytes), variable_bits, slots_.data());
  input().cursor += bytes;
  return true;
}

bool Interpreter::Parse(const Instruction& instruction) {
  if (instruction.op == Op::kFail) return Fail(slots_[instruction.a]);
  if (instruction.op == Op::kNeed) return Need(instruction.a);
  if (instruction.op == Op::kAdvance) return Advance(slots_[instruction.a]);
  const uint64_t bits = slots_[instruction.b];
  return bits % 8 == 0 ? Extract(code_.extractions[instruction.a], bits)
                       : Fail(code_.errors.invalid_argument);
}

bool Interpreter::InSet(TableIndex set, const uint64_t* value) const {
  const Table& table = program_[set];
  const size_t words = tables::WordCount(program_[table.actions[0].action].params[0]);
  const tables::Result& members = supplied_ == nullptr
                                      ? tables_[table.device_table].Default(version_)
                                      : *supplied_->Match(set, nullptr).row;
  const size_t values = program_[members.action()].repeated;
  for (size_t i = 0; i < members.argument_words(); i += values * words) {
    const uint64_t* member = members.arguments() + i;
    if (values == 1 ? tables::SameWords(member, value, words)
                    : MatchesPattern(table.member_fields, member, value, words))
      return true;
  }
  return false;
}

template <typename GetHash>
const tables::Result* Interpreter::WalkProfile(const Profile& profile, const tables::Result* row,
                                               GetHash get_hash) {
  using enum interlock::Layout;
  const auto look = [&](DeviceTableIndex table, const uint64_t* key) {
    if (tracer_ == nullptr) [[likely]]
      return profiles_.Lookup(profile, table, key, version_);
    const tables::Result* found = Lookup(table, key);
    tracer_->LoweredLooked(table, key, found);
    return found;
  };
  const LoweredActions& lowered = program_.lowered;
  if (row->action() == lowered.set_group_id || row->action() == lowered.set_group_id_and_size) {
    const uint64_t group = row->arguments()[0];
    if (profile.layout != kSizeInEntries) row = look(profile.group_table, &group);
    if (row == nullptr) return nullptr;
    const uint64_t size = row->arguments()[profile.layout == kSizeTable ? 0 : 1];
    const uint64_t low_bits = get_hash(size) & ~uint64_t{0} >> (64 - profile.hash_bits);
    const uint64_t slot = low_bits % size;
    if (tracer_ != nullptr) [[unlikely]]
      tracer_->Selected({low_bits, size});
    const uint64_t key[] = {profile.layout == kRanges ? row->arguments()[0] + slot : group, slot};
    row = look(profile.slot_table, key);
  }
  if (row == nullptr || row->action() != lowered.set_member_id) return row;
  return look(profile.member_table, row->arguments());
}

const tables::Result* Interpreter::MemberOf(const TableCode& code, const tables::Result& own,
                                            uint64_t hash) {
  return WalkProfile(program_[*program_[code.table].profile], &own,
                     [&](uint64_t /*slots*/) { return hash; });
}

uint64_t Interpreter::SlotsBehind(const TableCode& code, const tables::Result& own) {
  uint64_t count = 1;
  WalkProfile(program_[*program_[code.table].profile], &own, [&](uint64_t slots) {
    count = slots;
    return 0;
  });
  return count;
}

const tables::Result* Interpreter::FindLearned(DeviceTableIndex table, const uint64_t* key) const {
  if (const tables::Result* queued = tables_.learn_queue(table)->Find(key)) return queued;
  // While the packet waited in an egress queue, the entry may have become a row.
  return waited_ ? tables_[table].Lookup(key, tables_.versions().published()) : nullptr;
}

[[gnu::always_inline]] inline size_t Interpreter::Choose(const TableCode& code, const Table& table,
                                                         bool hit, const tables::Result& own,
                                                         const tables::Result* row) {
  slots_[code.hit] = hit ? 1 : 0;
  if (Touches(table, hit)) TouchDirect(code, *own.direct(), hit);
  if (tracer_ != nullptr) [[unlikely]]
    tracer_->ActionRuns(row);
  const size_t position = code.PositionOf(ActionOf(table, hit, own, row));
  if (position == code.choices.size()) return position;
  const TableCode::Choice& choice = code.choices[position];
  // Most actions have a word or two, for which a call to memmove costs more than it saves.
  uint64_t* arguments = slots_.data() + choice.arguments;
  for (uint32_t i = 0; i < choice.words; ++i) arguments[i] = row->arguments()[i];
  if (!choice.cells.empty()) LoadCells(choice, *row);
  return position;
}

inline void Interpreter::SetHitIndex(const TableCode& code, const tables::Result* hit) {
  if (!code.hit_index) return;
  const DeviceTable& table = program_[program_[code.table].device_table];
  slots_[*code.hit_index] = hit != nullptr ? tables::AddressOf(table, *hit) : ~uint64_t{0};
}

size_t Interpreter::Apply(const TableCode& code) {
  if (supplied_ != nullptr) [[unlikely]]
    return ApplySupplied(code);
  const Table& table = program_[code.table];
  const uint64_t* key = slots_.data() + code.key;
  const tables::Result* hit = table.key.empty() ? nullptr : Lookup(table.device_table, key);
  if (hit == nullptr && table.learns) hit = FindLearned(table.device_table, key);
  const tables::Result& own = hit != nullptr ? *hit : tables_[table.device_table].Default(version_);
  SetHitIndex(code, hit);
  if (tracer_ != nullptr) [[unlikely]]
    tracer_->TableLooked(code.table, key, hit, own);
  const auto hash = [&](uint64_t /*slots*/) {
    return code.selector ? Hash(code_.calculations[*code.selector]) : 0;
  };
  const tables::Result* row =
      table.profile ? WalkProfile(program_[*table.profile], &own, hash) : &own;
  if (tracer_ != nullptr) [[unlikely]]
    tracer_->LookupsEnded();
  return Choose(code, table, hit != nullptr, own, row);
}

[[gnu::noinline]] size_t Interpreter::ApplySupplied(const TableCode& code) {
  const Table& table = program_[code.table];
  const uint64_t* key = slots_.data() + code.key;
  const auto [lookup, own] = supplied_->Match(code.table, key);
  if (code.hit_index) slots_[*code.hit_index] = lookup.hit_index ? *lookup.hit_index : ~uint64_t{0};
  LookupSteps lookups = {lookup};
  std::optional<Selection> selection;
  const tables::Result* row = own;
  if (table.profile) {
    std::function<uint64_t()> hash;
    if (code.selector) hash = [&] { return Hash(code_.calculations[*code.selector]); };
    selection = supplied_->intent().FollowProfile(code.table, hash, lookups);
    if (lookups.size() > 1 || lookup.hit) row = supplied_->ResultOf(lookups.back().call);
  }
  tracer_->Supplied(code.table, key, std::move(lookups), selection);
  return Choose(code, table, lookup.hit, *own, row);
}

const tables::Result* Interpreter::LookupSupplied(DeviceTableIndex table,
                                                  const uint64_t* key) const {
  const auto [lookup, row] = supplied_->Match(TableIndex{program_[table].owner}, key);
  return lookup.hit ? row : nullptr;
}

void Interpreter::TouchRow(const TableCode& code, const tables::Result& own, bool hit) {
  SetHitIndex(code, hit ? &own : nullptr);
  if (Touches(program_[code.table], hit)) TouchDirect(code, *own.direct(), hit);
}

void Interpreter::TouchDirect(const TableCode& code, const tables::Direct& direct, bool hit) {
  const uint64_t bytes = input().bytes.size();
  const Table& table = program_[code.table];
  if (table.direct_counter && !dry_) tables::AddPacket(direct.state->count.data(), bytes);
  if (table.idles && hit && !dry_)
    direct.state->last_hit_ms.store(tables::CoarseMilliseconds(), std::memory_order_relaxed);
  if (!table.direct_meter) return;
  tables::DirectMeter& meter = *direct.state->meter;
  tables::Colour colour = tables::Colour::kGreen;
  if (direct.rates && !repeatable_) {
    colour = meter.buckets.Mark(*direct.rates, direct.meter_setting, code.meters_bytes ? bytes : 1,
                                NowMicroseconds(), dry_);
  }
  if (!dry_) tables::AddPacket(&meter.counts[tables::kCountWords * Raw(colour)], bytes);
  // As in bmv2, a miss leaves the program's field alone while the default has no rates.
  if (!code.colour || (!hit && !direct.rates)) return;
  slots_[code.colour->slot] = Raw(colour) & code.colour->mask;
  if (tracer_ != nullptr) tracer_->Metered(hit ? "that entry" : "the default", colour);
}

void Interpreter::LoadCells(const TableCode::Choice& choice, const tables::Result& row) {
  const tables::Direct& direct = *row.direct();
  registers_.running = &choice;
  registers_.running_row = &row;
  direct.CellsLock().lock();
  const std::shared_ptr<tables::Cell>* next = direct.cells.data();
  for (const TableCode::Cell& place : choice.cells) {
    const tables::Cell* cell = (next++)->get();
    if (dry_) [[unlikely]]
      cell = &dry_entry_cells_.try_emplace(cell, *cell).first->second;
    const uint64_t* words = cell->words.data();
    for (uint32_t i = 0; i < place.words; ++i)
      slots_[place.argument + i] = slots_[place.next + i] = words[i];
  }
}

inline void Interpreter::StoreCells() {
  const tables::Direct& direct = *std::exchange(registers_.running_row, nullptr)->direct();
  const std::shared_ptr<tables::Cell>* next = direct.cells.data();
  for (const TableCode::Cell& place : registers_.running->cells) {
    tables::Cell* cell = (next++)->get();
    if (dry_) [[unlikely]]
      cell = &dry_entry_cells_.at(cell);
    uint64_t* words = cell->words.data();
    for (uint32_t i = 0; i < place.words; ++i) words[i] = slots_[place.next + i];
  }
  direct.CellsLock().unlock();
}

bool Interpreter::Learn(const Learning& learning) {
  const Table& table = program_[learning.table];
  tables::LearnQueue& queue = *tables_.learn_queue(table.device_table);
  const uint64_t* key = &slots_[learning.key];
  const bool added = slots_[learning.hit] == 0 &&
                     (supplied_ != nullptr
                          ? queue.WouldAdd(key, supplied_->intent().AllowanceOf(learning.table))
                          : queue.Add(key, learning.action,
                                      {slots_.data() + learning.arguments, learning.words}, dry_));
  if (tracer_ != nullptr) {
    tracer_->Say(
        added ? fmt::format("Table {} learns the key, with action {}.", table.alias,
                            program_[learning.action].alias)
              : fmt::format("Table {} does not learn the key: it is taken, or there is no room.",
                            table.alias));
  }
  return added;
}

uint64_t Interpreter::Hash(const Calculation& calculation) {
  if (calculation.sums_in_place) return ChecksumOf(calculation.input, slots_.data());
  size_t size = Pack(calculation.input, slots_.data(), scratch_.data());
  if (calculation.payload) {
    const BytesView payload = input().bytes.substr(input().cursor, slots_[kTruncateSlot]);
    std::copy(payload.begin(), payload.end(), reinterpret_cast<char*>(scratch_.data()) + size);
    size += payload.size();
  }
  if (calculation.state) return hashes_.Run(calculation, scratch_.data(), size, dry_);
  return calculation.function(scratch_.data(), size);
}

void Interpreter::RunRare(const Instruction& instruction) {
  const auto [op, d, a, b] = instruction;
  switch (op) {
    case Op::kPeek:
      slots_[d] = ReadBits(Ahead((a + b + 7) / 8), a, b);
      break;
    case Op::kInSet:
      slots_[d] = InSet(static_cast<TableIndex>(b), &slots_[a]) ? 1 : 0;
      break;
    case Op::kRandom:
      slots_[d] = repeatable_
                      ? std::midpoint(slots_[a], slots_[b])
                      : std::uniform_int_distribution<uint64_t>(slots_[a], slots_[b])(random_);
      break;
    case Op::kCount:
      if (!dry_) tables::AddPacket(state_.CountAt(a, slots_[b]), input().bytes.size());
      break;
    case Op::kMeter:
      slots_[d] = Raw(MarkMeter(a, slots_[b]));
      break;
    case Op::kRead:
    case Op::kWrite:
      AccessRegister(instruction);
      break;
    case Op::kLock:
      locked_ = &locks_[a];
      for (std::mutex* mutex : *locked_) mutex->lock();
      break;
    case Op::kLearn:
      slots_[d] = Learn(code_.learnings[a]) ? 1 : 0;
      break;
    case Op::kUnlock:
      Unlock();
      break;
    default:
      IL_CHECK(op == Op::kNote);
      if (tracer_ != nullptr) tracer_->OnNote(code_.notes[a], slots_.data());
      if (log_ != nullptr && code_.notes[a].kind == Note::Kind::kLog)
        log_->Log(SpellNote(code_.notes[a], slots_.data()));
  }
}

tables::Colour Interpreter::MarkMeter(uint32_t meter, uint64_t index) {
  const StateArray& array = code_.meters[meter];
  tables::Colour colour = tables::Colour::kGreen;
  if (const tables::Result* row =
          array.rates && !repeatable_ ? LookupBuiltIn(*array.rates, &index) : nullptr) {
    const uint64_t* words = row->arguments();
    MeterRates rates{words[0], words[1], words[2], words[3]};
    if (row->argument_words() > 4) {
      rates.cir_billionths = static_cast<uint32_t>(words[4]);
      rates.pir_billionths = static_cast<uint32_t>(words[5]);
    }
    if (row->argument_words() > 6) rates.eburst = words[6];
    colour = state_.MeterAt(meter, index)
                 .Mark(rates, Raw(row->born()), array.meters_bytes ? input().bytes.size() : 1,
                       NowMicroseconds(), dry_);
  }
  if (!dry_) {
    tables::AddPacket(state_.ColoursAt(meter, index) + tables::kCountWords * Raw(colour),
                      input().bytes.size());
  }
  if (tracer_ != nullptr) tracer_->Metered(fmt::format("{}[{}]", array.name, index), colour);
  return colour;
}

void Interpreter::AccessRegister(const Instruction& instruction) {
  const uint32_t array = instruction.a;
  const uint64_t index = slots_[instruction.b];
  // An action holds its arrays already; a parser or a condition does not.
  std::unique_lock lock(state_.MutexOf(array), std::defer_lock);
  if (locked_ == nullptr) lock.lock();
  std::span<uint64_t> cell = state_.Cell(array, index);
  if (dry_) cell = dry_cells_.try_emplace({array, index}, cell.begin(), cell.end()).first->second;
  uint64_t* value = slots_.data() + instruction.d;
  if (instruction.op == Op::kRead) {
    std::copy(cell.begin(), cell.end(), value);
  } else {
    std::copy_n(value, cell.size(), cell.begin());
  }
}

void Interpreter::Unlock() {
  if (locked_ == nullptr) return;
  for (std::mutex* mutex : *locked_) mutex->unlock();
  locked_ = nullptr;
}

}  // namespace interlock::pipeline
