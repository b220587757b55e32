#include "tests/simulation/router/watchful_device.h"

#include <algorithm>
#include <bit>

#include <fmt/core.h>

namespace interlock::simulation {
namespace {

using RouteTarget = RouterIntent::RouteTarget;

const std::string kAcl = "ingress.acl";
const std::string kRoutes = "routes_key_to_group_or_member_id";
const std::string kSizes = "ecmp_group_id_to_size";
const std::string kSlots = "ecmp_group_to_member_id";
const std::string kRanges = "ecmp_group_id_to_range";
const std::string kRangeSlots = "ecmp_slot_to_member_id";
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

// In a TCAM only the address counts.
int64_t Rank(const TextRow& row, uint64_t precedence) {
  return row.address ? (1 << 20) - static_cast<int64_t>(*row.address)
                     : static_cast<int64_t>(precedence);
}

bool PortMatches(const TextRow& row, uint64_t port) {
  const auto [a, b] = Halves(row, "dst_port", {0, row.address ? 0 : 65535});
  return row.address ? (port & b) == a : a <= port && port <= b;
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

// The daemon numbers the groups of action lists from the top, far above the controller's.
bool IsListGroup(uint64_t group) { return group > 1000; }

// The weights of the live members; member 0 stands in if there is none.
std::map<uint64_t, uint64_t> LiveWeights(const RouterIntent& intent, uint64_t group) {
  std::map<uint64_t, uint64_t> weights;
  if (!intent.groups.contains(group)) return weights;
  for (const auto& [member, membership] : intent.groups.at(group)) {
    if (!intent.down.contains(membership.port)) weights[member] = membership.weight;
  }
  if (weights.empty()) weights[0] = 1;
  return weights;
}

bool IsNamed(const RouterIntent& intent, uint64_t group) {
  const RouteTarget naming{true, group};
  return intent.default_route == naming ||
         std::any_of(intent.routes.begin(), intent.routes.end(),
                     [&](const auto& route) { return route.second == naming; });
}

template <typename Map, typename Weight>
uint64_t Sum(const Map& map, Weight weight) {
  uint64_t sum = 0;
  for (const auto& [key, value] : map) sum += weight(value);
  return sum;
}

}  // namespace

void WatchfulDevice::Expect(std::vector<RouterIntent> intents, bool hitless) {
  intents_ = std::move(intents);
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
    const RowKey key{named.match, named.priority, named.address};
    const auto same_address = [&](const auto& other) {
      return other.second.address == named.address;
    };
    if (named.address && !before) {
      Require(
          *named.address < sizes_.at(table) && std::none_of(rows.begin(), rows.end(), same_address),
          "a row goes to a taken address of " + table);
    }
    Require(rows.contains(key) ? before == rows[key] : !before,
            "a write has a wrong old row in " + table);
    rows.erase(key);
    if (after) rows[key] = *after;
    Require(rows.size() <= sizes_.at(table), table + " overflows");
  }
  if (!hitless_) return;
  if (table == kAcl) return CheckRules();
  CheckLinks();
  if (table != kNextHops) CheckRoutes();
}

void WatchfulDevice::Wait() {
  in_flight_.clear();
  if (hitless_) CheckLinks();
}

const TextRow* WatchfulDevice::Find(const Pointer& pointer) {
  static const std::map<std::string, std::vector<std::string>> kFields = {
      {kSizes, {"group_id"}},    {kRanges, {"group_id"}},
      {kRangeSlots, {"slot"}},   {kSlots, {"group_id", "member_within_group"}},
      {kMembers, {"member_id"}}, {kNextHops, {"id"}}};
  RowKey key;
  for (size_t i = 0; i < pointer.key.size(); ++i) {
    std::get<0>(key)[kFields.at(pointer.table)[i]] = fmt::format("{:#x}", pointer.key[i]);
  }
  const auto found = rows_[pointer.table].lower_bound(key);
  return found != rows_[pointer.table].end() && found->second.match == std::get<0>(key)
             ? &found->second
             : nullptr;
}

std::vector<WatchfulDevice::Pointer> WatchfulDevice::PointersOf(const TextRow& row,
                                                                uint64_t group) const {
  const auto& params = row.params;
  if (row.action == "set_member_id") return {{kMembers, {params.at("member_id")}}};
  if (row.action == "ingress.set_nexthop") return {{kNextHops, {params.at("nexthop")}}};
  if (params.contains("group_id")) group = params.at("group_id");
  if (row.action == "set_group_id") return {{chip_.layout == 2 ? kSizes : kRanges, {group}, group}};
  std::vector<Pointer> slots;
  for (uint64_t i = 0; params.contains("group_size") && i < params.at("group_size"); ++i) {
    slots.push_back(chip_.layout == 3 ? Pointer{kRangeSlots, {params.at("first_slot") + i}, group}
                                      : Pointer{kSlots, {group, i}, group});
  }
  return slots;
}

// A packet that read a pointer since the last wait may follow it at any time until the next.
void WatchfulDevice::CheckLinks() {
  std::vector<Pointer> open(in_flight_.begin(), in_flight_.end());
  const auto follow = [&](const TextRow& row, uint64_t group) {
    for (const Pointer& pointer : PointersOf(row, group)) {
      if (in_flight_.insert(pointer).second) open.push_back(pointer);
    }
  };
  follow(defaults_[kRoutes], 0);
  for (const auto& [key, row] : rows_[kRoutes]) follow(row, 0);
  while (!open.empty()) {
    const Pointer pointer = open.back();
    open.pop_back();
    const TextRow* row = Find(pointer);
    if (row == nullptr)
      return Require(false,
                     fmt::format("a packet can miss {} in {}", pointer.key.back(), pointer.table));
    if (row->action == "set_member_id" && !IsListGroup(pointer.group)) {
      const uint64_t group = pointer.group;
      const uint64_t member = row->params.at("member_id");
      if (!SomeIntent([&](const auto& each) { return LiveWeights(each, group).contains(member); }))
        Require(false, fmt::format("group {} gives the stranger {}", group, member));
    }
    follow(*row, pointer.group);
  }
}

const TextRow& WatchfulDevice::RouteFor(uint64_t key) {
  const TextRow* best = &defaults_[kRoutes];
  int64_t longest = -1;
  for (const auto& [ignored, row] : rows_[kRoutes]) {
    const auto [prefix, length] = Halves(row, "dst", {0, 0});
    if (Rank(row, length) > longest && Covers(prefix, length, key)) {
      longest = Rank(row, length);
      best = &row;
    }
  }
  return *best;
}

// The members in the slots of the group that a route's row names.
std::vector<uint64_t> WatchfulDevice::SlotsOf(const TextRow& route) {
  std::vector<Pointer> slots = PointersOf(route, 0);
  if (chip_.layout != 1) {
    const TextRow* group = Find(slots[0]);
    slots = group != nullptr ? PointersOf(*group, slots[0].group) : std::vector<Pointer>();
  }
  std::vector<uint64_t> members;
  for (const Pointer& pointer : slots) {
    if (const TextRow* slot = Find(pointer)) members.push_back(slot->params.at("member_id"));
  }
  return members;
}

bool WatchfulDevice::Gives(const TextRow& route, const std::optional<RouteTarget>& target) {
  if (!target || route.params.empty()) return !target && route.params.empty();
  const char* param = target->is_group ? "group_id" : "member_id";
  if (!route.params.contains(param)) return false;
  if (target->list.empty()) return route.params.at(param) == target->id;
  const std::vector<uint64_t> members = SlotsOf(route);
  return IsListGroup(route.params.at(param)) &&
         std::all_of(members.begin(), members.end(), [&](uint64_t member) {
           const TextRow* row = Find({kMembers, {member}});
           return row != nullptr && target->list.contains(row->params.at("nexthop"));
         });
}

uint64_t WatchfulDevice::RuleFor(uint64_t source, uint64_t port) {
  const TextRow* best = &defaults_[kAcl];
  for (const auto& [ignored, row] : rows_[kAcl]) {
    const auto [value, mask] = Halves(row, "src", {0, 0});
    if (Rank(row, row.priority) > Rank(*best, best->priority) && (source & mask) == value &&
        PortMatches(row, port)) {
      best = &row;
    }
  }
  return 2 * best->priority + (best->action == "ingress.drop" ? 1 : 0);
}

void WatchfulDevice::CheckRoutes() {
  for (uint64_t key = 0; key < 16; ++key) {
    const uint64_t address = key << 28;
    const TextRow& route = RouteFor(address);
    if (!SomeIntent([&](const auto& each) { return Gives(route, IntendedRoute(each, address)); }))
      Require(false, fmt::format("address {:#x} gets a third route", address));
  }
}

void WatchfulDevice::CheckRules() {
  for (uint64_t key = 0; key < 16; ++key) {
    const uint64_t rule = RuleFor(key / 4, key % 4);
    if (!SomeIntent([&](const auto& each) { return rule == IntendedRule(each, key / 4, key % 4); }))
      Require(false, fmt::format("key {} gets a third rule", key));
  }
}

uint64_t WatchfulDevice::SlotCount(uint64_t weights) const {
  if (chip_.slots == "exact") return weights;
  return chip_.slots == "resilient" ? chip_.buckets : std::bit_ceil(weights * chip_.spread);
}

// Each live member holds its share to within one slot. Returns the number of slots.
size_t WatchfulDevice::CheckShares(uint64_t group, const RouterIntent& intent) {
  const std::map<uint64_t, uint64_t> weights = LiveWeights(intent, group);
  const uint64_t live = Sum(weights, [](uint64_t weight) { return weight; });
  const uint64_t all = Sum(intent.groups.at(group), [](const RouterIntent::Membership& membership) {
    return membership.weight;
  });
  const uint64_t size = weights.contains(0) || chip_.slots == "exact" ? live : SlotCount(all);
  TextRow route{.action = "set_group_id", .params = {{"group_id", group}}};
  if (chip_.layout == 1)
    route = {.action = "set_group_id_and_size",
             .params = {{"group_id", group}, {"group_size", size}}};
  const std::vector<uint64_t> slots = SlotsOf(route);
  Require(slots.size() == size,
          fmt::format("group {} has {} slots, not {}", group, slots.size(), size));
  for (const auto& [member, weight] : weights) {
    const uint64_t held = std::count(slots.begin(), slots.end(), member);
    Require(held >= size * weight / live && held <= (size * weight + live - 1) / live,
            fmt::format("member {} has the wrong share of group {}", member, group));
  }
  for (const auto& [key, row] : rows_[kRoutes]) {
    if (row.action != route.action || row.params.at("group_id") != group) continue;
    Require(row.params == route.params,
            fmt::format("a route has the wrong size for group {}", group));
  }
  return size;
}

void WatchfulDevice::CheckPackets() {
  CheckRoutes();
  CheckRules();
}

void WatchfulDevice::CheckAtRest(const RouterIntent& intent) {
  Expect({intent}, true);
  CheckPackets();
  const auto holds = [&](const Pointer& pointer, const std::string& param, uint64_t value) {
    const TextRow* row = Find(pointer);
    Require(row != nullptr && row->params.at(param) == value,
            pointer.table + " differs from the intent");
  };
  for (const auto& [id, port] : intent.next_hops) holds({kNextHops, {id}}, "port", port);
  for (const auto& [id, next_hop] : intent.members) holds({kMembers, {id}}, "nexthop", next_hop);
  std::set<std::set<uint64_t>> lists;
  if (intent.default_route) lists.insert(intent.default_route->list);
  for (const auto& [prefix, target] : intent.routes) lists.insert(target.list);
  lists.erase(std::set<uint64_t>());
  size_t slots = 0;
  size_t members = intent.members.size();
  bool fallback = false;
  size_t groups = lists.size();
  for (const auto& [id, memberships] : intent.groups) {
    if (memberships.empty() && !IsNamed(intent, id)) continue;
    ++groups;
    slots += CheckShares(id, intent);
    fallback = fallback || Sum(memberships, [](const RouterIntent::Membership& membership) {
                             return membership.port == 0;
                           }) == 0;
  }
  for (const std::set<uint64_t>& list : lists) {
    slots += SlotCount(list.size());
    members += list.size();
  }
  const std::map<std::string, size_t> counts = {
      {kNextHops, intent.next_hops.size()},
      {kMembers, members + (fallback ? 1 : 0)},
      {chip_.layout == 3 ? kRanges : kSizes, chip_.layout == 1 ? 0 : groups},
      {chip_.layout == 3 ? kRangeSlots : kSlots, slots},
      {kRoutes, intent.routes.size()}};
  std::set<uint64_t> priorities;
  for (const auto& [key, row] : rows_[kAcl]) priorities.insert(row.priority);
  Require(priorities.size() == intent.rules.size(), "the access list has the wrong rules");
  for (const auto& [table, count] : counts) {
    Require(rows_[table].size() == count, table + " has the wrong number of rows");
  }
}

}  // namespace interlock::simulation
