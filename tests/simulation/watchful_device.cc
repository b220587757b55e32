#include "tests/simulation/watchful_device.h"

#include <fmt/core.h>

namespace interlock::simulation {
namespace {

using RouteTarget = RouterIntent::RouteTarget;

const std::string kAcl = "ingress.acl";
const std::string kRoutes = "routes_key_to_group_or_member_id";
const std::string kSizes = "ecmp_group_id_to_size";
const std::string kSlots = "ecmp_group_to_member_id";
const std::string kMembers = "ecmp_member_id_to_action";
const std::string kNextHops = "ingress.nexthops";

// The two numbers of "A/B", "A&&&B" or "A->B"; `absent` for a wildcard.
std::pair<uint64_t, uint64_t> Halves(const TextRow& row, const std::string& field,
                                     std::pair<uint64_t, uint64_t> absent) {
  const auto found = row.match.find(field);
  if (found == row.match.end()) return absent;
  const std::string& text = found->second;
  return {std::stoull(text, nullptr, 0),
          std::stoull(text.substr(text.find_last_of("/&>") + 1), nullptr, 0)};
}

bool Covers(uint64_t prefix, uint64_t length, uint64_t address) {
  return (prefix ^ address) >> (32 - length) == 0;
}

std::optional<RouteTarget> IntendedRoute(const RouterIntent& intent, uint64_t address) {
  std::optional<RouteTarget> best = intent.default_route;
  int longest = -1;
  for (const auto& [prefix, target] : intent.routes) {
    if (prefix.length > longest && Covers(prefix.value, prefix.length, address)) {
      longest = prefix.length;
      best = target;
    }
  }
  return best;
}

// A rule's result tells the rule too: twice its priority, plus 1 for a drop.
uint64_t IntendedRule(const RouterIntent& intent, uint64_t source, uint64_t port) {
  uint64_t result = intent.default_drop ? 1 : 0;
  for (const auto& [priority, rule] : intent.rules) {
    if ((source & rule.mask) == rule.value && rule.low <= port && port <= rule.high) {
      result = 2 * priority + (rule.drop ? 1 : 0);
    }
  }
  return result;
}

bool InGroup(const RouterIntent& intent, uint64_t group, uint64_t member) {
  return intent.groups.contains(group) && intent.groups.at(group).contains(member);
}

}  // namespace

void WatchfulDevice::Expect(const RouterIntent& before, const RouterIntent& after, bool hitless) {
  before_ = before;
  after_ = after;
  hitless_ = hitless;
  Wait();
}

void WatchfulDevice::Require(bool condition, const std::string& fault) {
  if (!condition && fault_.empty()) fault_ = fault;
}

void WatchfulDevice::Write(const std::string& table, const std::optional<TextRow>& before,
                           const std::optional<TextRow>& after) {
  const TextRow& named = before ? *before : *after;
  if (named.is_default) {
    Require(before && after, "a default is inserted or deleted");
    defaults_[table] = after.value_or(named);
  } else {
    auto& rows = rows_[table];
    const RowKey key{named.match, named.priority};
    Require(rows.contains(key) ? before == rows[key] : !before,
            "a write has a wrong old row in " + table);
    rows.erase(key);
    if (after) rows[key] = *after;
    Require(rows.size() <= sizes_.at(table), table + " overflows");
  }
  if (!hitless_) return;
  CheckLinks();
  if (table == kAcl || table == kRoutes) CheckKeys();
}

void WatchfulDevice::Wait() {
  in_flight_.clear();
  if (hitless_) CheckLinks();
}

const TextRow* WatchfulDevice::Find(const Pointer& pointer) {
  static const std::map<std::string, std::vector<std::string>> kFields = {
      {kSizes, {"group_id"}},
      {kSlots, {"group_id", "member_within_group"}},
      {kMembers, {"member_id"}},
      {kNextHops, {"id"}}};
  RowKey key;
  for (size_t i = 0; i < pointer.second.size(); ++i) {
    key.first[kFields.at(pointer.first)[i]] = fmt::format("{:#x}", pointer.second[i]);
  }
  const auto found = rows_[pointer.first].find(key);
  return found == rows_[pointer.first].end() ? nullptr : &found->second;
}

std::vector<WatchfulDevice::Pointer> WatchfulDevice::PointersOf(
    const TextRow& row, const std::vector<uint64_t>& key) const {
  if (row.action == "set_member_id") return {{kMembers, {row.params.at("member_id")}}};
  if (row.action == "set_group_id") return {{kSizes, {row.params.at("group_id")}}};
  if (row.action == "ingress.set_nexthop") return {{kNextHops, {row.params.at("nexthop")}}};
  std::vector<Pointer> slots;
  if (row.action == "set_group_size") {
    for (uint64_t i = 0; i < row.params.at("group_size"); ++i)
      slots.push_back({kSlots, {key[0], i}});
  }
  return slots;
}

// A packet that read a pointer since the last wait may follow it at any time until the next.
void WatchfulDevice::CheckLinks() {
  std::vector<Pointer> open(in_flight_.begin(), in_flight_.end());
  const auto follow = [&](const TextRow& row, const std::vector<uint64_t>& key) {
    for (const Pointer& pointer : PointersOf(row, key)) {
      if (in_flight_.insert(pointer).second) open.push_back(pointer);
    }
  };
  follow(defaults_[kRoutes], {});
  for (const auto& [key, row] : rows_[kRoutes]) follow(row, {});
  while (!open.empty()) {
    const Pointer pointer = open.back();
    open.pop_back();
    const TextRow* row = Find(pointer);
    Require(row != nullptr,
            fmt::format("a packet can miss {} in {}", pointer.second.back(), pointer.first));
    if (row == nullptr) continue;
    if (pointer.first == kSlots) {
      const uint64_t group = pointer.second[0];
      const uint64_t member = row->params.at("member_id");
      Require(InGroup(before_, group, member) || InGroup(after_, group, member),
              fmt::format("group {} gives the stranger {}", group, member));
    }
    follow(*row, pointer.second);
  }
}

std::optional<RouteTarget> WatchfulDevice::RouteFor(uint64_t key) {
  const TextRow* best = &defaults_[kRoutes];
  int64_t longest = -1;
  for (const auto& [ignored, row] : rows_[kRoutes]) {
    const auto [prefix, length] = Halves(row, "dst", {0, 0});
    if (static_cast<int64_t>(length) > longest && Covers(prefix, length, key)) {
      longest = static_cast<int64_t>(length);
      best = &row;
    }
  }
  if (best->params.empty()) return std::nullopt;
  const bool is_group = best->params.contains("group_id");
  return RouteTarget{is_group, best->params.at(is_group ? "group_id" : "member_id")};
}

uint64_t WatchfulDevice::RuleFor(uint64_t source, uint64_t port) {
  const TextRow* best = &defaults_[kAcl];
  for (const auto& [ignored, row] : rows_[kAcl]) {
    const auto [value, mask] = Halves(row, "src", {0, 0});
    const auto [low, high] = Halves(row, "dst_port", {0, 65535});
    if (row.priority > best->priority && (source & mask) == value && low <= port && port <= high) {
      best = &row;
    }
  }
  return 2 * best->priority + (best->action == "ingress.drop" ? 1 : 0);
}

void WatchfulDevice::CheckKeys() {
  for (uint64_t key = 0; key < 16; ++key) {
    const uint64_t address = key << 28;
    const auto route = RouteFor(address);
    Require(route == IntendedRoute(before_, address) || route == IntendedRoute(after_, address),
            fmt::format("address {:#x} gets a third route", address));
    const uint64_t rule = RuleFor(key / 4, key % 4);
    Require(rule == IntendedRule(before_, key / 4, key % 4) ||
                rule == IntendedRule(after_, key / 4, key % 4),
            fmt::format("key {} gets a third rule", key));
  }
}

std::map<uint64_t, uint64_t> WatchfulDevice::SharesOf(uint64_t group) {
  std::map<uint64_t, uint64_t> shares;
  const TextRow* size = Find({kSizes, {group}});
  for (const Pointer& pointer :
       size != nullptr ? PointersOf(*size, {group}) : std::vector<Pointer>()) {
    const TextRow* slot = Find(pointer);
    ++shares[slot != nullptr ? slot->params.at("member_id") : 0];
  }
  return shares;
}

void WatchfulDevice::CheckSettled(const RouterIntent& intent) {
  Expect(intent, intent, true);
  CheckKeys();
  const auto holds = [&](const Pointer& pointer, const std::string& param, uint64_t value) {
    const TextRow* row = Find(pointer);
    Require(row != nullptr && row->params.at(param) == value,
            pointer.first + " differs from the intent");
  };
  for (const auto& [id, port] : intent.next_hops) holds({kNextHops, {id}}, "port", port);
  for (const auto& [id, next_hop] : intent.members) holds({kMembers, {id}}, "nexthop", next_hop);
  size_t slots = 0;
  for (const auto& [id, weights] : intent.groups) {
    Require(SharesOf(id) == weights, fmt::format("group {} has the wrong shares", id));
    for (const auto& [member, weight] : weights) slots += weight;
  }
  const std::map<std::string, size_t> counts = {
      {kNextHops, intent.next_hops.size()}, {kMembers, intent.members.size()},
      {kSizes, intent.groups.size()},       {kSlots, slots},
      {kRoutes, intent.routes.size()},      {kAcl, intent.rules.size()}};
  for (const auto& [table, count] : counts) {
    Require(rows_[table].size() == count, table + " has the wrong number of rows");
  }
}

}  // namespace interlock::simulation
