#include "tests/simulation/indexed/ledger.h"

#include <algorithm>

namespace interlock::simulation {

const Item* SourceOf(const Layout& layout, const Ledger& ledger, const Key& key, size_t field) {
  const size_t table = layout[key.table].sources[field];
  const uint32_t number = key.numbers[field];
  for (auto it = ledger.lower_bound({table}); it != ledger.end() && it->first.table == table;
       ++it) {
    const Item& item = it->second;
    if (item.handle ? item.handle == number
                    : std::count(item.indexes.begin(), item.indexes.end(), number) > 0)
      return &item;
  }
  return nullptr;
}

// Counts the blocks that lie within the range, while the block of twice their size does not.
uint32_t PrefixCount(const Key& key) {
  const auto inside = [&](uint32_t value, uint32_t size) {
    const uint32_t first = value / size * size;
    return key.low <= first && first + size - 1 <= key.high;
  };
  uint32_t count = 0;
  for (uint32_t size = 1; size <= kValues; size *= 2) {
    for (uint32_t first = 0; first < kValues; first += size)
      count += inside(first, size) && !inside(first, 2 * size) ? 1 : 0;
  }
  return count;
}

uint32_t RowsIn(const Ledger& ledger, size_t table) {
  uint32_t rows = 0;
  for (const auto& [key, item] : ledger) rows += key.table == table ? item.rows : 0;
  return rows;
}

std::vector<Order> Renumbered(const Layout& layout, const Ledger& then, const Ledger& now,
                              std::vector<Order> orders) {
  const auto renumber = [&](Key& key, const std::map<size_t, std::string>& names) {
    for (size_t field = 0; field < key.numbers.size(); ++field) {
      const Item* source = SourceOf(layout, then, key, field);
      if (source == nullptr || source->handle || names.contains(field)) continue;
      const std::vector<uint32_t>& had = source->indexes;
      const auto row = std::find(had.begin(), had.end(), key.numbers[field]) - had.begin();
      key.numbers[field] = now.at(source->key).indexes.at(row);
    }
  };
  for (Order& order : orders) {
    renumber(order.item.key, order.names);
    if (order.replaces) renumber(*order.replaces, {});
  }
  return orders;
}

Ledger Carried(Ledger ledger, const std::vector<Order>& orders,
               const std::map<std::string, uint32_t>& names, int64_t now_us) {
  std::map<Key, uint32_t> removed;
  // Removals go first, since a name may come to stand for a number that one of them frees.
  for (const Order& order : orders) {
    if (!order.removes()) continue;
    removed[order.item.key] = ledger.at(order.item.key).identity;
    ledger.erase(order.item.key);
  }
  for (const Order& order : orders) {
    if (order.removes()) continue;
    Item item = order.item;
    for (const auto& [field, name] : order.names) item.key.numbers[field] = names.at(name);
    if (order.adds()) {
      item.identity = order.replaces ? removed.at(*order.replaces) : item.result;
      item.reserved = order.verb == Order::Verb::kReserve;
      item.expires_us = order.ttl_us == 0 ? 0 : now_us + order.ttl_us;
      item.handle.reset();
      item.indexes.assign(order.address ? 1 : 0, order.address.value_or(0));
      ledger[item.key] = item;
    } else {
      Item& kept = ledger.at(item.key);
      kept.result = item.result;
      if (order.address) kept.indexes = {*order.address};
      kept.reserved = false;
      kept.expires_us = 0;
    }
  }
  return ledger;
}

}  // namespace interlock::simulation
