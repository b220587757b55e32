// Makes up transactions that break no rule by its ledger, though they may lack room.
#pragma once

#include <functional>
#include <random>
#include <set>

#include "tests/simulation/indexed/ledger.h"

namespace interlock::simulation {

class Controller {
 public:
  // The addresses at which the memory would let an entry stand.
  using Candidates = std::function<std::vector<uint32_t>(const Key&)>;

  Controller(const Layout& layout, const Ledger& ledger, std::mt19937_64& random,
             Candidates candidates)
      : layout_(layout), ledger_(ledger), random_(random), candidates_(std::move(candidates)) {}

  std::vector<Order> Invent();
  // What the dependents need if a row changes its address.
  std::vector<Order> Rekey(size_t table, uint32_t from, uint32_t to);
  // What the daemon is to do by itself.
  std::vector<Order> Expire(int64_t now_us);

 private:
  struct Shift {
    size_t table;
    uint32_t from;
    uint32_t to;
  };

  uint32_t Below(size_t bound) { return random_() % bound; }
  const Item* AnyIn(size_t table);
  std::optional<uint32_t> FreeAddress(const Order& order);
  void DrawRange(Key& key);
  bool DrawSource(Order& order, size_t field, std::vector<uint32_t>& identities);
  void Add(size_t table);
  void Change(const Item& item, bool may_move);
  void Remove(const Item& item);
  void Replace(const Item& item, Order order);
  void Cascade(const std::optional<Shift>& shift);
  void Push(Order order);
  std::vector<Order> Take();

  const Layout& layout_;
  const Ledger& ledger_;
  std::mt19937_64& random_;
  const Candidates candidates_;
  uint32_t results_ = 0;

  // Of the transaction in hand.
  std::vector<Order> orders_;
  std::set<Key> touched_;
  std::set<Key> removed_;
  std::map<Key, size_t> successors_;  // The order that takes a removed entry's place.
  std::set<std::pair<Key, std::vector<uint32_t>>> added_;  // With the identities of the sources.
  std::set<size_t> frozen_;  // Tables whose addresses an order relies on.
};

}  // namespace interlock::simulation
