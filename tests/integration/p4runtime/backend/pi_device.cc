#include "tests/integration/p4runtime/backend/pi_device.h"

#include <algorithm>
#include <set>

#include <grpcpp/grpcpp.h>

#include "model/base/bytes.h"

namespace interlock::test {
namespace {

using WireReplicas = google::protobuf::RepeatedPtrField<v1::Replica>;

v1::Entity NameOf(v1::Entity entity) {
  if (entity.has_table_entry()) {
    entity.mutable_table_entry()->clear_action();
    entity.mutable_table_entry()->clear_controller_metadata();
    entity.mutable_table_entry()->clear_meter_config();
    for (v1::FieldMatch& match : *entity.mutable_table_entry()->mutable_match()) {
      if (match.has_range())
        match.mutable_range()->set_high(Bytes(Significant(match.range().high())));
    }
  } else if (entity.has_action_profile_member()) {
    entity.mutable_action_profile_member()->clear_action();
  } else if (entity.has_action_profile_group()) {
    entity.mutable_action_profile_group()->clear_members();
    entity.mutable_action_profile_group()->clear_max_size();
  } else if (entity.has_meter_entry()) {
    entity.mutable_meter_entry()->clear_config();
  } else if (auto& pre = *entity.mutable_packet_replication_engine_entry();
             pre.has_multicast_group_entry()) {
    pre.mutable_multicast_group_entry()->clear_replicas();
  } else {
    pre.mutable_clone_session_entry()->clear_replicas();
    pre.mutable_clone_session_entry()->clear_packet_length_bytes();
  }
  return entity;
}

// What a filter has in common with the entities that it selects.
auto ScopeOf(const v1::Entity& entity) {
  return std::tuple(
      entity.entity_case(), entity.table_entry().table_id(),
      entity.table_entry().is_default_action(), entity.action_profile_member().action_profile_id(),
      entity.action_profile_group().action_profile_id(), entity.meter_entry().meter_id(),
      entity.packet_replication_engine_entry().type_case());
}

bool Selects(const v1::Entity& filter, const v1::Entity& entity) {
  const bool one = filter.table_entry().match_size() != 0 || filter.meter_entry().has_index() ||
                   filter.action_profile_group().group_id() != 0 ||
                   filter.action_profile_member().member_id() != 0;
  if (filter.has_table_entry() && filter.table_entry().table_id() == 0)
    return entity.has_table_entry() && !entity.table_entry().is_default_action();
  return one ? NameOf(filter).ShortDebugString() == NameOf(entity).ShortDebugString()
             : ScopeOf(filter) == ScopeOf(entity);
}

// Pads every bytestring, and swaps the ends of every list.
void Disguise(google::protobuf::Message& message) {
  const auto& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const auto* field : fields) {
    if (field->type() == google::protobuf::FieldDescriptor::TYPE_BYTES) {
      reflection.SetString(&message, field, '\0' + reflection.GetString(message, field));
    } else if (field->message_type() != nullptr && !field->is_repeated()) {
      Disguise(*reflection.MutableMessage(&message, field));
    } else if (field->message_type() != nullptr) {
      const int size = reflection.FieldSize(message, field);
      for (int i = 0; i < size; ++i)
        Disguise(*reflection.MutableRepeatedMessage(&message, field, i));
      reflection.SwapElements(&message, field, 0, size - 1);
    }
  }
}

void RoundRates(v1::MeterConfig& config) {
  const auto round = [](int64_t rate) {
    return static_cast<int64_t>(static_cast<uint64_t>(static_cast<double>(rate) / 1e6 * 1e6));
  };
  config.set_cir(round(config.cir()));
  config.set_pir(round(config.pir()));
  if (config.cburst() == UINT32_MAX) config.set_cburst(-1);
  if (config.pburst() == UINT32_MAX) config.set_pburst(-1);
}

// Older releases show a meter that is not set in this way.
void SetUnset(v1::MeterConfig& config) {
  config.set_cir(-1);
  config.set_cburst(-1);
  config.set_pir(-1);
  config.set_pburst(-1);
}

void SpellRangesOut(const p4::config::v1::Table& table, v1::TableEntry& entry) {
  for (const auto& field : table.match_fields()) {
    const auto names = [&](const v1::FieldMatch& match) { return match.field_id() == field.id(); };
    if (field.match_type() != p4::config::v1::MatchField::RANGE || field.bitwidth() % 8 == 0 ||
        std::any_of(entry.match().begin(), entry.match().end(), names))
      continue;
    v1::FieldMatch& match = *entry.add_match();
    match.set_field_id(field.id());
    match.mutable_range()->set_low(Bytes(1, '\0'));
    match.mutable_range()->set_high(NumberBytes((1 << field.bitwidth()) - 1, 4));
  }
}

// It takes the length of the low end for the field's width.
bool LooksLikeAWildcard(const v1::FieldMatch& match) {
  const size_t bytes = match.range().low().size();
  return match.has_range() && match.range().low() == Bytes(bytes, '\0') &&
         match.range().high() == Bytes(bytes, '\xff');
}

// It counts the prefix from the top of the field's first byte.
bool HasBitsPastPrefix(const p4::config::v1::Table& table, const v1::FieldMatch& match) {
  if (!match.has_lpm()) return false;
  const int bits = table.match_fields(static_cast<int>(match.field_id()) - 1).bitwidth();
  const int rest = (bits + 7) / 8 * 8 - match.lpm().prefix_len();
  return match.lpm().prefix_len() > bits ||
         (bits < 64 && ReadNumber(match.lpm().value()) % (uint64_t{1} << rest) != 0);
}

const WireReplicas& ReplicasIn(const v1::Entity& entity) {
  const auto& entry = entity.packet_replication_engine_entry();
  return entry.has_clone_session_entry() ? entry.clone_session_entry().replicas()
                                         : entry.multicast_group_entry().replicas();
}

// It sets the ports of each new instance in rising order, and then drops the other instances.
int GapsBetween(const WireReplicas& from, const WireReplicas& to) {
  using Instances = std::map<uint32_t, std::set<uint32_t>>;
  const auto has = [](const Instances& instances, uint32_t port) {
    return std::any_of(instances.begin(), instances.end(),
                       [&](const auto& item) { return item.second.contains(port); });
  };
  Instances now;
  Instances wanted;
  for (const v1::Replica& replica : from) now[replica.instance()].insert(replica.egress_port());
  for (const v1::Replica& replica : to) wanted[replica.instance()].insert(replica.egress_port());
  int gaps = 0;
  for (const auto& [instance, ports] : wanted) {
    now[instance] = ports;
    for (const v1::Replica& replica : from)
      gaps += has(wanted, replica.egress_port()) && !has(now, replica.egress_port()) ? 1 : 0;
  }
  return gaps;
}

}  // namespace

