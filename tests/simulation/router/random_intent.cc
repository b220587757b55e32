#include "tests/simulation/router/random_intent.h"

#include <algorithm>

#include "tests/lib/fixture/router_updates.h"

namespace interlock::simulation {
namespace {

template <typename Map>
typename Map::key_type AnyKey(const Map& map, std::mt19937_64& random) {
  return std::next(map.begin(), random() % map.size())->first;
}

// Up to `most` steps, each of which sets or removes one item. The map never ends up empty.
template <typename Map, typename MakeItem>
void Churn(Map& map, uint64_t most, std::mt19937_64& random, MakeItem make_item) {
  for (uint64_t steps = random() % (most + 1); steps > 0 || map.empty();
       steps -= steps > 0 ? 1 : 0) {
    if (!map.empty() && random() % 5 < 2) {
      map.erase(AnyKey(map, random));
    } else {
      auto [key, value] = make_item();
      map[key] = std::move(value);
    }
  }
}

template <typename MapMember, typename Spell>
void AddUpdates(MapMember map, const RouterIntent& before, const RouterIntent& after,
                std::vector<RouterUpdate>& updates, Spell spell) {
  for (const auto& item : before.*map) {
    if ((after.*map).contains(item.first)) continue;
    updates.push_back({spell("delete", item.first, item.second),
                       [map, item](RouterIntent& intent) { (intent.*map).erase(item.first); }});
  }
  for (const auto& item : after.*map) {
    const bool is_new = !(before.*map).contains(item.first);
    if (!is_new && (before.*map).at(item.first) == item.second) continue;
    updates.push_back(
        {spell(is_new ? "insert" : "modify", item.first, item.second),
         [map, item](RouterIntent& intent) { (intent.*map)[item.first] = item.second; }});
  }
}

std::string SpellTarget(const RouterIntent::RouteTarget& target) {
  std::string list;
  for (const uint64_t next_hop : target.list) {
    list += fmt::format("{}{{'action': 'set_nexthop', 'params': {{'nexthop': {}}}}}",
                        list.empty() ? "" : ",", next_hop);
  }
  if (!list.empty()) return "'actions': [" + list + "]";
  return fmt::format("'{}': {}", target.is_group ? "group" : "member", target.id);
}

std::string SpellGroup(const char* op, uint64_t id,
                       const std::map<uint64_t, RouterIntent::Membership>& memberships) {
  std::string members;
  for (const auto& [member, membership] : memberships) {
    members += fmt::format(
        "{}{{'id': {}, 'weight': {}{}}}", members.empty() ? "" : ",", member, membership.weight,
        membership.port == 0 ? "" : fmt::format(", 'watch_port': {}", membership.port));
  }
  return test::EcmpGroup(op, id, members);
}

std::string SpellRule(const char* op, uint64_t priority, const RouterIntent::Rule& rule) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'acl', 'priority': {}, 'action': '{}', 'match': "
      "{{'src': '{}&&&{}', 'dst_port': '{}->{}'}}}}}}",
      op, priority, rule.drop ? "drop" : "allow", rule.value, rule.mask, rule.low, rule.high);
}

std::string SpellDefault(const char* table, const std::string& target) {
  return fmt::format("{{'op': 'modify', 'entry': {{'table': '{}', 'default': true{}}}}}", table,
                     target.empty() ? "" : ", " + target);
}

}  // namespace

