// The rules for a backend that declares addressed memories, and for hit indexes.

#include <algorithm>
#include <utility>

#include "daemon/backend/conformance/rules.h"
#include "model/program/memory.h"
#include "model/program/packing.h"

namespace interlock::conformance {
namespace {

constexpr MemoryKind kAddressedKinds[] = {MemoryKind::kTcam, MemoryKind::kHash,
                                          MemoryKind::kDirect};

bool LacksMemory(Trial& trial, MemoryKind kind, bool hit_index) {
  return absl::IsUnimplemented(
      trial.Describe(trial.subject().AddressedFiles(kind, hit_index)).status());
}

void LoadMemory(Trial& trial, MemoryKind kind, bool hit_index) {
  if (hit_index && !trial.Features().hit_indexes) throw Skipped("the device has no hit indexes");
  if (LacksMemory(trial, kind, hit_index)) throw Skipped("Describe() refuses this kind of memory");
  trial.Load(trial.subject().AddressedFiles(kind, hit_index));
}

// The key's first field is `number`, and the others are zero.
std::vector<Bytes> ValuesOf(const Trial& trial, int number) {
  std::vector<Bytes> values;
  for (const KeyField& field : trial.program()[kFirst].key)
    values.push_back(values.empty() ? NumberBytes(number, field.bytes()) : ZeroValue(field));
  return values;
}

// Without a number, the first field matches every value.
Bytes KeyOf(const Trial& trial, std::optional<int> number, int priority = 1) {
  const DeviceTable& table = trial.program()[kFirst];
  Match match{.priority = table.prioritised ? priority : 0};
  for (const Bytes& value : ValuesOf(trial, number.value_or(0)))
    match.fields.push_back(MatchOnly(table.key[match.fields.size()], value));
  if (!number) match.fields[0] = {};
  StatusOr<Bytes> key = PackKey(table, match);
  Require(key.ok(), "the table of AddressedFiles() has the wrong key: " + key.status().ToString());
  return *std::move(key);
}

Write InsertAt(const Trial& trial, uint32_t address, Bytes key, int call) {
  return {kFirst, std::move(key), {}, trial.RowOf(kFirst, call), address};
}

// The insert of a row at an address that suits it. A memory that can move rows has a second
// `choice`, which is the lower one. In a TCAM the two are its last and its first address.
Write Place(const Trial& trial, int number, int call, int choice = 0) {
  const DeviceTable& table = trial.program()[kFirst];
  const Bytes key = KeyOf(trial, number);
  const uint32_t address = table.memory.kind == MemoryKind::kDirect ? DirectAddress(table, key)
                           : table.memory.kind == MemoryKind::kHash
                               ? BucketAddress(table, key, 1 - choice)
                               : (choice == 0 ? table.size - 1 : 0);
  return InsertAt(trial, address, key, call);
}

Write Modified(const Trial& trial, Write write, int call) {
  write.before = std::exchange(write.after, trial.RowOf(kFirst, call));
  return write;
}

std::string SpellIndex(std::optional<uint32_t> index) {
  return index ? fmt::format("hit index {}", *index) : "no hit index";
}

// Only a row of a table that has a hit index gives one.
void RequireIndex(const Trial& trial, const Matched& matched, std::optional<uint32_t> address) {
  if (!trial.program()[kFirst].hit_index) address.reset();
  Require(matched.hit_index == address,
          fmt::format("a lookup that {} gave {}, but must give {}",
                      matched.key.empty() ? "missed" : "hit", SpellIndex(matched.hit_index),
                      SpellIndex(address)));
}

void Hits(Trial& trial, int number, const Write& row) {
  RequireIndex(trial, trial.Matches(ValuesOf(trial, number), row), row.address);
}

void HitsNothing(Trial& trial, int number) {
  RequireIndex(trial, trial.Misses(kFirst, ValuesOf(trial, number)), std::nullopt);
}

void CheckDeclaredMemories(Trial& trial) {
  const auto lacks = [&](bool hit_index) {
    return std::ranges::all_of(kAddressedKinds, [&](MemoryKind kind) {
      return (hit_index && kind == MemoryKind::kDirect) || LacksMemory(trial, kind, hit_index);
    });
  };
  Require(!lacks(false), "Describe() declares addressed_memories, but refuses every kind");
  Require(!trial.Features().hit_indexes || !lacks(true),
          "Describe() declares hit_indexes, but refuses them in every kind of memory");
}

void CheckAddresses(Trial& trial) {
  Write row = Place(trial, 1, 1);
  row.after->owner = KeyOf(trial, 2);  // The audit compares it, so the backend must keep it.
  const Write modify = Modified(trial, row, 2);
  for (const Write& write : {row, modify}) {
    trial.Accepts(write);
    trial.Holds(kFirst, {write});
    Hits(trial, 1, write);
    HitsNothing(trial, 2);
  }
  trial.Accepts(Place(trial, 1, 2).Undo());
  trial.backend().Drain();
  trial.Holds(kFirst, {});
  HitsNothing(trial, 1);
  const Write new_default = {kFirst, "", trial.RowOf(kFirst, 0), trial.RowOf(kFirst, 7)};
  trial.Accepts(new_default);
  trial.Holds(kFirst, {new_default});
  Hits(trial, 1, new_default);
}

void CheckTakenAddresses(Trial& trial) {
  const Write row = Place(trial, 1, 1);
  trial.Refuses(row.Undo(), absl::StatusCode::kNotFound);
  trial.Refuses(Modified(trial, row, 2), absl::StatusCode::kNotFound);
  trial.Accepts(row);
  trial.Refuses(Place(trial, 1, 2), absl::StatusCode::kAlreadyExists);
  const DeviceTable& table = trial.program()[kFirst];
  if (table.memory.kind == MemoryKind::kTcam) {
    const Write other_key = InsertAt(trial, *row.address, KeyOf(trial, 2), 2);
    trial.Refuses(other_key, absl::StatusCode::kAlreadyExists);
    trial.Refuses(other_key.Undo(), absl::StatusCode::kNotFound);
  }
  if (table.memory.kind != MemoryKind::kDirect)
    trial.Refuses(Place(trial, 1, 1, 1).Undo(), absl::StatusCode::kNotFound);
  trial.Refuses(InsertAt(trial, table.size, KeyOf(trial, 2), 2));
  trial.Holds(kFirst, {row});
}

// The priorities say the opposite, as they may under the explicit policy of a hit index.
void CheckLowestAddressWins(Trial& trial) {
  trial.NeedLookup();
  const Write narrow = InsertAt(trial, 2, KeyOf(trial, 1, 5), 1);
  const Write wide_behind = InsertAt(trial, 3, KeyOf(trial, std::nullopt, 9), 2);
  const Write wide_ahead = InsertAt(trial, 0, KeyOf(trial, std::nullopt, 1), 3);
  trial.Accepts(narrow);
  trial.Accepts(wide_behind);
  Hits(trial, 1, narrow);
  Hits(trial, 2, wide_behind);
  trial.Accepts(wide_ahead);
  Hits(trial, 1, wide_ahead);
  trial.Accepts(wide_ahead.Undo());
  Hits(trial, 1, narrow);
}

// There and back, so that the copy is once the lower and once the higher of the two.
void CheckMoves(Trial& trial) {
  Write original = Place(trial, 1, 1);
  Write copy = Place(trial, 1, 1, 1);
  trial.Accepts(original);
  original.moves = copy.moves = true;
  for (int move = 0; move < 2; ++move) {
    trial.Accepts(copy);
    trial.Holds(kFirst, {original, copy});
    const Matched matched = trial.Matches(ValuesOf(trial, 1), original);
    // A hash memory may find either of the two.
    const bool hash = trial.program()[kFirst].memory.kind == MemoryKind::kHash;
    RequireIndex(trial, matched,
                 !hash                               ? std::min(original.address, copy.address)
                 : matched.hit_index == copy.address ? copy.address
                                                     : original.address);
    trial.Accepts(original.Undo());
    trial.backend().Drain();
    trial.Holds(kFirst, {copy});
    Hits(trial, 1, copy);
    std::swap(original, copy);
  }
}

void CheckHitIndexes(Trial& trial) {
  trial.NeedLookup();
  HitsNothing(trial, 1);
  CheckMoves(trial);
}

}  // namespace

std::vector<Rule> AddressedRules() {
  std::vector<Rule> rules = {{"The declared memories exist", CheckDeclaredMemories, true}};
  for (const MemoryKind kind : kAddressedKinds) {
    const auto add = [&](const char* text, void (*check)(Trial&), bool hit_index = false) {
      rules.push_back({fmt::format("In {} memory, {}", kMemoryWords[Raw(kind)], text),
                       [=](Trial& trial) {
                         LoadMemory(trial, kind, hit_index);
                         check(trial);
                       },
                       true});
    };
    add("a row is kept whole at its address", CheckAddresses);
    add("a write that contradicts an address is refused", CheckTakenAddresses);
    if (kind == MemoryKind::kDirect) continue;
    if (kind == MemoryKind::kTcam) add("the lowest matching address wins", CheckLowestAddressWins);
    add("a row is found throughout its move", CheckMoves);
    add("the hit index is the address of the row that matched", CheckHitIndexes, true);
  }
  return rules;
}

}  // namespace interlock::conformance