void PiDevice::SetConfig(const std::optional<v1::ForwardingPipelineConfig>& config) {
  const std::lock_guard lock(mutex_);
  config_ = config;
  entities_.clear();
}

std::optional<v1::ForwardingPipelineConfig> PiDevice::config() {
  const std::lock_guard lock(mutex_);
  return config_;
}

grpc::Status PiDevice::GetForwardingPipelineConfig(
    grpc::ServerContext*, const v1::GetForwardingPipelineConfigRequest*,
    v1::GetForwardingPipelineConfigResponse* response) {
  const std::lock_guard lock(mutex_);
  if (!config_)
    return {grpc::FAILED_PRECONDITION, "No forwarding pipeline config set for this device"};
  *response->mutable_config() = *config_;
  return grpc::Status::OK;
}

grpc::Status PiDevice::SetForwardingPipelineConfig(
    grpc::ServerContext*, const v1::SetForwardingPipelineConfigRequest* request,
    v1::SetForwardingPipelineConfigResponse*) {
  const std::lock_guard lock(mutex_);
  if (!IsPrimary(request->election_id())) return {grpc::PERMISSION_DENIED, "Not primary"};
  ++pushes;
  config_ = request->config();
  entities_.clear();
  left_meters_.clear();
  return grpc::Status::OK;
}

grpc::Status PiDevice::Read(grpc::ServerContext*, const v1::ReadRequest* request,
                            grpc::ServerWriter<v1::ReadResponse>* writer) {
  const std::lock_guard lock(mutex_);
  v1::ReadResponse response;
  for (const v1::Entity& filter : request->entities()) {
    const bool the_default = filter.table_entry().is_default_action();
    table_reads += filter.has_table_entry() ? 1 : 0;
    if (is_pins && (filter.table_entry().table_id() != 0 || the_default ||
                    filter.has_action_profile_member() || filter.has_action_profile_group()))
      return {grpc::UNIMPLEMENTED, "Only all tables can be read"};
    if (filter.has_digest_entry()) continue;
    if (filter.has_value_set_entry() || (the_default && !reads_defaults))
      return {grpc::UNIMPLEMENTED, "not supported yet"};
    if ((filter.has_action_profile_member() || filter.has_action_profile_group()) &&
        HasActionSets())
      return {grpc::INVALID_ARGUMENT, "The selector is in its one-shot mode"};
    const auto* table = TableOf(filter.table_entry().table_id());
    if (table != nullptr && !the_default && table->has_initial_entries() &&
        !table->is_const_table())
      return {grpc::INTERNAL, "Table state out-of-sync with target"};
    if (filter.has_meter_entry()) {
      v1::MeterEntry& cell = *response.add_entities()->mutable_meter_entry() = filter.meter_entry();
      SetUnset(*cell.mutable_config());
    }
    for (const auto& [name, entity] : entities_) {
      if (Selects(filter, entity)) Show(filter, entity, response);
    }
  }
  while (reads_for_ever && response.entities_size() % 1000 != 0)
    *response.add_entities() = response.entities(0);
  while (writer->Write(response) && reads_for_ever && !response.entities().empty()) continue;
  return grpc::Status::OK;
}

