#include "daemon/backend/linux/objects.h"

#include <arpa/inet.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>

#include <cstring>
#include <utility>

#include "daemon/backend/linux/program.h"

namespace interlock::kernel {
namespace {

constexpr uint32_t kIds = KernelOptions::kIdsOfAKind;
// In hundredths of a second. A resilient group moves a bucket that has been idle for the first, and
// after the second also a busy one, which by default it never would.
constexpr uint32_t kIdleTime = 10 * 100;
constexpr uint32_t kUnbalancedTime = 60 * 100;

uint8_t FamilyOf(Part part) { return part == Part::kIpv4 ? AF_INET : AF_INET6; }
size_t AddressBytes(Part part) { return part == Part::kIpv4 ? 4 : 16; }
uint8_t PrefixLength(BytesView key) { return key.empty() ? 0 : key.back(); }

std::optional<Place> PlaceOfRoute(const KernelOptions& options, const nlmsghdr& message) {
  const auto& route = HeaderOf<rtmsg>(message);
  if ((route.rtm_family != AF_INET && route.rtm_family != AF_INET6) || route.rtm_tos != 0 ||
      route.rtm_src_len != 0 || (route.rtm_flags & RTM_F_CLONED) != 0)
    return std::nullopt;
  const Attributes attributes(message, sizeof route);
  const uint32_t metric = attributes.Number(RTA_PRIORITY);
  const bool is_default = metric == options.metric + 1 && route.rtm_dst_len == 0;
  if (attributes.Number(RTA_TABLE) != options.table || (metric != options.metric && !is_default))
    return std::nullopt;
  Place place{.part = route.rtm_family == AF_INET ? Part::kIpv4 : Part::kIpv6,
              .ours = route.rtm_protocol == options.protocol,
              .uses_ours = attributes.Number(RTA_NH_ID) - options.first_id < 2 * kIds};
  if (is_default) return place;
  place.key = attributes[RTA_DST];
  place.key.resize(AddressBytes(place.part));
  AppendNumber(place.key, route.rtm_dst_len, sizeof(uint16_t));
  return place;
}

// The gateway is on the named link by definition, so a nexthop outlives the link's addresses. The
// kernel has no unreachable nexthop: one on loopback stands for it, and its routes have that type.
void PutMember(const Rows& rows, const Object& image, nhmsg header, nlmsghdr& message) {
  const BytesView gateway = GatewayOf(image.call);
  header.nh_family = image.ipv4 ? AF_INET : AF_INET6;
  header.nh_flags = gateway.empty() ? 0 : RTNH_F_ONLINK;
  PutHeader(message, header);
  if (image.call.action == kDrop) return mnl_attr_put(&message, NHA_BLACKHOLE, 0, "");
  mnl_attr_put_u32(&message, NHA_OIF,
                   rows.interfaces().find(InterfaceOf(image.call))->second.index);
  if (!gateway.empty()) mnl_attr_put(&message, NHA_GATEWAY, gateway.size(), gateway.data());
}

using NamesByIndex = absl::flat_hash_map<uint32_t, BytesView>;

Object MemberIn(const NamesByIndex& names, bool later_actions, const nlmsghdr& message) {
  const Attributes attributes(message, sizeof(nhmsg));
  const bool ipv4 = HeaderOf<nhmsg>(message).nh_family == AF_INET;
  if (attributes.has(NHA_BLACKHOLE)) return {{kDrop}, ipv4};
  const auto name = names.find(attributes.Number(NHA_OIF));
  if (name == names.end() || attributes.has(NHA_ENCAP)) return {};
  if (attributes.has(NHA_GATEWAY))
    return {MemberCall(ipv4 ? kViaIpv4 : kViaIpv6, attributes[NHA_GATEWAY], name->second), ipv4};
  if (!later_actions) return {};
  if (name->first == kLoopbackIndex) return {{kUnreachable}, ipv4};
  return {MemberCall(kViaInterface, "", name->second), ipv4};
}

}  // namespace

std::optional<Place> PlaceOf(const KernelOptions& options, const nlmsghdr& message) {
  const int type = message.nlmsg_type;
  if (type == RTM_NEWROUTE || type == RTM_DELROUTE) return PlaceOfRoute(options, message);
  if (type != RTM_NEWNEXTHOP && type != RTM_DELNEXTHOP) return std::nullopt;
  const uint32_t offset = Attributes(message, sizeof(nhmsg)).Number(NHA_ID) - options.first_id;
  if (offset >= 2 * kIds) return std::nullopt;
  return Place{offset < kIds ? Part::kMembers : Part::kGroups,
               NumberBytes(offset % kIds, kLoweredBytes),
               HeaderOf<nhmsg>(message).nh_protocol == options.protocol};
}

std::string TakenBySomeoneElse(const KernelOptions& options, Part part, BytesView key) {
  if (IsRoute(part)) {
    return fmt::format("someone else has a route with that prefix and metric {}",
                       options.metric + (key.empty() ? 1 : 0));
  }
  return fmt::format("nexthop {} belongs to someone else",
                     options.first_id + (part == Part::kGroups ? kIds : 0) + ReadNumber(key));
}

void Found::Add(BytesView key, const Object& object) {
  rows.Put(key, EncodeRow({object.call}));
  if (object.ipv4 || object.type != Object::Type::kUnicast)
    details.Put(key, NumberBytes(object.ipv4 ? 1 : 0, 1) + NumberBytes(Raw(object.type), 1));
}

std::optional<Object> Found::Find(BytesView key) const {
  const std::optional<BytesView> row = rows.Find(key);
  if (!row) return std::nullopt;
  Object object{DecodeRow(*row).call};
  if (const std::optional<BytesView> more = details.Find(key)) {
    object.ipv4 = (*more)[0] != 0;
    object.type = static_cast<Object::Type>((*more)[1]);
  }
  return object;
}

uint32_t Objects::KernelId(bool group, BytesView id) const {
  return options_.first_id + (group ? kIds : 0) + ReadNumber(id);
}

// A dump goes on at the next id or prefix, so one that others interrupt still has each object that
// has not changed. The events tell of the rest.
StatusOr<Found> Objects::Scan(const Rows& rows, Part part) {
  for (int attempt = 1;; ++attempt) {
    Found found;
    Status status = DumpPart(rows, part, found);
    if (!status.ok() && !absl::IsAborted(status)) return status;
    if (status.ok() || attempt == Netlink::kDumpAttempts) return found;
  }
}

StatusOr<SharedMap> Objects::Read(const Rows& rows, DeviceTableIndex table) {
  const std::optional<Part> part = rows.PartOf(table);
  if (!part) return SharedMap();
  IL_ASSIGN_OR_RETURN(Found found, Scan(rows, *part));
  return std::move(found.rows);
}

Status Objects::DumpAllRoutes(const MessageReader& read) {
  return netlink_.Dump(
      RTM_GETROUTE, [](nlmsghdr& request) { PutHeader(request, rtmsg{}); }, read);
}

Status Objects::DumpPart(const Rows& rows, Part part, Found& found) {
  const Program& program = rows.program();
  const bool later_actions = HasLaterActions(program);
  NamesByIndex names;
  for (const auto& [name, interface] : rows.interfaces()) names[interface.index] = interface.name;
  const auto read = [&](const nlmsghdr& message) {
    const std::optional<Place> place = PlaceOf(options_, message);
    if (!place && IsRoute(part)) NoteLeftover(program, part, message, found);
    if (!place || place->part != part) return;
    const Bytes& key = place->key;
    if (!place->ours) {
      found.foreign.Put(key, "");
    } else if (part == Part::kMembers) {
      found.Add(key, MemberIn(names, later_actions, message));
    } else if (part == Part::kGroups) {
      found.Add(key, {GroupIn(program, Attributes(message, sizeof(nhmsg)))});
    } else if (!found.rows.Find(key)) {
      // The routes of one prefix come in their order, and packets take the first.
      found.Add(key, RouteIn(program, message));
      if (found.foreign.Find(key)) found.shadowed.Put(key, "");
    }
  };
  const auto ask = [&](nlmsghdr& request) {
    if (IsRoute(part)) return PutHeader(request, rtmsg{.rtm_family = FamilyOf(part)});
    PutHeader(request, nhmsg{});
  };
  return netlink_.Dump(IsRoute(part) ? RTM_GETROUTE : RTM_GETNEXTHOP, ask, read);
}

void Objects::NoteLeftover(const Program& program, Part part, const nlmsghdr& message,
                           Found& found) const {
  const auto& route = HeaderOf<rtmsg>(message);
  if (route.rtm_protocol != options_.protocol) return;
  KernelOptions earlier = options_;
  earlier.metric = Attributes(message, sizeof route).Number(RTA_PRIORITY);
  // To the kernel, a delete with metric 0 names any.
  const std::optional<Place> place = earlier.metric != 0 ? PlaceOf(earlier, message) : std::nullopt;
  if (place && place->part == part && place->uses_ours)
    found.leftovers.push_back({place->key, earlier.metric, RouteIn(program, message).call});
}

Object Objects::RouteIn(const Program& program, const nlmsghdr& message) const {
  const uint8_t type = HeaderOf<rtmsg>(message).rtm_type;
  const uint32_t nexthop = Attributes(message, sizeof(rtmsg)).Number(RTA_NH_ID);
  Object object;
  if (type == RTN_UNREACHABLE) {
    object.type = Object::Type::kUnreachable;
  } else if (type == RTN_BLACKHOLE && nexthop == 0) {
    object.type = Object::Type::kBlackhole;
  } else if (type != RTN_UNICAST && type != RTN_BLACKHOLE) {
    return object;
  }
  if (const uint32_t offset = nexthop - options_.first_id; offset < 2 * kIds) {
    object.call = {offset < kIds ? program.lowered.set_member_id : program.lowered.set_group_id,
                   NumberBytes(offset % kIds, kLoweredBytes)};
  }
  return object;
}

Call Objects::GroupIn(const Program& program, const Attributes& attributes) const {
  const Profile& profile = program.profiles[0];
  const int64_t buckets = Attributes(attributes[NHA_RES_GROUP]).Number(NHA_RES_GROUP_BUCKETS);
  if (!attributes.has(NHA_GROUP)) return {};
  std::vector<Path> paths;
  for (BytesView rest = attributes[NHA_GROUP]; rest.size() >= sizeof(nexthop_grp);) {
    nexthop_grp path{};
    std::memcpy(&path, Take(rest, sizeof path).data(), sizeof path);
    paths.push_back({path.id - options_.first_id, path.weight + 1U});
  }
  Call call = GroupCall(program, std::move(paths));
  if (buckets != (profile.slots == SlotKind::kResilient ? profile.buckets : 0))
    call.action = kNoAction;
  return call;
}

void Objects::PutRoute(const Rows& rows, Part part, BytesView key, uint32_t metric,
                       const Object* image, nlmsghdr& message) const {
  constexpr uint8_t kTypes[] = {RTN_UNICAST, RTN_BLACKHOLE, RTN_UNREACHABLE};
  // A delete that names the protocol spares the routes of others.
  rtmsg header{.rtm_family = FamilyOf(part),
               .rtm_dst_len = PrefixLength(key),
               .rtm_protocol = static_cast<uint8_t>(options_.protocol),
               .rtm_scope = RT_SCOPE_NOWHERE};
  if (image != nullptr) {
    header.rtm_scope = RT_SCOPE_UNIVERSE;
    header.rtm_type = kTypes[Raw(image->type)];
  }
  PutHeader(message, header);
  if (!key.empty()) mnl_attr_put(&message, RTA_DST, AddressBytes(part), key.data());
  mnl_attr_put_u32(&message, RTA_TABLE, options_.table);
  mnl_attr_put_u32(&message, RTA_PRIORITY, metric);
  if (image == nullptr || image->call.action == kNoAction) return;
  const bool group = image->call.action == rows.program().lowered.set_group_id;
  mnl_attr_put_u32(&message, RTA_NH_ID, KernelId(group, image->call.params));
}

void Objects::PutGroup(const Profile& profile, const Call& image, nlmsghdr& message) const {
  std::vector<nexthop_grp> paths;
  for (const Path& path : PathsOf(image))
    paths.push_back({options_.first_id + path.member, static_cast<uint8_t>(path.weight - 1)});
  mnl_attr_put(&message, NHA_GROUP, paths.size() * sizeof(nexthop_grp), paths.data());
  if (profile.slots != SlotKind::kResilient) return;
  mnl_attr_put_u16(&message, NHA_GROUP_TYPE, NEXTHOP_GRP_TYPE_RES);
  nlattr* nest = mnl_attr_nest_start(&message, NHA_RES_GROUP);
  mnl_attr_put_u16(&message, NHA_RES_GROUP_BUCKETS, profile.buckets);
  mnl_attr_put_u32(&message, NHA_RES_GROUP_IDLE_TIMER, kIdleTime);
  mnl_attr_put_u32(&message, NHA_RES_GROUP_UNBALANCED_TIMER, kUnbalancedTime);
  mnl_attr_nest_end(&message, nest);
}

void Objects::Request(const Rows& rows, Verb verb, Part part, BytesView key, const Object& image,
                      size_t tag) {
  constexpr uint16_t kFlags[] = {NLM_F_CREATE | NLM_F_EXCL, NLM_F_CREATE | NLM_F_APPEND,
                                 NLM_F_REPLACE, 0};
  const uint16_t flags = kFlags[Raw(verb)];
  const bool deletes = verb == Verb::kDelete;
  if (IsRoute(part)) {
    return PutRoute(rows, part, key, options_.metric + (key.empty() ? 1 : 0),
                    deletes ? nullptr : &image,
                    netlink_.Add(deletes ? RTM_DELROUTE : RTM_NEWROUTE, flags, tag));
  }
  nlmsghdr& message = netlink_.Add(deletes ? RTM_DELNEXTHOP : RTM_NEWNEXTHOP, flags, tag);
  const nhmsg header{.nh_protocol = static_cast<uint8_t>(deletes ? 0 : options_.protocol)};
  if (!deletes && part == Part::kMembers) {
    PutMember(rows, image, header, message);
  } else {
    PutHeader(message, header);
    if (!deletes) PutGroup(rows.program().profiles[0], image.call, message);
  }
  mnl_attr_put_u32(&message, NHA_ID, KernelId(part == Part::kGroups, key));
}

void Objects::RequestDelete(const Rows& rows, Part part, const Leftover& leftover) {
  PutRoute(rows, part, leftover.key, leftover.metric, nullptr, netlink_.Add(RTM_DELROUTE, 0, 0));
}

std::string Objects::Spell(const Rows& rows, DeviceTableIndex table, BytesView key) const {
  const Part part = rows.PartOf(table).value();
  if (!IsRoute(part)) return fmt::format("nexthop {}", KernelId(part == Part::kGroups, key));
  if (key.empty()) return "the default route";
  char address[INET6_ADDRSTRLEN];
  inet_ntop(FamilyOf(part), key.data(), address, sizeof address);
  return fmt::format("route {}/{}", address, PrefixLength(key));
}

}  // namespace interlock::kernel