RouterIntent Mutate(RouterIntent intent, std::mt19937_64& random, uint64_t list_odds) {
  const auto id = [&] { return 1 + random() % 8; };
  Churn(intent.next_hops, 2, random, [&] { return std::pair(id(), random() % 100); });
  Churn(intent.members, 3, random,
        [&] { return std::pair(id(), AnyKey(intent.next_hops, random)); });
  for (auto& [member, next_hop] : intent.members) {
    if (!intent.next_hops.contains(next_hop)) next_hop = AnyKey(intent.next_hops, random);
  }

  Churn(intent.groups, 2, random,
        [&] { return std::pair(id() % 4 + 1, std::map<uint64_t, RouterIntent::Membership>()); });
  for (auto& [group, weights] : intent.groups) {
    std::erase_if(weights, [&](const auto& item) { return !intent.members.contains(item.first); });
    Churn(weights, 3, random, [&] {
      return std::pair(AnyKey(intent.members, random),
                       RouterIntent::Membership{1 + random() % 5 / 3, random() % 4});
    });
  }

  const auto any_target = [&] {
    if (random() % list_odds == 0) {
      return RouterIntent::RouteTarget{
          true, 0, {AnyKey(intent.next_hops, random), AnyKey(intent.next_hops, random)}};
    }
    const bool is_group = random() % 3 != 0;
    return RouterIntent::RouteTarget{
        is_group, is_group ? AnyKey(intent.groups, random) : AnyKey(intent.members, random)};
  };
  const auto repoint = [&](RouterIntent::RouteTarget& target) {
    const auto gone = [&](uint64_t next_hop) { return !intent.next_hops.contains(next_hop); };
    const bool named =
        target.is_group ? intent.groups.contains(target.id) : intent.members.contains(target.id);
    if (target.list.empty() ? !named : std::any_of(target.list.begin(), target.list.end(), gone))
      target = any_target();
  };
  Churn(intent.routes, 6, random, [&] {
    const int length = static_cast<int>(random() % 5);
    return std::pair(RouterIntent::Prefix{random() % (1U << length) << (32 - length), length},
                     any_target());
  });
  for (auto& [prefix, target] : intent.routes) repoint(target);
  if (random() % 6 == 0)
    intent.default_route = random() % 2 == 0 ? std::optional(any_target()) : std::nullopt;
  if (intent.default_route) repoint(*intent.default_route);

  // A rule's match follows from its priority, since the two together are its key.
  Churn(intent.rules, 6, random, [&] {
    const uint64_t n = 1 + random() % 24;
    return std::pair(
        n, RouterIntent::Rule{n / 4 & n % 4, n % 4, n % 3, n % 3 + n % 5, random() % 2 == 0});
  });
  if (random() % 6 == 0) intent.default_drop = !intent.default_drop;
  return intent;
}

RouterIntent WithEmptiedGroup(RouterIntent intent, std::mt19937_64& random) {
  if (random() % 4 == 0) intent.groups.at(AnyKey(intent.groups, random)).clear();
  return intent;
}

std::vector<RouterUpdate> UpdatesBetween(const RouterIntent& before, const RouterIntent& after,
                                         std::mt19937_64& random) {
  std::vector<RouterUpdate> updates = {
      {SpellDefault("acl", after.default_drop ? "'action': 'drop'" : ""),
       [drop = after.default_drop](RouterIntent& intent) { intent.default_drop = drop; }}};
  if (const auto& route = after.default_route; route || before.default_route) {
    updates.push_back({SpellDefault("routes", route ? SpellTarget(*route) : ""),
                       [route](RouterIntent& intent) { intent.default_route = route; }});
  }
  AddUpdates(&RouterIntent::next_hops, before, after, updates, test::NextHop<uint64_t>);
  AddUpdates(&RouterIntent::members, before, after, updates, test::EcmpMember<uint64_t, uint64_t>);
  AddUpdates(&RouterIntent::groups, before, after, updates, SpellGroup);
  AddUpdates(&RouterIntent::rules, before, after, updates, SpellRule);
  AddUpdates(&RouterIntent::routes, before, after, updates,
             [](const char* op, const auto& prefix, const auto& target) {
               return test::Route(op, fmt::format("{}/{}", prefix.value, prefix.length),
                                  SpellTarget(target));
             });
  std::shuffle(updates.begin(), updates.end(), random);
  return updates;
}

std::string Joined(const std::vector<RouterUpdate>& updates) {
  std::string text;
  for (const RouterUpdate& update : updates) text += (text.empty() ? "" : ",") + update.text;
  return text;
}

}  // namespace interlock::simulation