void PiDevice::Show(const v1::Entity& filter, v1::Entity entity, v1::ReadResponse& response) const {
  int copies = 1;
  if (entity.has_meter_entry()) {
    RoundRates(*entity.mutable_meter_entry()->mutable_config());
  } else if (entity.has_table_entry()) {
    v1::TableEntry& entry = *entity.mutable_table_entry();
    if (!entry.is_default_action()) SpellRangesOut(*TableOf(entry.table_id()), entry);
    if (!filter.table_entry().has_meter_config()) {
      entry.clear_meter_config();
    } else {
      (entry.has_meter_config() ? RoundRates : SetUnset)(*entry.mutable_meter_config());
    }
  } else if (entity.has_action_profile_group()) {
    auto& members = *entity.mutable_action_profile_group()->mutable_members();
    for (auto& member : members) {
      auto shown = *members.rbegin();
      shown.set_member_id(member.member_id());
      shown.set_weight(member.weight());
      member = shown;
    }
  } else if (entity.has_action_profile_member()) {
    for (const auto& [name, other] : entities_) {
      for (const auto& member : other.action_profile_group().members()) {
        if (member.member_id() == entity.action_profile_member().member_id())
          copies = std::max(copies, member.weight());
      }
    }
  }
  Disguise(entity);
  while (copies-- > 0) *response.add_entities() = entity;
}

const p4::config::v1::Table* PiDevice::TableOf(uint32_t id) const {
  for (const auto& table : config_.value().p4info().tables()) {
    if (table.preamble().id() == id) return &table;
  }
  return nullptr;
}

bool PiDevice::HasActionSets() const {
  return std::any_of(entities_.begin(), entities_.end(), [](const auto& item) {
    return item.second.table_entry().action().has_action_profile_action_set();
  });
}

bool PiDevice::Holds(uint32_t profile, uint32_t id, bool group) const {
  return entities_.contains(
      fmt::format("action_profile_{0} {{ action_profile_id: {1} {0}_id: {2} }}",
                  group ? "group" : "member", profile, id));
}

Status PiDevice::CheckEntry(const v1::TableEntry& entry, bool inserts) const {
  const auto* table = TableOf(entry.table_id());
  if (table == nullptr) return Invalid("Invalid P4 id");
  if (entry.is_default_action() ? table->const_default_action_id() != 0 : table->is_const_table())
    return PermissionDenied("Cannot write to a const table");
  for (const v1::FieldMatch& match : entry.match()) {
    if (LooksLikeAWildcard(match) || HasBitsPastPrefix(*table, match))
      return Invalid("A match is malformed");
  }
  const v1::TableAction& action = entry.action();
  if ((action.has_action_profile_member_id() &&
       !Holds(table->implementation_id(), action.action_profile_member_id(), false)) ||
      (action.has_action_profile_group_id() &&
       !Holds(table->implementation_id(), action.action_profile_group_id(), true)))
    return Invalid("Invalid member / group id");
  const auto in_table = [&](const auto& item) {
    return item.second.table_entry().table_id() == entry.table_id() &&
           !item.second.table_entry().is_default_action();
  };
  const bool full = table->size() <= 100 &&
                    std::count_if(entities_.begin(), entities_.end(), in_table) >= table->size();
  return inserts && (full || table->has_initial_entries())
             ? absl::UnknownError("The target did not add the entry")
             : OkStatus();
}

Status PiDevice::ApplyMeter(const v1::DirectMeterEntry& meter) {
  IL_RETURN_IF_ERROR(CheckEntry(meter.table_entry(), false));
  v1::Entity entity;
  *entity.mutable_table_entry() = meter.table_entry();
  const auto found = entities_.find(NameOf(entity).ShortDebugString());
  if (found == entities_.end()) return Invalid("Cannot map table entry to handle");
  v1::TableEntry& held = *found->second.mutable_table_entry();
  held.clear_meter_config();
  if (meter.has_config()) *held.mutable_meter_config() = meter.config();
  return OkStatus();
}

void PiDevice::ApplyEntry(v1::Update::Type type, const v1::TableEntry& entry,
                          v1::TableEntry& held) {
  if (type == v1::Update::INSERT) {
    if (auto left = left_meters_.extract(entry.table_id()))
      *held.mutable_meter_config() = left.mapped();
  }
  *held.mutable_action() = entry.action();
  held.set_controller_metadata(entry.controller_metadata());
  if (entry.has_meter_config()) *held.mutable_meter_config() = entry.meter_config();
}

