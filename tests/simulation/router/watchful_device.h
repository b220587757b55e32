// A model of the router example's device that checks the hitless promise after every write.
//
// It shares no code with the planner: it sees writes as the text that users see, and has its own
// idea of matching, links and room.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <vector>

namespace interlock::simulation {

// The controller's view. Keys have 4 bits that matter, so all can be tried.
struct RouterIntent {
  struct Prefix {
    uint64_t value;
    int length;
    auto operator<=>(const Prefix&) const = default;
  };
  // A member, a group, or else an action list of next hops.
  struct RouteTarget {
    bool is_group;
    uint64_t id;
    std::set<uint64_t> list;
    bool operator==(const RouteTarget&) const = default;
  };
  struct Membership {
    uint64_t weight;
    uint64_t port;  // The one that it watches, or 0.
    bool operator==(const Membership&) const = default;
  };
  struct Rule {
    uint64_t value, mask, low, high;  // Of the source address and the port.
    bool drop;
    bool operator==(const Rule&) const = default;
  };

  std::map<uint64_t, uint64_t> next_hops;                     // To a port.
  std::map<uint64_t, uint64_t> members;                       // To a next hop.
  std::map<uint64_t, std::map<uint64_t, Membership>> groups;  // To members.
  std::map<Prefix, RouteTarget> routes;
  std::optional<RouteTarget> default_route;
  std::map<uint64_t, Rule> rules;  // By priority.
  bool default_drop = false;
  std::set<uint64_t> down;  // Ports.
};

struct TextRow {
  std::map<std::string, std::string> match;
  uint64_t priority = 0;
  std::string action;
  std::map<std::string, uint64_t> params;
  bool is_default = false;
  std::optional<uint64_t> address;

  bool operator==(const TextRow&) const = default;
};

// What the target file says of the device.
struct Chip {
  int layout = 2;
  std::string slots = "exact";
  std::string memory = "keyed";  // Of the lowered tables; unless keyed, the others are in TCAMs.
  uint64_t spread = 2;
  uint64_t buckets = 24;
  std::string order = "priority";  // Of the TCAMs.
};

class WatchfulDevice {
 public:
  WatchfulDevice(Chip chip, std::map<std::string, size_t> sizes)
      : chip_(std::move(chip)), sizes_(std::move(sizes)) {}

  // From here on, keys may get what any of the intents gives them. Unless `hitless`, only each
  // write's own sense is checked.
  void Expect(std::vector<RouterIntent> intents, bool hitless);
  // Tries every key, as after writes that packets have not seen one by one.
  void CheckPackets();
  void Write(const std::string& table, const std::optional<TextRow>& before,
             const std::optional<TextRow>& after);
  // The packets in flight have left.
  void Wait();
  // The device does exactly what `intent` says, and has no row beyond that.
  void CheckAtRest(const RouterIntent& intent);

  // What went wrong first; empty if nothing has.
  const std::string& fault() const { return fault_; }

 private:
  // The match, the priority and the address.
  using RowKey = std::tuple<std::map<std::string, std::string>, uint64_t, std::optional<uint64_t>>;
  // A lookup that a packet is about to make.
  struct Pointer {
    std::string table;
    std::vector<uint64_t> key;
    uint64_t group = 0;  // On whose behalf, for a slot.
    auto operator<=>(const Pointer&) const = default;
  };

  void Require(bool condition, const std::string& fault);
  template <typename Predicate>
  bool SomeIntent(Predicate allows) const {
    return std::any_of(intents_.begin(), intents_.end(), allows);
  }
  const TextRow* Find(const Pointer& pointer);
  std::vector<Pointer> PointersOf(const TextRow& row, uint64_t group) const;
  void CheckLinks();
  void CheckRoutes();
  void CheckRules();
  const TextRow& RouteFor(uint64_t key);
  bool Gives(const TextRow& route, const std::optional<RouterIntent::RouteTarget>& target);
  uint64_t RuleFor(uint64_t source, uint64_t port);
  std::vector<uint64_t> SlotsOf(const TextRow& route);
  uint64_t SlotCount(uint64_t weights) const;
  size_t CheckShares(uint64_t group, const RouterIntent& intent);

  const Chip chip_;
  const std::map<std::string, size_t> sizes_;
  std::map<std::string, std::map<RowKey, TextRow>> rows_;
  std::map<std::string, TextRow> defaults_;
  std::set<Pointer> in_flight_;
  std::vector<RouterIntent> intents_;
  bool hitless_ = true;
  std::string fault_;
};

}  // namespace interlock::simulation
