#include "daemon/backend/linux/dump.h"

#include <arpa/inet.h>
#include <linux/rtnetlink.h>

#include <map>
#include <memory>
#include <optional>
#include <utility>

#include "api/codec/p4runtime/entities.h"
#include "model/loader/loader.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::kernel {
namespace {

std::optional<Entity> EntityOf(const Rows& rows, DeviceTableIndex table, BytesView key,
                               const Call& call) {
  if (table == rows.groups() && !call.params.empty()) {
    Group group{ProfileIndex{0}, GroupId{static_cast<uint32_t>(ReadNumber(key))}};
    for (const Path& path : PathsOf(call))
      group.members.push_back({MemberId{path.member}, {.weight = path.weight}});
    return group;
  }
  if (call.action == kNoAction) return std::nullopt;
  if (table == rows.members())
    return Member{ProfileIndex{0}, MemberId{static_cast<uint32_t>(ReadNumber(key))}, call};
  const auto id = static_cast<uint32_t>(ReadNumber(call.params));
  const bool group = call.action == rows.program().lowered.set_group_id;
  return Entry{TableIndex{rows.program()[table].owner}, Bytes(key),
               group ? Target(GroupId{id}) : Target(MemberId{id})};
}

// As `ip route` takes it: "10.1.0.0/16 table 254 metric 20".
std::string SpellPlace(const rtmsg& route, const Attributes& attributes) {
  Bytes destination(attributes[RTA_DST]);
  destination.resize(sizeof(in6_addr));
  char address[INET6_ADDRSTRLEN];
  inet_ntop(route.rtm_family, destination.data(), address, sizeof address);
  return fmt::format("{}/{} table {} metric {}", address, route.rtm_dst_len,
                     attributes.Number(RTA_TABLE), attributes.Number(RTA_PRIORITY));
}

// Finds the routes with our protocol of which a row would lose something. A read passes over that,
// and a later write or repair would then take it away.
class RouteSurvey {
 public:
  RouteSurvey(const KernelOptions& options, const Rows& rows, const Inventory& inventory)
      : options_(options),
        members_(inventory.rows[Raw(rows.members())]),
        groups_(inventory.rows[Raw(rows.groups())]) {}

  void Take(const nlmsghdr& message) {
    const auto& route = HeaderOf<rtmsg>(message);
    if (route.rtm_family != AF_INET && route.rtm_family != AF_INET6) return;
    const bool marked = route.rtm_protocol == options_.protocol;
    const bool placed = InOurPlace(options_, message);
    if (!marked && !placed) return;
    const Attributes attributes(message, sizeof route);
    std::string place = SpellPlace(route, attributes);
    if (!placed) {
      if (elsewhere_++ == 0) first_elsewhere_ = std::move(place);
      return;
    }
    // The routes of one place come one after the other.
    const bool hidden = std::exchange(last_place_, place) == place;
    if (!marked) return;
    const std::string fault =
        hidden ? "stands behind another route with that prefix and metric; delete one of them"
               : FaultOf(attributes, place);
    if (!fault.empty() && faulty_++ == 0) first_fault_ = fmt::format("route {} {}", place, fault);
  }

  Status Conclude(Inventory& inventory) const {
    if (faulty_ == 1) return FailedPrecondition("{}", first_fault_);
    if (faulty_ > 1)
      return FailedPrecondition("{}. In all, {} routes need a change", first_fault_, faulty_);
    if (elsewhere_ == 0) return OkStatus();
    inventory.warnings.push_back(fmt::format(
        "routes with protocol {} that are not in the daemon's table or lack its metric, and so are "
        "not adopted: {}, first {}",
        options_.protocol, elsewhere_, first_elsewhere_));
    return OkStatus();
  }

 private:
  bool IsOurs(uint32_t nexthop) const {
    const uint32_t offset = nexthop - options_.first_id;
    constexpr uint32_t kIds = KernelOptions::kIdsOfAKind;
    return offset < 2 * kIds &&
           (offset < kIds ? members_ : groups_).Find(NumberBytes(offset % kIds, kLoweredBytes));
  }

  uint32_t FreeId() const {
    uint32_t id = options_.first_id + 1;
    while (IsOurs(id)) ++id;
    return id;
  }

  std::string FaultOf(const Attributes& attributes, const std::string& place) const {
    if (const uint32_t nexthop = attributes.Number(RTA_NH_ID); !IsOurs(nexthop)) {
      if (faulty_ > 0) return "needs a nexthop";  // Only the first is shown.
      return fmt::format(
          "{0}; make one with `ip nexthop add id {1} via GATEWAY dev INTERFACE protocol {2}`, and "
          "move the route to it with `ip route replace {3} nhid {1} protocol {2}`",
          nexthop == 0 ? std::string("has no nexthop object")
                       : fmt::format("uses nexthop {}, which lacks the daemon's protocol or is "
                                     "outside its ids",
                                     nexthop),
          FreeId(), options_.protocol, place);
    }
    const char* extra = attributes.has(RTA_PREFSRC)   ? "a source address"
                        : attributes.has(RTA_METRICS) ? "an MTU or another such option"
                                                      : nullptr;
    if (extra == nullptr) return "";
    return fmt::format(
        "has {}, which no entry can hold; replace the route without that, or give it another "
        "protocol",
        extra);
  }