// It goes through the members by rising id, and does not tell port 0 from no watch port.
Status PiDevice::ApplyGroup(const v1::ActionProfileGroup& group, v1::ActionProfileGroup& held) {
  if (held.members().empty()) held.set_max_size(group.max_size());
  if (group.max_size() != held.max_size()) return Invalid("Cannot change a group's max_size");
  int weights = 0;
  std::map<uint32_t, v1::ActionProfileGroup::Member> now;
  std::map<uint32_t, std::optional<v1::ActionProfileGroup::Member>> wanted;
  for (const auto& member : held.members()) {
    now[member.member_id()] = member;
    wanted[member.member_id()];
  }
  for (const auto& member : group.members()) {
    if (!Holds(group.action_profile_id(), member.member_id(), false))
      return NotFound("Member id does not exist");
    weights += member.weight();
    wanted[member.member_id()] = member;
  }
  const int limit = config_.value().p4info().action_profiles(0).max_group_size();
  if (weights > largest_group || (limit != 0 && weights > limit) ||
      (held.max_size() != 0 && weights > held.max_size()))
    return Exhausted("Sum of weights exceeds maximum size");
  const auto up = [](const auto& item) { return ReadNumber(item.second.watch_port()) % 2 == 0; };
  const bool was_up = std::any_of(now.begin(), now.end(), up);
  for (const auto& [id, member] : wanted) {
    if (!member) {
      now.erase(id);
    } else if (now.contains(id) &&
               ReadNumber(now[id].watch_port()) == ReadNumber(member->watch_port())) {
      now[id].set_weight(member->weight());
    } else {
      now[id] = *member;
    }
    if (was_up && std::none_of(now.begin(), now.end(), up)) ++gaps;
  }
  held.clear_members();
  for (const auto& [id, member] : now) *held.add_members() = member;
  return OkStatus();
}

Status PiDevice::Apply(const v1::Update& update) {
  const v1::Entity& entity = update.entity();
  if (entity.has_counter_entry()) return NotFound("It has no counters");
  if (entity.has_digest_entry()) {
    const v1::DigestEntry::Config& config = entity.digest_entry().config();
    holds_digests_back = config.max_list_size() == 0 && config.max_timeout_ns() == 0;
    return OkStatus();
  }
  if (is_pins && (entity.has_action_profile_member() || entity.has_action_profile_group()))
    return Unimplemented("Only action sets are supported");
  if (needs_max_size && entity.has_action_profile_group() && update.type() != v1::Update::DELETE &&
      entity.action_profile_group().max_size() == 0)
    return Invalid("A group needs its max_size");
  if (entity.has_value_set_entry()) return Unimplemented("ValueSet writes are not supported yet");
  if (entity.has_packet_replication_engine_entry() &&
      entity.ShortDebugString().find(" port: ") != std::string::npos)
    return Invalid("a replica has no egress_port");
  if (entity.packet_replication_engine_entry().clone_session_entry().packet_length_bytes() != 0)
    return absl::UnknownError("The target truncates no clones");
  if (entity.has_direct_meter_entry()) return ApplyMeter(entity.direct_meter_entry());
  if (entity.has_action_profile_member() && HasActionSets())
    return Invalid("The selector is in its one-shot mode");
  const v1::Entity bare = NameOf(entity);
  const std::string name = bare.ShortDebugString();
  const bool inserts = update.type() == v1::Update::INSERT;
  const bool permanent = entity.has_meter_entry() || entity.table_entry().is_default_action();
  if (permanent && update.type() != v1::Update::MODIFY) return Invalid("Only MODIFY is allowed");
  if (!permanent && inserts == entities_.contains(name))
    return inserts ? AlreadyExists("Match entry exists") : NotFound("Cannot find match entry");
  if (entity.has_table_entry()) IL_RETURN_IF_ERROR(CheckEntry(entity.table_entry(), inserts));
  v1::Entity& held = entities_.try_emplace(name, bare).first->second;
  if (update.type() == v1::Update::DELETE ||
      (permanent && entity.ByteSizeLong() == bare.ByteSizeLong())) {
    if (held.table_entry().has_meter_config())
      left_meters_[held.table_entry().table_id()] = held.table_entry().meter_config();
    entities_.erase(name);
  } else if (entity.has_action_profile_group()) {
    if (inserts)
      held.mutable_action_profile_group()->set_max_size(entity.action_profile_group().max_size());
    return ApplyGroup(entity.action_profile_group(), *held.mutable_action_profile_group());
  } else if (entity.has_table_entry()) {
    ApplyEntry(update.type(), entity.table_entry(), *held.mutable_table_entry());
  } else {
    gaps += GapsBetween(ReplicasIn(held), ReplicasIn(entity));
    held = entity;
  }
  return OkStatus();
}

}  // namespace interlock::test
