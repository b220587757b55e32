#include "daemon/backend/linux/rows.h"

#include <algorithm>

#include "model/program/packing.h"

namespace interlock::kernel {
namespace {

constexpr size_t kNameBytes = 15;
constexpr uint32_t kHeaviest = 256;
constexpr size_t kMostPaths = 128;

size_t GatewayBytes(const Call& member) { return member.action == kViaIpv4 ? 4 : 16; }
Bytes IdKey(uint32_t id) { return NumberBytes(id, kLoweredBytes); }

Status WrongFamily() {
  return Invalid("an IPv6 route cannot use an IPv4 gateway; give it members with via_ipv6");
}

Status SharedDrop() {
  return Invalid("Linux takes drop only as a group's one member; give it a group of its own");
}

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

BytesView InterfaceOf(const Call& member) {
  if (member.action != kViaIpv4 && member.action != kViaIpv6) return "lo";
  return BytesView(member.params).substr(GatewayBytes(member) + sizeof(uint16_t));
}

BytesView GatewayOf(const Call& member) {
  return BytesView(member.params).substr(0, GatewayBytes(member));
}

Rows::Rows(std::shared_ptr<const Program> program) : program_(std::move(program)) {
  for (const DeviceTable& table : program_->device_tables)
    tables_.emplace_back().Put("", EncodeRow({table.initial_default}));
}

std::optional<Call> Rows::Find(DeviceTableIndex table, BytesView key) const {
  const std::optional<BytesView> row = (*this)[table].Find(key);
  return row ? std::optional(DecodeRow(*row).call) : std::nullopt;
}

void Rows::Set(DeviceTableIndex table, BytesView key, const std::optional<Call>& call) {
  if (call) {
    tables_[Raw(table)].Put(key, EncodeRow({*call}));
  } else {
    tables_[Raw(table)].Erase(key);
  }
  if (table == members() || table == groups()) reaches_.clear();
}

void Rows::SetInterfaces(Interfaces interfaces) {
  interfaces_ = std::move(interfaces);
  reaches_.clear();
}

void Rows::Adopt(DeviceTableIndex table, const SharedMap& in_kernel) {
  SharedMap adopted = in_kernel;
  for (auto row = (*this)[table].Seek(); row.valid(); row.Next()) {
    const std::optional<Call> image = Image(table, row.key(), DecodeRow(row.value()).call);
    const std::optional<BytesView> found = in_kernel.Find(row.key());
    if (found ? *found != row.value() && image == DecodeRow(*found).call : !image)
      adopted.Put(row.key(), row.value());
  }
  if (!adopted.Find("")) adopted.Put("", EncodeRow({program()[table].initial_default}));
  tables_[Raw(table)] = std::move(adopted);
  reaches_.clear();
}

// What is missing or unknown counts as live, so that its fault shows.
Rows::Reach Rows::ReachOf(const Call& call) const {
  const LoweredActions& lowered = program_->lowered;
  if (call.action == kNoAction) return {.live = true};
  if (call.action == lowered.set_group_members) {
    Reach all;
    for (const Path& path : PathsOf(call)) {
      const Reach one = ReachOf({lowered.set_member_id, IdKey(path.member)});
      all = {all.live || one.live, all.ipv4 || one.ipv4};
    }
    return all;
  }
  if (call.action == lowered.set_member_id || call.action == lowered.set_group_id) {
    const std::pair<ActionIndex, uint32_t> id(call.action, ReadNumber(call.params));
    if (const auto known = reaches_.find(id); known != reaches_.end()) return known->second;
    const DeviceTableIndex table = call.action == lowered.set_member_id ? members() : groups();
    const Reach reach = ReachOf(Find(table, call.params).value_or(Call()));
    return reaches_[id] = reach;
  }
  const auto interface = interfaces_.find(InterfaceOf(call));
  return {interface != interfaces_.end() && interface->second.up, call.action == kViaIpv4};
}

std::optional<Call> Rows::Image(DeviceTableIndex table, BytesView key,
                                const std::optional<Call>& call) const {
  if (!call || (key.empty() && *call == program()[table].initial_default) || !ReachOf(*call).live)
    return std::nullopt;
  if (call->action != program_->lowered.set_group_members) return call;
  std::vector<Path> paths = PathsOf(*call);
  std::erase_if(paths, [&](const Path& path) {
    return !ReachOf({program_->lowered.set_member_id, IdKey(path.member)}).live;
  });
  return GroupCall(*program_, std::move(paths));
}

Status Rows::Admit(const Write& write) const {
  const SharedMap& rows = (*this)[write.table];
  const DeviceTable& table = program()[write.table];
  if (table.role != TableRole::kProgram)
    return Unimplemented("the linux backend has only routes and nexthops; do without it");
  if (write.key.empty() && !(write.before && write.after))
    return Invalid("a default can only be modified");
  const bool present = rows.Find(write.key).has_value();
  if (present && !write.before) return AlreadyExists("the row is there already; run an audit");
  if (!present && write.before) return NotFound("the row is not there; run an audit");
  if (!write.after) return OkStatus();
  if (!present && static_cast<int64_t>(rows.size()) > table.size)
    return Exhausted("it is full at {} rows; delete some", table.size);
  if (write.after->call.action == kNoAction) {
    return write.key.empty() ? OkStatus() : Invalid("the row has no action; give it one");
  }
  return write.table == members()  ? AdmitMember(write)
         : write.table == groups() ? AdmitGroup(write)
                                   : AdmitRoute(write);
}

bool Rows::CarriesIpv6(ActionIndex pointer, BytesView id) const {
  const Bytes wanted = EncodeRow({{pointer, Bytes(id)}});
  for (auto row = (*this)[kIpv6Routes].Seek(); row.valid(); row.Next()) {
    if (row.value() == wanted) return true;
  }
  return false;
}

Status Rows::AdmitMember(const Write& write) const {
  const Call& call = write.after->call;
  const BytesView name = InterfaceOf(call);
  if (name.empty() || name.size() > kNameBytes || name.find_first_of("/: \t\n") != BytesView::npos)
    return Invalid("\"{}\" is no interface name; give one that `ip link` shows", name);
  if (call.action != kDrop && Significant(GatewayOf(call)).empty())
    return Invalid("the gateway is zero; give a neighbour's address");
  if (!write.before || write.before->call.action == call.action) return OkStatus();
  const bool ipv4 = call.action == kViaIpv4;
  if (ipv4 && CarriesIpv6(program_->lowered.set_member_id, write.key)) return WrongFamily();
  for (auto row = (*this)[groups()].Seek(); row.valid(); row.Next()) {
    const std::vector<Path> paths = PathsOf(DecodeRow(row.value()).call);
    if (std::ranges::count(paths, ReadNumber(write.key), &Path::member) == 0) continue;
    if (call.action == kDrop && paths.size() > 1) return SharedDrop();
    if (ipv4 && CarriesIpv6(program_->lowered.set_group_id, row.key())) return WrongFamily();
  }
  return OkStatus();
}

Status Rows::AdmitGroup(const Write& write) const {
  const Profile& profile = program_->profiles[0];
  const std::vector<Path> paths = PathsOf(write.after->call);
  const size_t most = profile.slots == SlotKind::kResilient
                          ? std::min<size_t>(kMostPaths, profile.buckets)
                          : kMostPaths;
  if (paths.size() > most)
    return Exhausted("the group has {} members; give it at most {}", paths.size(), most);
  for (const Path& path : paths) {
    if (path.weight == 0 || path.weight > kHeaviest)
      return OutOfRange("a weight is {}; use 1 to {}", path.weight, kHeaviest);
    if (paths.size() > 1 && Find(members(), IdKey(path.member)).value_or(Call()).action == kDrop)
      return SharedDrop();
  }
  const bool gains_ipv4 =
      write.before && ReachOf(write.after->call).ipv4 && !ReachOf(write.before->call).ipv4;
  return gains_ipv4 && CarriesIpv6(program_->lowered.set_group_id, write.key) ? WrongFamily()
                                                                              : OkStatus();
}

Status Rows::AdmitRoute(const Write& write) const {
  const Call& call = write.after->call;
  if (call.action != program_->lowered.set_member_id &&
      call.action != program_->lowered.set_group_id)
    return Unimplemented("a route cannot hold an action itself; name a member or a group");
  return write.table == kIpv6Routes && ReachOf(call).ipv4 ? WrongFamily() : OkStatus();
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
  const bool lpm = field.kind == MatchKind::kLpm;
  for (int length = lpm ? field.bits : 0; length >= 0; --length) {
    if (lpm && length < field.bits) {
      char& byte = (*value)[length / 8];
      byte = static_cast<char>(byte & ~(0x80 >> length % 8));
    }
    const Bytes packed = lpm ? *value + NumberBytes(length, sizeof(uint16_t)) : *value;
    if (const auto image = Image(index, packed, Find(index, packed)))
      return Matched{packed, *image};
  }
  return Matched{"", Image(index, "", Find(index, "")).value_or(table.initial_default)};
}

}  // namespace interlock::kernel