  const KernelOptions& options_;
  const SharedMap& members_;
  const SharedMap& groups_;
  std::string last_place_;
  size_t faulty_ = 0;
  std::string first_fault_;
  size_t elsewhere_ = 0;
  std::string first_elsewhere_;
};

Status CheckNexthops(const Objects& objects, const Rows& rows, const Inventory& inventory) {
  const SharedMap& members = inventory.rows[Raw(rows.members())];
  for (const DeviceTableIndex table : {rows.members(), rows.groups()}) {
    for (auto row = inventory.rows[Raw(table)].Seek(); row.valid(); row.Next()) {
      if (row.key().empty()) continue;
      const Call call = DecodeRow(row.value()).call;
      const auto refuse = [&](std::string_view fault) {
        return FailedPrecondition("{} {}", objects.Spell(rows, table, row.key()), fault);
      };
      if (call.action == kNoAction && call.params.empty()) {
        return refuse(
            "is of a kind that no row can describe, or has an id of the other kind; replace it, or "
            "give it another protocol");
      }
      if (call.action == kNoAction) {
        return refuse(
            "has another type or number of buckets than the program's groups; give --target a file "
            "with its `slots` and `buckets`");
      }
      for (const Path& path : table == rows.groups() ? PathsOf(call) : std::vector<Path>()) {
        if (members.Find(NumberBytes(path.member, kLoweredBytes))) continue;
        return refuse(
            "has a member that lacks the daemon's protocol or is outside its ids; replace that "
            "member");
      }
    }
  }
  return OkStatus();
}

// The daemon gives a route its type by its nexthop, and would replace one that has another.
Status CheckRouteTypes(const Objects& objects, const Rows& rows, Part part, const Found& found) {
  for (auto row = found.rows.Seek(); row.valid(); row.Next()) {
    const std::optional<Object> has = found.Find(row.key());
    if (has->describable() && Satisfies(has, rows.Image(part, has->call))) continue;
    return FailedPrecondition(
        "{} has a type that does not go with its nexthop; make it `unreachable` if that is on lo, "
        "and unicast otherwise",
        objects.Spell(rows, rows.TableOf(part), row.key()));
  }
  return OkStatus();
}

}  // namespace

StatusOr<Inventory> InventoryOf(Objects& objects, const Program& program) {
  Rows rows(std::make_shared<const Program>(program));
  IL_ASSIGN_OR_RETURN(Interfaces interfaces, objects.ReadInterfaces());
  rows.SetInterfaces(std::move(interfaces));
  std::map<Part, Found> found;
  for (const Part part : kParts) {
    IL_ASSIGN_OR_RETURN(found[part], objects.Scan(rows, part));
    rows.Adopt(part, found[part].rows);
  }
  Inventory inventory;
  for (size_t i = 0; i < program.device_tables.size(); ++i)
    inventory.rows.push_back(rows[static_cast<DeviceTableIndex>(i)]);
  IL_RETURN_IF_ERROR(CheckNexthops(objects, rows, inventory));
  for (int attempt = 1;; ++attempt) {
    RouteSurvey survey(objects.options(), rows, inventory);
    const Status status =
        objects.DumpAllRoutes([&](const nlmsghdr& message) { survey.Take(message); });
    if (absl::IsAborted(status) && attempt < Netlink::kDumpAttempts) continue;
    IL_RETURN_IF_ERROR(status);
    IL_RETURN_IF_ERROR(survey.Conclude(inventory));
    break;
  }
  for (const Part part : {Part::kIpv4, Part::kIpv6})
    IL_RETURN_IF_ERROR(CheckRouteTypes(objects, rows, part, found[part]));
  return inventory;
}

StatusOr<std::string> DumpRows(Objects& objects) {
  ProgramFiles files{.p4info = std::string(P4Info())};
  IL_ASSIGN_OR_RETURN(const auto unfitted, LoadProgram(files));
  IL_ASSIGN_OR_RETURN(files.device, TraitsFor(*unfitted));
  IL_ASSIGN_OR_RETURN(const auto program, LoadProgram(std::move(files)));
  IL_ASSIGN_OR_RETURN(const auto catalog, p4wire::Catalog::Of(program));
  Rows rows(program);
  IL_ASSIGN_OR_RETURN(Interfaces interfaces, objects.ReadInterfaces());
  rows.SetInterfaces(std::move(interfaces));
  std::string text;
  for (const DeviceTableIndex table : rows.Tables()) {
    IL_ASSIGN_OR_RETURN(const SharedMap found, objects.Read(rows, table));
    for (auto row = found.Seek(); row.valid(); row.Next()) {
      const auto entity = EntityOf(rows, table, row.key(), DecodeRow(row.value()).call);
      if (!entity) {
        text += fmt::format("# No row can describe {}.\n", objects.Spell(rows, table, row.key()));
        continue;
      }
      p4::v1::Update update;
      update.set_type(row.key().empty() ? p4::v1::Update::MODIFY : p4::v1::Update::INSERT);
      p4wire::WriteEntity(*catalog, *entity, *update.mutable_entity());
      text += fmt::format("updates {{ {} }}\n", update.ShortDebugString());
    }
  }
  return text;
}

}  // namespace interlock::kernel
