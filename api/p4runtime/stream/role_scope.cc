#include "api/p4runtime/stream/role_scope.h"

#include <algorithm>
#include <map>
#include <vector>

#include <google/protobuf/unknown_field_set.h>

#include "model/schema/stratum/role_config.pb.h"

namespace interlock::p4runtime {
namespace {

// Room for 13,000 ids. Every arbitration update that a client gets repeats the config.
constexpr size_t kRoleConfigBytes = 64 << 10;

std::string_view WithoutLeadingZeros(std::string_view value) {
  return value.substr(std::min(value.find_first_not_of('\0'), value.size()));
}

Status CheckRoleConfig(const stratum::P4RoleConfig& config) {
  const auto& unknown = stratum::P4RoleConfig::GetReflection()->GetUnknownFields(config);
  if (!unknown.empty()) {
    return Invalid("role.config has the field {}, which is not supported; leave it out",
                   unknown.field(0).number());
  }
  if (!config.has_packet_in_filter()) return OkStatus();
  if (!config.receives_packet_ins()) {
    return Invalid(
        "role.config has a packet_in_filter, but the role gets no packets; set "
        "receives_packet_ins, or remove the filter");
  }
  if (config.packet_in_filter().value().empty())
    return Invalid("the packet_in_filter of role.config has no value; give one, or remove it");
  return OkStatus();
}

}  // namespace

struct RoleScope::Config {
  google::protobuf::Any given;
  stratum::P4RoleConfig fields;
  std::map<uint32_t, bool> exclusive;  // By each id that it lists.
};

std::string SpellRole(std::string_view name) {
  return name.empty() ? "the default role" : fmt::format("the role \"{}\"", name.substr(0, 256));
}

uint32_t P4IdOf(const p4::v1::Entity& entity) {
  switch (entity.entity_case()) {
    case p4::v1::Entity::kTableEntry:
      return entity.table_entry().table_id();
    case p4::v1::Entity::kDirectCounterEntry:
      return entity.direct_counter_entry().table_entry().table_id();
    case p4::v1::Entity::kDirectMeterEntry:
      return entity.direct_meter_entry().table_entry().table_id();
    case p4::v1::Entity::kActionProfileMember:
      return entity.action_profile_member().action_profile_id();
    case p4::v1::Entity::kActionProfileGroup:
      return entity.action_profile_group().action_profile_id();
    case p4::v1::Entity::kCounterEntry:
      return entity.counter_entry().counter_id();
    case p4::v1::Entity::kMeterEntry:
      return entity.meter_entry().meter_id();
    case p4::v1::Entity::kRegisterEntry:
      return entity.register_entry().register_id();
    case p4::v1::Entity::kValueSetEntry:
      return entity.value_set_entry().value_set_id();
    case p4::v1::Entity::kDigestEntry:
      return entity.digest_entry().digest_id();
    case p4::v1::Entity::kExternEntry:
      return entity.extern_entry().extern_id();
    default:
      return 0;
  }
}

StatusOr<RoleScope> RoleScope::Of(std::string name, const google::protobuf::Any& config) {
  RoleScope scope(std::move(name));
  const size_t bytes = config.ByteSizeLong();
  if (bytes == 0) return scope;
  if (!config.Is<stratum::P4RoleConfig>()) {
    return Invalid(
        "role.config has the type \"{:.200}\", which is not supported; send a "
        "stratum.P4RoleConfig, or none",
        config.type_url());
  }
  if (scope.name_.empty())
    return Invalid("the default role takes no role.config; set role.name, or leave it out");
  if (bytes > kRoleConfigBytes)
    return Invalid("role.config has {} bytes; use at most {}", bytes, kRoleConfigBytes);
  auto parsed = std::make_shared<Config>();
  if (!config.UnpackTo(&parsed->fields))
    return Invalid("the value of role.config is no stratum.P4RoleConfig; pack one into it");
  IL_RETURN_IF_ERROR(CheckRoleConfig(parsed->fields));
  parsed->given = config;
  for (const uint32_t id : parsed->fields.shared_p4_ids()) parsed->exclusive[id] = false;
  for (const uint32_t id : parsed->fields.exclusive_p4_ids()) parsed->exclusive[id] = true;
  scope.config_ = std::move(parsed);
  return scope;
}

const google::protobuf::Any& RoleScope::config() const {
  return config_ ? config_->given : google::protobuf::Any::default_instance();
}

Status RoleScope::CheckOverlap(const RoleScope& other) const {
  if (!config_ || !other.config_) return OkStatus();
  const bool fewer = config_->exclusive.size() < other.config_->exclusive.size();
  const auto& some = (fewer ? config_ : other.config_)->exclusive;
  const auto& more = (fewer ? other.config_ : config_)->exclusive;
  for (const auto& [id, exclusive] : some) {
    const auto found = more.find(id);
    if (found == more.end() || (!exclusive && !found->second)) continue;
    return Invalid(
        "role.config overlaps that of {}, whose {}_p4_ids have {}; share the id in both or take it "
        "out of one, or restart the daemon with --forget-election-ids if that role is gone",
        SpellRole(other.name_), other.config_->exclusive.at(id) ? "exclusive" : "shared", id);
  }
  return OkStatus();
}

bool RoleScope::Lists(uint32_t id) const {
  return !config_ || id == 0 || config_->exclusive.contains(id);
}

Status RoleScope::CheckListed(uint32_t id) const {
  if (Lists(id)) return OkStatus();
  return PermissionDenied(
      "the config of {} lacks the id {}; add it to exclusive_p4_ids or shared_p4_ids",
      SpellRole(name_), id);
}

Status RoleScope::CheckListed(const p4::v1::WriteRequest& request) const {
  for (int i = 0; config_ && i < request.updates_size(); ++i) {
    const uint32_t id = P4IdOf(request.updates(i).entity());
    if (!Lists(id)) return At(fmt::format("update {}", i + 1), CheckListed(id));
  }
  return OkStatus();
}

Status RoleScope::CheckListed(const p4::v1::ReadRequest& request) const {
  for (int i = 0; config_ && i < request.entities_size(); ++i) {
    const uint32_t id = P4IdOf(request.entities(i));
    if (!Lists(id)) return At(fmt::format("filter {}", i + 1), CheckListed(id));
  }
  return OkStatus();
}

Status RoleScope::CheckPush() const {
  if (!config_ || config_->fields.can_push_pipeline()) return OkStatus();
  return PermissionDenied("{} may not set a pipeline; set can_push_pipeline in its role.config",
                          SpellRole(name_));
}

// A profile belongs to the role of each of its tables. An id that is neither a table's nor a
// profile's belongs to all roles.
Status RoleScope::CheckAnnotated(const p4wire::Catalog& catalog, uint32_t id) const {
  const Program& program = *catalog.program();
  if (name_.empty() || program.tables.empty() || !program.tables[0].controller_role)
    return OkStatus();
  std::vector<TableIndex> tables;
  if (const auto table = catalog.FindTable(id); table.ok()) {
    tables = {*table};
  } else if (const auto profile = catalog.FindProfile(id); profile.ok()) {
    tables = program[*profile].tables;
  }
  const auto named = [&](TableIndex index) { return IsNamedBy(program[index]); };
  if (tables.empty() || std::ranges::any_of(tables, named)) return OkStatus();
  const Table& table = program[tables[0]];
  return PermissionDenied(
      "table {} belongs to {}, and the caller has {}; use that role, or change the table's "
      "@p4runtime_role",
      table.name, SpellRole(table.controller_role.value_or("")), SpellRole(name_));
}

bool RoleScope::Owns(const p4wire::Catalog& catalog, uint32_t id) const {
  return Lists(id) && CheckAnnotated(catalog, id).ok();
}

bool RoleScope::Receives(const p4::v1::StreamMessageResponse& message) const {
  if (message.has_digest()) return Lists(message.digest().digest_id());
  if (!config_ || !message.has_packet()) return true;
  const stratum::P4RoleConfig& fields = config_->fields;
  if (!fields.has_packet_in_filter()) return fields.receives_packet_ins();
  const auto& metadata = message.packet().metadata();
  return std::any_of(metadata.begin(), metadata.end(), [&](const p4::v1::PacketMetadata& item) {
    return item.metadata_id() == fields.packet_in_filter().metadata_id() &&
           WithoutLeadingZeros(item.value()) ==
               WithoutLeadingZeros(fields.packet_in_filter().value());
  });
}

}  // namespace interlock::p4runtime
