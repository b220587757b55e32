#include "tests/simulation/indexed/controller.h"

#include <algorithm>
#include <utility>

namespace interlock::simulation {

using Verb = Order::Verb;

// Removals come first, so that nothing is added to an entry that goes.
std::vector<Order> Controller::Invent() {
  const size_t focus = Below(2) == 0 ? Below(2) : Below(layout_.size());
  const auto table = [&] { return Below(3) == 0 ? Below(layout_.size()) : focus; };
  const bool crowded = RowsIn(ledger_, focus) * 10 > layout_[focus].size * (6 + Below(4));
  for (uint32_t n = crowded || Below(8) == 0 ? 1 + Below(2) : 0; n > 0; --n) {
    if (const Item* item = AnyIn(table())) Remove(*item);
  }
  Cascade(std::nullopt);
  for (uint32_t n = Below(3); n > 0; --n) {
    if (const Item* item = AnyIn(table())) Change(*item, orders_.empty());
  }
  if (!successors_.empty() || (!orders_.empty() && orders_[0].address)) return Take();
  for (uint32_t n = crowded ? Below(2) : Below(5); n > 0; --n) Add(table());
  return Take();
}

std::vector<Order> Controller::Rekey(size_t table, uint32_t from, uint32_t to) {
  Cascade(Shift{table, from, to});
  return Take();
}

std::vector<Order> Controller::Expire(int64_t now_us) {
  for (const auto& [key, item] : ledger_) {
    if (item.expires_us != 0 && item.expires_us <= now_us) Remove(item);
  }
  Cascade(std::nullopt);
  return Take();
}

const Item* Controller::AnyIn(size_t table) {
  std::vector<const Item*> items;
  for (const auto& [key, item] : ledger_) {
    if (key.table == table && !touched_.contains(key)) items.push_back(&item);
  }
  return items.empty() ? nullptr : items[Below(items.size())];
}

// In a hash memory the buckets follow from the rows' keys, which only addresses give away.
std::optional<uint32_t> Controller::FreeAddress(const Order& order) {
  Key key = order.item.key;
  const test::IndexedTable& table = layout_[key.table];
  if (order.item.rows > 1 || (table.memory == "hash" && !order.names.empty())) return std::nullopt;
  for (size_t field = 0; table.memory == "hash" && field < key.numbers.size(); ++field) {
    const size_t source = table.sources[field];
    if (layout_[source].policy != "follow") continue;
    const auto may_move_it = [&](const Order& other) {
      return other.adds() && other.item.key.table == source;
    };
    if (std::any_of(orders_.begin(), orders_.end(), may_move_it)) return std::nullopt;
    key.numbers[field] = SourceOf(layout_, ledger_, order.item.key, field)->indexes[0];
    frozen_.insert(source);
  }
  std::vector<uint32_t> free = candidates_(key);
  for (const auto& [other, item] : ledger_) {
    if (other.table == key.table) std::erase(free, item.indexes.at(0));
  }
  for (const Order& other : orders_) {
    if (other.item.key.table == key.table && other.address) std::erase(free, *other.address);
  }
  return free.empty() ? std::nullopt : std::optional(free[Below(free.size())]);
}

void Controller::DrawRange(Key& key) {
  const test::IndexedTable& table = layout_[key.table];
  key.low = key.high = Below(kValues);
  if (table.memory != "tcam") return;
  if (table.policy != "explicit") key.priority = static_cast<int32_t>(1 + Below(12));
  if (Below(4) == 0) {
    key.high = std::min(kValues - 1, key.low + Below(6));
  } else {
    const uint32_t size = 1U << Below(5);
    key.low = key.low / size * size;
    key.high = key.low + size - 1;
  }
}

bool Controller::DrawSource(Order& order, size_t field, std::vector<uint32_t>& identities) {
  Item& item = order.item;
  const size_t table = layout_[item.key.table].sources[field];
  const std::string& policy = layout_[table].policy;
  const auto written = std::find_if(orders_.rbegin(), orders_.rend(), [&](const Order& other) {
    return other.item.key.table == table && !other.removes() && other.verb != Verb::kCommit;
  });
  const Item* source = written != orders_.rend() && Below(4) != 0 ? &written->item : AnyIn(table);
  if (source == nullptr) return false;
  bool all = policy == "follow" || (policy != "explicit" && Below(2) == 0);
  uint32_t number = 0;
  if (written == orders_.rend() || source != &written->item) {
    number = source->handle.value_or(source->indexes[Below(source->indexes.size())]);
  } else if (policy == "explicit") {
    number = written->address ? *written->address : source->indexes[0];
  } else {
    all = true;
    order.names[field] = written->name = "n" + std::to_string(source->result);
  }
  item.key.numbers.push_back(number);
  item.all.push_back(all);
  item.rows *= all ? source->rows : 1;
  identities.push_back(source->identity);
  return true;
}

void Controller::Add(size_t table) {
  if (frozen_.contains(table)) return;
  Order order{Below(5) == 0 ? Verb::kReserve : Verb::kInsert, {{table}}};
  if (order.verb == Verb::kReserve && Below(2) == 0) order.ttl_us = (1 + Below(40)) * 1'000'000;
  Item& item = order.item;
  DrawRange(item.key);
  Key bare = item.key;
  item.rows = PrefixCount(bare);
  std::vector<uint32_t> identities;
  for (size_t field = 0; field < layout_[table].sources.size(); ++field) {
    if (!DrawSource(order, field, identities)) return;
  }
  const auto collides = [&](const auto& other) {
    Key key = other.first;
    key.numbers.clear();
    for (size_t field = 0; key == bare && field < identities.size(); ++field) {
      if (SourceOf(layout_, ledger_, other.first, field)->identity != identities[field])
        return false;
    }
    return key == bare;
  };
  if (std::any_of(ledger_.begin(), ledger_.end(), collides)) return;
  if (layout_[table].policy == "explicit") {
    order.address = FreeAddress(order);
    if (!order.address) return;
  }
  if (!added_.emplace(bare, identities).second) return;
  item.identity = results_ + 1;
  Push(std::move(order));
  for (size_t dependent = table + 1; dependent < layout_.size(); ++dependent) {
    const std::vector<size_t>& sources = layout_[dependent].sources;
    if (std::count(sources.begin(), sources.end(), table) > 0 && Below(3) == 0) Add(dependent);
  }
}

void Controller::Change(const Item& item, bool may_move) {
  Order order{item.reserved ? Verb::kCommit : Verb::kModify, item};
  if (may_move && !item.reserved && layout_[item.key.table].policy == "explicit")
    order.address = FreeAddress(order);
  touched_.insert(item.key);
  Push(order);
  if (order.address) Cascade(Shift{item.key.table, item.indexes[0], *order.address});
}

void Controller::Remove(const Item& item) {
  touched_.insert(item.key);
  removed_.insert(item.key);
  orders_.push_back({item.reserved ? Verb::kForget : Verb::kDelete, item});
}

void Controller::Replace(const Item& item, Order order) {
  Remove(item);
  if (layout_[item.key.table].policy == "explicit") {
    order.address = FreeAddress(order);
    if (!order.address) return;
  }
  order.verb = item.reserved ? Verb::kReserve : Verb::kInsert;
  order.replaces = item.key;
  successors_[item.key] = orders_.size();
  Push(std::move(order));
}

// Each dependent follows a source that has another number now, or else goes with it.
void Controller::Cascade(const std::optional<Shift>& shift) {
  for (const auto& [key, item] : ledger_) {
    if (removed_.contains(key)) continue;
    Order order{Verb::kInsert, item};
    bool orphan = false;
    for (size_t field = 0; field < key.numbers.size(); ++field) {
      const Item& source = *SourceOf(layout_, ledger_, key, field);
      uint32_t& number = order.item.key.numbers[field];
      const auto successor = successors_.find(source.key);
      if (successor == successors_.end() || (!item.all[field] && source.rows > 1)) {
        orphan = orphan || removed_.contains(source.key);
        if (shift && source.key.table == shift->table && number == shift->from) number = shift->to;
      } else if (Order& next = orders_[successor->second]; next.address) {
        number = *next.address;
      } else {
        order.names[field] = next.name = "n" + std::to_string(next.item.result);
        order.item.all[field] = true;
        number = 0;
      }
    }
    if (orphan) {
      Remove(item);
    } else if (order.item.key != key || !order.names.empty()) {
      Replace(item, std::move(order));
    }
  }
}

void Controller::Push(Order order) {
  order.item.result = ++results_;
  orders_.push_back(std::move(order));
}

std::vector<Order> Controller::Take() {
  touched_.clear();
  removed_.clear();
  successors_.clear();
  added_.clear();
  frozen_.clear();
  return std::exchange(orders_, {});
}

}  // namespace interlock::simulation
