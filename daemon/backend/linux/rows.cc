#include "daemon/backend/linux/rows.h"

#include <algorithm>
#include <utility>

#include "model/program/packing.h"

namespace interlock::kernel {
namespace {

constexpr uint32_t kHeaviest = 256;
constexpr size_t kMostPaths = 128;

size_t GatewayBytes(const Call& member) {
  return member.action == kViaIpv4 ? 4 : member.action == kViaIpv6 ? 16 : 0;
}
Bytes IdKey(uint32_t id) { return NumberBytes(id, kLoweredBytes); }

}  // namespace

std::vector<Path> PathsOf(const Call& group) {
  std::vector<Path> paths;
  for (BytesView rest = group.params; !rest.empty(); Take(rest, kLoweredBytes)) {
    Path& path = paths.emplace_back();
    path.member = ReadNumber(Take(rest, kLoweredBytes));
    path.weight = ReadNumber(Take(rest, kLoweredBytes));
  }
  return paths;
}

Call GroupCall(const Program& program, std::vector<Path> paths) {
  std::sort(paths.begin(), paths.end());
  Call call{program.lowered.set_group_members};
  for (const Path& path : paths) call.params += IdKey(path.member) + IdKey(path.weight) + IdKey(0);
  return call;
}

bool Discards(const Call& member) {
  return member.action == kDrop || member.action == kUnreachable;
}

BytesView InterfaceOf(const Call& member) {
  if (member.action == kNoAction || Discards(member)) return "";
  return BytesView(member.params).substr(GatewayBytes(member) + sizeof(uint16_t));
}

BytesView GatewayOf(const Call& member) {
  return BytesView(member.params).substr(0, GatewayBytes(member));
}

Call MemberCall(ActionIndex action, BytesView gateway, BytesView interface) {
  return {action,
          Bytes(gateway).append(NumberBytes(interface.size(), sizeof(uint16_t))).append(interface)};
}

std::string LinkObstacle(const Interfaces& interfaces, const Call& member) {
  const BytesView name = InterfaceOf(member);
  const auto found = interfaces.find(name);
  if (found == interfaces.end()) return fmt::format("interface {} is absent", name);
  const Interface& interface = found->second;
  const char* trouble = nullptr;
  if (!interface.up) {
    trouble = "is down";
  } else if (member.action == kViaIpv6 && !interface.ipv6) {
    trouble = "has IPv6 disabled";
  } else if (member.action == kViaInterface && interface.index == kLoopbackIndex) {
    trouble = "is loopback, which leads nowhere";  // It would be read back as `unreachable`.
  }
  if (trouble == nullptr) return "";
  return fmt::format("interface {} {}", name.empty() ? interface.name : name, trouble);
}

std::string Ipv6Obstacle(const Interfaces& interfaces, const Call& member) {
  if (member.action == kViaIpv4) return "an IPv6 route cannot use an IPv4 gateway";
  const auto found = interfaces.find(InterfaceOf(member));
  if (Discards(member) || found == interfaces.end() || found->second.ipv6) return "";
  return fmt::format("interface {} has IPv6 disabled", found->first);
}

// A nexthop without a gateway is made as IPv4 only for want of IPv6. One that is there serves too.
bool Satisfies(const std::optional<Object>& has, const std::optional<Object>& image) {
  return has == image || (has && image && image->ipv4 && has->call == image->call);
}

Bytes Fault::Encode() const {
  return NumberBytes(shadowed ? 1 : 0, 1) + NumberBytes(cause.size(), sizeof(uint32_t)) + cause +
         call;
}

Fault Fault::Decode(BytesView bytes) {
  Fault fault;
  fault.shadowed = ReadNumber(Take(bytes, 1)) != 0;
  fault.cause = Take(bytes, ReadNumber(Take(bytes, sizeof(uint32_t))));
  fault.call = bytes;
  return fault;
}

Rows::Rows(std::shared_ptr<const Program> program) : program_(std::move(program)) {
  for (const DeviceTable& table : program_->device_tables)
    tables_.emplace_back().Put("", EncodeRow({table.initial_default}));
}

std::optional<Part> Rows::PartOf(DeviceTableIndex table) const {
  for (const Part part : kParts) {
    if (TableOf(part) == table) return part;
  }
  return std::nullopt;
}

std::optional<Call> Rows::Find(Part part, BytesView key) const {
  const std::optional<BytesView> row = (*this)[part].Find(key);
  if (!row) return std::nullopt;
  Call call = DecodeRow(*row).call;
  // The kernel has nothing for a default that was never set.
  if (key.empty() && call == program()[TableOf(part)].initial_default) return std::nullopt;
  return call;
}

void Rows::Set(Part part, BytesView key, const std::optional<Call>& call) {
  if (part == Part::kMembers) CountName(Find(part, key), false);
  SharedMap& rows = tables_[Raw(TableOf(part))];
  if (call || key.empty()) {
    rows.Put(key, EncodeRow({call ? *call : program()[TableOf(part)].initial_default}));
  } else {
    rows.Erase(key);
  }
  if (part == Part::kMembers) CountName(Find(part, key), true);
  faults_[part].Erase(key);
  ForgetReaches(part);
  NoteHeld(part, key, key.empty() ? Find(part, key) : call);
}

void Rows::Adopt(Part part, SharedMap rows) {
  if (!rows.Find("")) rows.Put("", EncodeRow({program()[TableOf(part)].initial_default}));
  tables_[Raw(TableOf(part))] = std::move(rows);
  ForgetReaches(part);
  if (part != Part::kMembers) return;
  names_.clear();
  for (auto row = (*this)[part].Seek(); row.valid(); row.Next())
    CountName(Find(part, row.key()), true);
}

void Rows::CountName(const std::optional<Call>& member, bool used) {
  if (!member) return;
  const auto name = names_.try_emplace(std::string(InterfaceOf(*member))).first;
  if (used) {
    ++name->second;
  } else if (--name->second == 0) {
    names_.erase(name);
  }
}

void Rows::ForgetReaches(Part changed) {
  if (!IsRoute(changed)) reaches_.clear();
}

void Rows::SetInterfaces(Interfaces interfaces) {
  interfaces_ = std::move(interfaces);
  ForgetReaches(Part::kMembers);
}

std::optional<Fault> Rows::FaultOf(Part part, BytesView key) const {
  const std::optional<BytesView> fault = faults_[part].Find(key);
  return fault ? std::optional(Fault::Decode(*fault)) : std::nullopt;
}

void Rows::SetFault(Part part, BytesView key, std::string cause, bool shadowed) {
  const std::optional<BytesView> row = (*this)[part].Find(key);
  if (!row) return;
  faults_[part].Put(key, Fault{std::move(cause), shadowed, Bytes(*row)}.Encode());
  held_[part].Put(key, "");
  ForgetReaches(part);
}

void Rows::ClearFault(Part part, BytesView key) {
  if (!faults_[part].Erase(key)) return;
  ForgetReaches(part);
  NoteHeld(part, key, Find(part, key));
}

void Rows::ClearFaults(Part part) {
  faults_[part] = {};
  ForgetReaches(part);
}

void Rows::NoteHeld(Part part, BytesView key, const std::optional<Call>& call) {
  const bool empty_group = call && part == Part::kGroups && call->params.empty();
  if (call && !empty_group && (faults_[part].Find(key) || !Image(part, call))) {
    held_[part].Put(key, "");
  } else {
    held_[part].Erase(key);
  }
}

void Rows::Recount(Part part) {
  held_[part] = {};
  for (auto row = (*this)[part].Seek(); row.valid(); row.Next()) {
    NoteHeld(part, row.key(),
             row.key().empty() ? Find(part, "") : std::optional(DecodeRow(row.value()).call));
  }
}

std::string Rows::WhyHeld(Part part, BytesView key) const {
  if (!IsRoute(part)) return ObstacleBehind(part, key, false);
  if (const std::optional<Fault> fault = FaultOf(part, key)) return fault->cause;
  const Call call = Find(part, key).value_or(Call());
  return ObstacleBehind(PartNamedBy(call), call.params,
                        ReachOf(PartNamedBy(call), call.params).live);
}

std::string Rows::ObstacleBehind(Part part, BytesView key, bool for_ipv6) const {
  if (const std::optional<Fault> fault = FaultOf(part, key)) return for_ipv6 ? "" : fault->cause;
  const std::optional<Call> call = Find(part, key);
  if (!call) return "";
  if (part == Part::kMembers) return (for_ipv6 ? Ipv6Obstacle : LinkObstacle)(interfaces_, *call);
  for (const Path& path : PathsOf(*call)) {
    std::string obstacle = ObstacleBehind(Part::kMembers, IdKey(path.member), for_ipv6);
    if (!obstacle.empty()) return obstacle;
  }
  return "";
}

Part Rows::PartNamedBy(const Call& route) const {
  return route.action == program_->lowered.set_group_id ? Part::kGroups : Part::kMembers;
}

Rows::Reach Rows::ReachOf(Part part, BytesView key) const {
  const std::pair<Part, uint32_t> id(part, ReadNumber(key));
  if (const auto known = reaches_.find(id); known != reaches_.end()) return known->second;
  const Reach reach = FindReach(part, key);
  return reaches_[id] = reach;
}

// What is missing or unknown counts as live, so that the kernel judges its users.
Rows::Reach Rows::FindReach(Part part, BytesView key) const {
  const std::optional<Call> call = Find(part, key);
  if (!call || call->action == kNoAction) return {.live = true};
  const std::optional<Object> image = Image(part, call);
  if (!image || faults_[part].Find(key)) return {};
  if (part == Part::kMembers) {
    return {true, image->ipv4,
            call->action == kDrop          ? Object::Type::kBlackhole
            : call->action == kUnreachable ? Object::Type::kUnreachable
                                           : Object::Type::kUnicast};
  }
  const std::vector<Path> paths = PathsOf(image->call);
  if (paths.size() == 1) return ReachOf(Part::kMembers, IdKey(paths[0].member));
  return {true, std::ranges::any_of(paths, [&](const Path& path) {
            return ReachOf(Part::kMembers, IdKey(path.member)).ipv4;
          })};
}

std::optional<Object> Rows::Image(Part part, const std::optional<Call>& call) const {
  if (!call) return std::nullopt;
  if (call->action == kNoAction) return Object{};
  if (part == Part::kMembers) {
    if (!LinkObstacle(interfaces_, *call).empty()) return std::nullopt;
    const Interface& interface = interfaces_.find(InterfaceOf(*call))->second;
    return Object{
        Discards(*call) ? *call : MemberCall(call->action, GatewayOf(*call), interface.name),
        call->action == kViaIpv4 || !interface.ipv6};
  }
  if (part == Part::kGroups) {
    std::vector<Path> paths = PathsOf(*call);
    std::erase_if(
        paths, [&](const Path& path) { return !ReachOf(Part::kMembers, IdKey(path.member)).live; });
    if (paths.empty()) return std::nullopt;
    return Object{GroupCall(*program_, std::move(paths))};
  }
  const Reach reach = ReachOf(PartNamedBy(*call), call->params);
  if (!reach.live) return std::nullopt;
  if (part == Part::kIpv6 && reach.ipv4) {
    // Without a nexthop it still discards, where a route that is held back would let packets by.
    if (reach.type != Object::Type::kUnicast) return Object{.type = reach.type};
    return std::nullopt;
  }
  // A blackhole nexthop discards by itself.
  const bool unreachable = reach.type == Object::Type::kUnreachable;
  return Object{.call = *call, .type = unreachable ? reach.type : Object::Type::kUnicast};
}

std::optional<Object> Rows::ImageAt(Part part, BytesView key) const {
  return Image(part, Find(part, key));
}

Status CheckPaths(const Profile& profile, const std::vector<Path>& paths) {
  const size_t most = profile.slots == SlotKind::kResilient
                          ? std::min<size_t>(kMostPaths, profile.buckets)
                          : kMostPaths;
  if (paths.size() > most)
    return Invalid("the group has {} members; give it at most {}", paths.size(), most);
  for (const Path& path : paths) {
    if (path.weight == 0 || path.weight > kHeaviest)
      return OutOfRange("a weight is {}; use 1 to {}", path.weight, kHeaviest);
  }
  return OkStatus();
}

Status Rows::Admit(const Write& write) const {
  const SharedMap& rows = (*this)[write.table];
  const DeviceTable& table = program()[write.table];
  const std::optional<Part> part = PartOf(write.table);
  if (!part) return Unimplemented("the linux backend has only routes and nexthops; do without it");
  if (write.key.empty() && !(write.before && write.after))
    return Invalid("a default can only be modified");
  const bool present = rows.Find(write.key).has_value();
  if (present && !write.before) return AlreadyExists("the row is there already; run an audit");
  if (!present && write.before) return NotFound("the row is not there; run an audit");
  if (!write.after) return OkStatus();
  if (!present && static_cast<int64_t>(rows.size()) > table.size)
    return Exhausted("it is full at {} rows; delete some", table.size);
  const Call& call = write.after->call;
  if (call.action == kNoAction)
    return write.key.empty() ? OkStatus() : Invalid("the row has no action; give it one");
  if (part == Part::kMembers) return OkStatus();
  if (part == Part::kGroups) return CheckPaths(program_->profiles[0], PathsOf(call));
  if (call.action != program_->lowered.set_member_id &&
      call.action != program_->lowered.set_group_id)
    return Unimplemented("a route cannot hold an action itself; name a member or a group");
  return OkStatus();
}

StatusOr<Matched> Rows::Match(DeviceTableIndex index, std::span<const Bytes> key) const {
  const DeviceTable& table = program()[index];
  if (key.size() != 1 || table.key.size() != 1) {
    return Invalid("table {} has {} key fields; give one value for each", table.name,
                   table.key.size());
  }
  const KeyField& field = table.key[0];
  StatusOr<Bytes> value = FitValue(field, key[0]);
  if (!value.ok())
    return OutOfRange("{} of table {}: {}", field.name, table.name, MessageOf(value.status()));
  const std::optional<Part> part = PartOf(index);
  const auto in_force = [&](BytesView packed) -> std::optional<Call> {
    const std::optional<Object> image = part ? ImageAt(*part, packed) : std::nullopt;
    if (!image || faults_[*part].Find(packed)) return std::nullopt;
    return part == Part::kGroups ? image->call : Find(*part, packed);
  };
  const bool lpm = field.kind == MatchKind::kLpm;
  for (int length = lpm ? field.bits : 0; length >= 0; --length) {
    if (lpm && length < field.bits) {
      char& byte = (*value)[length / 8];
      byte = static_cast<char>(byte & ~(0x80 >> length % 8));
    }
    const Bytes packed = lpm ? *value + NumberBytes(length, sizeof(uint16_t)) : *value;
    if (const auto call = in_force(packed)) return Matched{packed, *call};
  }
  return Matched{"", in_force("").value_or(table.initial_default)};
}

}  // namespace interlock::kernel
