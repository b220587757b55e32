#include "daemon/backend/linux/rules.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "daemon/backend/linux/rows.h"

namespace interlock::kernel {
namespace {

constexpr size_t kNameBytes = 127;  // Of an alternative name.
constexpr ProfileIndex kNexthops{0};
constexpr TableIndex kIpv6Table{1};

// What is wrong with a gateway; null if a neighbour may have it.
const char* FaultOfGateway(BytesView gateway) {
  const auto first = static_cast<uint8_t>(gateway[0]);
  if (Significant(gateway).empty()) return "zero";
  if (gateway.size() == sizeof(uint32_t)) {
    if (first == 127) return "a loopback address";
    if (ReadNumber(gateway) == UINT32_MAX) return "the broadcast address";
    return first >> 4 == 0xe ? "a multicast address" : nullptr;
  }
  if (Significant(gateway) == "\x01") return "the loopback address";
  return first == 0xff ? "a multicast address" : nullptr;
}

Status CheckMemberCall(const Program& program, const Call& call) {
  if (call.action == kNoAction || Discards(call)) return OkStatus();
  const BytesView name = InterfaceOf(call);
  const auto forbidden = [](char letter) {
    return static_cast<uint8_t>(letter) <= ' ' || letter == '/' || letter == '\x7f';
  };
  if (name.empty() || name.size() > kNameBytes || std::ranges::any_of(name, forbidden))
    return Invalid("\"{:.200}\" is no interface name; give one that `ip link` shows", name);
  if (name == "lo" && call.action != kViaIpv4)
    return Invalid("interface lo leads nowhere; name another, or use drop");
  if (call.action == kViaInterface) return OkStatus();
  const char* fault = FaultOfGateway(GatewayOf(call));
  if (fault == nullptr) return OkStatus();
  return Invalid("the gateway is {}; give a neighbour's address{}", fault,
                 HasLaterActions(program) ? ", or use via_interface" : "");
}

// The calls of a member, or of a group's members.
std::vector<Call> CallsBehind(const IntentView& intent, BytesView id) {
  const std::optional<Entity> entity = intent.Find(id);
  if (!entity) return {};
  if (const auto* member = std::get_if<Member>(&*entity)) return {member->call};
  const auto& group = std::get<Group>(*entity);
  std::vector<Call> calls;
  for (const GroupMember& each : group.members) {
    if (const auto member = intent.Find(IdOf(kNexthops, each.id, group.automatic)))
      calls.push_back(std::get<Member>(*member).call);
  }
  return calls;
}

bool HasIpv4Gateway(const std::vector<Call>& calls) {
  return std::ranges::count(calls, kViaIpv4, &Call::action) > 0;
}

// Members are written before groups, and groups before routes. So a member or group must suit the
// users that it had before the transaction, as well as the new ones.
class ChangesCheck {
 public:
  explicit ChangesCheck(const IntentChanges& changes) : changes_(changes) {}

  Status operator()(const Note& /*note*/) { return OkStatus(); }

  Status operator()(const Entry& entry) {
    const auto* call = std::get_if<Call>(&entry.target);
    if (call != nullptr && call->action != kNoAction)
      return Named(entry, Invalid("a route cannot hold an action; name a member or a group"));
    if (entry.table != kIpv6Table) return OkStatus();
    const std::optional<EntityId> target = TargetIdOf(changes_.program(), entry);
    if (!target) return OkStatus();
    const auto [ipv4, added] = has_ipv4_.try_emplace(*target);
    if (added) ipv4->second = HasIpv4Gateway(CallsBehind(changes_.after(), *target));
    if (!ipv4->second) return OkStatus();
    return Named(
        entry, Invalid("an IPv6 route cannot use an IPv4 gateway; give it members with via_ipv6"));
  }

