// What a controller knows of its entries in an IndexedProgram, and what it means by its orders.
//
// It shares no code with the planner. Field x takes only the values below kValues, so all can be
// tried.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tests/lib/fixture/indexed_program.h"

namespace interlock::simulation {

using Layout = std::vector<test::IndexedTable>;
inline constexpr uint32_t kValues = 16;

struct Key {
  size_t table = 0;
  std::vector<uint32_t> numbers;  // A handle or an address for each source.
  uint32_t low = 0;
  uint32_t high = 0;
  int32_t priority = 0;

  auto operator<=>(const Key&) const = default;
};

struct Item {
  Key key;
  std::vector<bool> all;  // For each number, whether it stands for all of its entry's rows.
  uint32_t result = 0;    // No two orders give the same.
  uint32_t identity = 0;  // Outlasts a change of result, and of key.
  uint32_t rows = 0;
  bool reserved = false;
  int64_t expires_us = 0;

  // What the daemon has said.
  uint64_t reservation = 0;
  std::optional<uint32_t> handle;
  std::vector<uint32_t> indexes;
};

// Sources come before their dependents.
using Ledger = std::map<Key, Item>;

struct Order {
  enum class Verb : uint8_t { kInsert, kModify, kDelete, kReserve, kCommit, kForget };

  Verb verb = Verb::kInsert;
  Item item;
  std::string name;                     // Of its hit index.
  std::map<size_t, std::string> names;  // That stand in place of some of its numbers.
  std::optional<uint32_t> address;      // Under the explicit policy.
  std::optional<Key> replaces;          // The entry whose identity it takes over.
  int64_t ttl_us = 0;

  bool adds() const { return verb == Verb::kInsert || verb == Verb::kReserve; }
  bool removes() const { return verb == Verb::kDelete || verb == Verb::kForget; }
};

// The entry that one of a key's numbers names; null if there is none.
const Item* SourceOf(const Layout& layout, const Ledger& ledger, const Key& key, size_t field);
// The rows that x's range takes.
uint32_t PrefixCount(const Key& key);
uint32_t RowsIn(const Ledger& ledger, size_t table);

// Orders that were given on one ledger, for a later one: each address goes with its row.
std::vector<Order> Renumbered(const Layout& layout, const Ledger& then, const Ledger& now,
                              std::vector<Order> orders);

// What the daemon says of new entries is left for the caller to fill in.
Ledger Carried(Ledger ledger, const std::vector<Order>& orders,
               const std::map<std::string, uint32_t>& names, int64_t now_us);

}  // namespace interlock::simulation
