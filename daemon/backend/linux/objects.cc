#include "daemon/backend/linux/objects.h"

#include <arpa/inet.h>
#include <linux/if.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>

#include <cstring>

#include "daemon/backend/linux/program.h"

namespace interlock::kernel {
namespace {

constexpr uint32_t kIds = KernelOptions::kIdsOfAKind;
constexpr int kDumpAttempts = 10;
// In hundredths of a second. A resilient group moves a bucket that has been idle for the first, and
// after the second also a busy one, which by default it never would.
constexpr uint32_t kIdleTime = 10 * 100;
constexpr uint32_t kUnbalancedTime = 60 * 100;

uint8_t FamilyOf(DeviceTableIndex table) { return table == kIpv4Routes ? AF_INET : AF_INET6; }
size_t AddressBytes(int family) { return family == AF_INET ? 4 : 16; }
uint8_t PrefixLength(BytesView key) { return key.empty() ? 0 : key.back(); }

bool RouteInOurPlace(const KernelOptions& options, const rtmsg& route,
                     const Attributes& attributes) {
  const uint32_t metric = attributes.Number(RTA_PRIORITY);
  return attributes.Number(RTA_TABLE) == options.table && route.rtm_tos == 0 &&
         route.rtm_src_len == 0 &&
         (metric == kMetric || (metric == kMetric + 1 && route.rtm_dst_len == 0));
}

// The gateway is on the named link by definition, so a nexthop outlives the link's addresses.
void PutMember(const Rows& rows, const Call& image, nhmsg header, nlmsghdr& message) {
  // Routes of both families can use an IPv6 blackhole.
  header.nh_family = image.action == kViaIpv4 ? AF_INET : AF_INET6;
  header.nh_flags = image.action == kDrop ? 0 : RTNH_F_ONLINK;
  PutHeader(message, header);
  if (image.action == kDrop) return mnl_attr_put(&message, NHA_BLACKHOLE, 0, "");
  mnl_attr_put_u32(&message, NHA_OIF, rows.interfaces().find(InterfaceOf(image))->second.index);
  mnl_attr_put(&message, NHA_GATEWAY, GatewayOf(image).size(), GatewayOf(image).data());
}

Call MemberIn(const Rows& rows, const nhmsg& header, const Attributes& attributes) {
  if (attributes.has(NHA_BLACKHOLE)) return {kDrop};
  if (!attributes.has(NHA_GATEWAY) || attributes.has(NHA_ENCAP)) return {};
  for (const auto& [name, interface] : rows.interfaces()) {
    if (interface.index != attributes.Number(NHA_OIF)) continue;
    return {header.nh_family == AF_INET ? kViaIpv4 : kViaIpv6,
            Bytes(attributes[NHA_GATEWAY]) + NumberBytes(name.size(), sizeof(uint16_t)) + name};
  }
  return {};
}

template <typename Found, typename Dump>
StatusOr<Found> RetryInterrupted(const Dump& dump) {
  for (int attempt = 1;; ++attempt) {
    Found found;
    const Status status = dump(found);
    if (status.ok()) return found;
    if (!absl::IsAborted(status) || attempt == kDumpAttempts)
      return Unavailable("{}", MessageOf(status));
  }
}

}  // namespace

std::pair<std::string, Interface> InterfaceIn(const nlmsghdr& message) {
  constexpr unsigned kLive = IFF_UP | IFF_LOWER_UP;
  const auto& link = HeaderOf<ifinfomsg>(message);
  return {Attributes(message, sizeof link).Text(IFLA_IFNAME),
          {static_cast<uint32_t>(link.ifi_index),
           message.nlmsg_type == RTM_NEWLINK && (link.ifi_flags & kLive) == kLive}};
}

bool InOurPlace(const KernelOptions& options, const nlmsghdr& message) {
  const int type = message.nlmsg_type;
  if (type == RTM_NEWROUTE || type == RTM_DELROUTE)
    return RouteInOurPlace(options, HeaderOf<rtmsg>(message), Attributes(message, sizeof(rtmsg)));
  return (type == RTM_NEWNEXTHOP || type == RTM_DELNEXTHOP) &&
         Attributes(message, sizeof(nhmsg)).Number(NHA_ID) - options.first_id < 2 * kIds;
}

uint32_t Objects::KernelId(bool group, BytesView id) const {
  return options_.first_id + (group ? kIds : 0) + ReadNumber(id);
}

Call Objects::PointerTo(const Program& program, uint32_t kernel_id) const {
  const uint32_t offset = kernel_id - options_.first_id;
  if (offset >= 2 * kIds) return {};
  return {offset < kIds ? program.lowered.set_member_id : program.lowered.set_group_id,
          NumberBytes(offset % kIds, kLoweredBytes)};
}

StatusOr<Interfaces> Objects::ReadInterfaces() {
  return RetryInterrupted<Interfaces>([&](Interfaces& found) {
    return netlink_.Dump(
        RTM_GETLINK, [](nlmsghdr& request) { PutHeader(request, ifinfomsg{}); },
        [&](const nlmsghdr& message) { found.insert(InterfaceIn(message)); });
  });
}

StatusOr<SharedMap> Objects::Read(const Rows& rows, DeviceTableIndex table) {
  return RetryInterrupted<SharedMap>([&](SharedMap& found) {
    if (table == kIpv4Routes || table == kIpv6Routes) return ReadRoutes(rows, table, found);
    if (table != rows.members() && table != rows.groups()) return OkStatus();
    return ReadNexthops(rows, table == rows.groups(), found);
  });
}

Status Objects::DumpAllRoutes(const MessageReader& read) {
  return netlink_.Dump(
      RTM_GETROUTE, [](nlmsghdr& request) { PutHeader(request, rtmsg{}); }, read);
}

Status Objects::ReadRoutes(const Rows& rows, DeviceTableIndex table, SharedMap& found) {
  const rtmsg filter{.rtm_family = FamilyOf(table)};
  std::optional<Bytes> foreign;
  const auto read = [&](const nlmsghdr& message) {
    const auto& route = HeaderOf<rtmsg>(message);
    const Attributes attributes(message, sizeof route);
    if (route.rtm_family != filter.rtm_family || !RouteInOurPlace(options_, route, attributes))
      return;
    Bytes key;
    if (attributes.Number(RTA_PRIORITY) == kMetric) {
      key = attributes[RTA_DST];
      key.resize(AddressBytes(route.rtm_family));
      AppendNumber(key, route.rtm_dst_len, sizeof(uint16_t));
    }
    // The routes of one prefix come in their order. Packets and a replace both take the first, so
    // one of ours behind another's counts as absent.
    if (route.rtm_protocol != options_.protocol) {
      foreign = std::move(key);
    } else if (key != foreign && !found.Find(key)) {
      found.Put(key, EncodeRow({PointerTo(rows.program(), attributes.Number(RTA_NH_ID))}));
    }
  };
  const auto ask = [&](nlmsghdr& request) { PutHeader(request, filter); };
  return netlink_.Dump(RTM_GETROUTE, ask, read);
}

Status Objects::ReadNexthops(const Rows& rows, bool groups, SharedMap& found) {
  const auto read = [&](const nlmsghdr& message) {
    const auto& header = HeaderOf<nhmsg>(message);
    const Attributes attributes(message, sizeof header);
    const uint32_t id = attributes.Number(NHA_ID) - KernelId(groups, "");
    if (header.nh_protocol != options_.protocol || id >= kIds) return;
    found.Put(NumberBytes(id, kLoweredBytes),
              EncodeRow({groups ? GroupIn(rows.program(), attributes)
                                : MemberIn(rows, header, attributes)}));
  };
  return netlink_.Dump(
      RTM_GETNEXTHOP, [](nlmsghdr& request) { PutHeader(request, nhmsg{}); }, read);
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

void Objects::PutRoute(const Rows& rows, DeviceTableIndex table, BytesView key,
                       const std::optional<Call>& image, nlmsghdr& message) const {
  // A delete that names the protocol spares the routes of others.
  PutHeader(message,
            rtmsg{.rtm_family = FamilyOf(table),
                  .rtm_dst_len = PrefixLength(key),
                  .rtm_protocol = static_cast<uint8_t>(options_.protocol),
                  .rtm_scope = static_cast<uint8_t>(image ? RT_SCOPE_UNIVERSE : RT_SCOPE_NOWHERE),
                  .rtm_type = static_cast<uint8_t>(image ? RTN_UNICAST : RTN_UNSPEC)});
  if (!key.empty()) mnl_attr_put(&message, RTA_DST, AddressBytes(FamilyOf(table)), key.data());
  mnl_attr_put_u32(&message, RTA_TABLE, options_.table);
  mnl_attr_put_u32(&message, RTA_PRIORITY, key.empty() ? kMetric + 1 : kMetric);
  if (!image) return;
  const bool group = image->action == rows.program().lowered.set_group_id;
  mnl_attr_put_u32(&message, RTA_NH_ID, KernelId(group, image->params));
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

void Objects::Change(const Rows& rows, DeviceTableIndex table, BytesView key, bool present,
                     const std::optional<Call>& image, size_t tag) {
  const uint16_t flags = !image ? 0 : present ? NLM_F_REPLACE : NLM_F_CREATE | NLM_F_EXCL;
  if (table == kIpv4Routes || table == kIpv6Routes) {
    return PutRoute(rows, table, key, image,
                    netlink_.Add(image ? RTM_NEWROUTE : RTM_DELROUTE, flags, tag));
  }
  nlmsghdr& message = netlink_.Add(image ? RTM_NEWNEXTHOP : RTM_DELNEXTHOP, flags, tag);
  const nhmsg header{.nh_protocol = static_cast<uint8_t>(image ? options_.protocol : 0)};
  if (image && table == rows.members()) {
    PutMember(rows, *image, header, message);
  } else {
    PutHeader(message, header);
    if (image) PutGroup(rows.program().profiles[0], *image, message);
  }
  mnl_attr_put_u32(&message, NHA_ID, KernelId(table == rows.groups(), key));
}

std::string Objects::Spell(const Rows& rows, DeviceTableIndex table, BytesView key) const {
  if (table != kIpv4Routes && table != kIpv6Routes)
    return fmt::format("nexthop {}", KernelId(table == rows.groups(), key));
  if (key.empty()) return "the default route";
  char address[INET6_ADDRSTRLEN];
  inet_ntop(FamilyOf(table), key.data(), address, sizeof address);
  return fmt::format("route {}/{}", address, PrefixLength(key));
}

}  // namespace interlock::kernel