  Status operator()(const Member& member) {
    IL_RETURN_IF_ERROR(Named(member, CheckMemberCall(changes_.program(), member.call)));
    const EntityId id = IdOf(member);
    const std::vector<Call> old = CallsBehind(changes_.before(), id);
    const bool ipv4 = member.call.action == kViaIpv4;
    if (old.empty() || old[0].action == member.call.action || (!ipv4 && !Discards(member.call)))
      return OkStatus();
    if (ipv4) IL_RETURN_IF_ERROR(Named(member, CheckNoIpv6Route(id)));
    for (const auto& [group, size] : OldGroupsOf(id)) {
      if (ipv4) {
        IL_RETURN_IF_ERROR(Named(member, CheckNoIpv6Route(group)));
      } else if (size > 1) {
        return Named(member, Invalid("{} must be a group's one member, but it shares {}; take it "
                                     "out in an earlier transaction",
                                     changes_.program()[member.call.action].alias,
                                     Describe(changes_.program(), group)));
      }
    }
    return OkStatus();
  }

  Status operator()(const Group& group) {
    std::vector<Path> paths;
    paths.reserve(group.members.size());
    for (const GroupMember& member : group.members)
      paths.push_back({Raw(member.id), member.share.weight});
    IL_RETURN_IF_ERROR(Named(group, CheckPaths(changes_.program()[kNexthops], paths)));
    const EntityId id = IdOf(group);
    const std::vector<Call> calls = CallsBehind(changes_.after(), id);
    if (const auto found = std::ranges::find_if(calls, Discards);
        found != calls.end() && calls.size() > 1) {
      return Named(group, Invalid("{} must be a group's one member; give it a group of its own",
                                  changes_.program()[found->action].alias));
    }
    const bool gains_ipv4 = HasIpv4Gateway(calls) && changes_.before().Find(id) &&
                            !HasIpv4Gateway(CallsBehind(changes_.before(), id));
    return gains_ipv4 ? Named(group, CheckNoIpv6Route(id)) : OkStatus();
  }

 private:
  using GroupSizes = std::vector<std::pair<EntityId, size_t>>;

  // A controller knows an automatic entity only by its update.
  Status Named(const Entity& entity, const Status& status) const {
    if (status.ok()) return status;
    const EntityId id = IdOf(entity);
    return IsAutomatic(id) ? status : At(Describe(changes_.program(), id), status);
  }

  // These two search the old intent, but only once, and only when a family or a kind changes.
  const GroupSizes& OldGroupsOf(const EntityId& member) {
    if (!std::exchange(groups_listed_, true)) {
      changes_.before().ForEachGroup(kNexthops, [&](const Group& group) {
        for (const GroupMember& each : group.members) {
          groups_[IdOf(kNexthops, each.id, group.automatic)].emplace_back(
              IdOf(kNexthops, group.id, group.automatic), group.members.size());
        }
      });
    }
    return groups_[member];
  }

  Status CheckNoIpv6Route(const EntityId& target) {
    if (!std::exchange(routes_listed_, true)) {
      changes_.before().ForEachEntry(kIpv6Table, [&](const Entry& entry) {
        if (const auto used = TargetIdOf(changes_.program(), entry))
          ipv6_routes_.try_emplace(*used, entry.key);
      });
    }
    const auto route = ipv6_routes_.find(target);
    if (route == ipv6_routes_.end()) return OkStatus();
    return Invalid(
        "{} would get an IPv4 gateway, which an IPv6 route cannot use; move that route "
        "in an earlier transaction",
        Describe(changes_.program(), IdOf(kIpv6Table, route->second)));
  }

  const IntentChanges& changes_;
  absl::flat_hash_map<EntityId, bool> has_ipv4_;
  bool groups_listed_ = false;
  absl::flat_hash_map<EntityId, GroupSizes> groups_;
  bool routes_listed_ = false;
  absl::flat_hash_map<EntityId, Bytes> ipv6_routes_;  // The key of one, by its target.
};

}  // namespace

Status KernelRules::CheckUpdate(const Program& program, Op op, const Entity& entity) const {
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr || op == Op::kDelete || program[entry->table].role == TableRole::kProgram)
    return OkStatus();
  return Unimplemented("the linux backend has only routes and nexthops; do without it");
}

// The other rules are here, where a patch is whole and an action list has become members.
Status KernelRules::CheckChanges(const IntentChanges& changes) const {
  ChangesCheck check(changes);
  return changes.ForEachWritten([&](const Entity& entity) { return std::visit(check, entity); });
}

}  // namespace interlock::kernel
