#include "tests/p4runtime/backend/pi_device.h"

#include <algorithm>

#include <grpcpp/grpcpp.h>

namespace interlock::test {
namespace {

absl::uint128 NumberOf(const v1::Uint128& id) { return absl::MakeUint128(id.high(), id.low()); }

v1::Entity NameOf(v1::Entity entity) {
  if (entity.has_table_entry()) {
    entity.mutable_table_entry()->clear_action();
    entity.mutable_table_entry()->clear_meter_config();
  } else if (entity.has_action_profile_member()) {
    entity.mutable_action_profile_member()->clear_action();
  } else if (entity.has_action_profile_group()) {
    entity.mutable_action_profile_group()->clear_members();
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

void SetUnset(v1::MeterConfig& config) {
  config.set_cir(-1);
  config.set_cburst(-1);
  config.set_pir(-1);
  config.set_pburst(-1);
}

}  // namespace

void PiServer::Start(uint16_t port) {
  grpc::ServerBuilder builder;
  builder.AddListeningPort(fmt::format("127.0.0.1:{}", port), grpc::InsecureServerCredentials(),
                           &port_);
  builder.RegisterService(this);
  server_ = builder.BuildAndStart();
  if (!server_) throw std::runtime_error("the device cannot listen");
}

void PiServer::Stop() {
  if (server_) server_->Shutdown(std::chrono::system_clock::now());
  server_.reset();
}

void PiServer::SetHook(std::function<void(grpc::ServerContext&, bool)> hook) {
  const std::lock_guard lock(mutex_);
  hook_ = std::move(hook);
}

bool PiServer::IsPrimary(const v1::Uint128& id) const {
  return !streams_.empty() && streams_.rbegin()->first == NumberOf(id);
}

grpc::Status PiServer::Capabilities(grpc::ServerContext*, const v1::CapabilitiesRequest*,
                                    v1::CapabilitiesResponse* response) {
  response->set_p4runtime_api_version("1.3.0");
  return grpc::Status::OK;
}

void PiServer::Announce() {
  for (const auto& [id, stream] : streams_) {
    const absl::uint128 highest = streams_.rbegin()->first;
    v1::StreamMessageResponse response;
    v1::MasterArbitrationUpdate& update = *response.mutable_arbitration();
    update.mutable_election_id()->set_high(absl::Uint128High64(highest));
    update.mutable_election_id()->set_low(absl::Uint128Low64(highest));
    update.mutable_status()->set_code(id == highest ? grpc::OK : grpc::ALREADY_EXISTS);
    stream->Write(response);
  }
}

grpc::Status PiServer::StreamChannel(grpc::ServerContext*, Stream* stream) {
  const auto leave = [&] {
    return std::erase_if(streams_, [&](const auto& item) { return item.second == stream; });
  };
  for (v1::StreamMessageRequest request; stream->Read(&request);) {
    const std::lock_guard lock(mutex_);
    leave();
    if (!streams_.emplace(NumberOf(request.arbitration().election_id()), stream).second)
      return {grpc::INVALID_ARGUMENT, "Election id already exists"};
    Announce();
  }
  const std::lock_guard lock(mutex_);
  leave();
  Announce();
  return grpc::Status::OK;
}

grpc::Status PiServer::Write(grpc::ServerContext* context, const v1::WriteRequest* request,
                             v1::WriteResponse*) {
  std::unique_lock lock(mutex_);
  const auto hook = hook_;
  lock.unlock();
  ++writes;
  if (hook) hook(*context, false);
  grpc::Status status = WriteAll(*request);
  if (hook) hook(*context, true);
  ++finished_writes;
  return status;
}

grpc::Status PiServer::WriteAll(const v1::WriteRequest& request) {
  const std::lock_guard lock(mutex_);
  if (!admits_all && !IsPrimary(request.election_id()))
    return {grpc::PERMISSION_DENIED, "Not primary"};
  if (request.atomicity() != v1::WriteRequest::CONTINUE_ON_ERROR) return {grpc::UNIMPLEMENTED, ""};
  google::rpc::Status rich;
  for (int i = 0; i < request.updates_size(); ++i) rich.add_details();
  for (int i = request.updates_size(); i-- > 0;) {
    const Status status = Apply(request.updates(i));
    v1::Error error;
    error.set_canonical_code(status.raw_code());
    error.set_message(std::string(status.message()));
    rich.mutable_details(i)->PackFrom(error);
    if (!status.ok()) rich.set_code(grpc::UNKNOWN);
  }
  if (rich.code() == grpc::OK) return grpc::Status::OK;
  return {grpc::UNKNOWN, "", rich.SerializeAsString()};
}

void PiDevice::SetConfig(const std::optional<v1::ForwardingPipelineConfig>& config) {
  const std::lock_guard lock(mutex_);
  config_ = config;
  entities_.clear();
}

std::optional<v1::ForwardingPipelineConfig> PiDevice::config() {
  const std::lock_guard lock(mutex_);
  return config_;
}

std::vector<std::string> PiDevice::Entities() {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> lines;
  lines.reserve(entities_.size());
  for (const auto& [name, entity] : entities_) lines.push_back(entity.ShortDebugString());
  return lines;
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
  return grpc::Status::OK;
}

grpc::Status PiDevice::Read(grpc::ServerContext*, const v1::ReadRequest* request,
                            grpc::ServerWriter<v1::ReadResponse>* writer) {
  const std::lock_guard lock(mutex_);
  v1::ReadResponse response;
  for (const v1::Entity& filter : request->entities()) {
    if (filter.has_value_set_entry() ||
        (filter.table_entry().is_default_action() && !reads_defaults))
      return {grpc::UNIMPLEMENTED, "not supported yet"};
    if (filter.has_meter_entry()) {
      v1::MeterEntry& cell = *response.add_entities()->mutable_meter_entry() = filter.meter_entry();
      SetUnset(*cell.mutable_config());
    }
    for (const auto& [name, entity] : entities_) {
      if (ScopeOf(entity) != ScopeOf(filter)) continue;
      v1::Entity& copy = *response.add_entities() = entity;
      if (filter.table_entry().has_meter_config() && !copy.table_entry().has_meter_config())
        SetUnset(*copy.mutable_table_entry()->mutable_meter_config());
      Disguise(copy);
    }
  }
  writer->Write(response);
  return grpc::Status::OK;
}

bool PiDevice::Holds(uint32_t profile, uint32_t id, bool group) const {
  return entities_.contains(
      fmt::format("action_profile_{0} {{ action_profile_id: {1} {0}_id: {2} }}",
                  group ? "group" : "member", profile, id));
}

Status PiDevice::CheckEntry(const v1::TableEntry& entry) const {
  for (const auto& table : config_.value().p4info().tables()) {
    if (table.preamble().id() != entry.table_id()) continue;
    if (entry.is_default_action() ? table.const_default_action_id() != 0 : table.is_const_table())
      return PermissionDenied("Cannot write to a const table");
    const v1::TableAction& action = entry.action();
    if ((action.has_action_profile_member_id() &&
         !Holds(table.implementation_id(), action.action_profile_member_id(), false)) ||
        (action.has_action_profile_group_id() &&
         !Holds(table.implementation_id(), action.action_profile_group_id(), true)))
      return Invalid("Invalid member / group id");
    const auto rows =
        table.size() > 100
            ? 0
            : std::count_if(entities_.begin(), entities_.end(), [&](const auto& item) {
                return item.second.table_entry().table_id() == entry.table_id() &&
                       !item.second.table_entry().is_default_action();
              });
    return rows < table.size() ? OkStatus() : Exhausted("Table is full");
  }
  return Invalid("Invalid P4 id");
}

Status PiDevice::Apply(const v1::Update& update) {
  const v1::Entity& entity = update.entity();
  if (entity.has_value_set_entry()) return Unimplemented("ValueSet writes are not supported yet");
  if (entity.has_packet_replication_engine_entry() &&
      entity.ShortDebugString().find(" port: ") != std::string::npos)
    return Invalid("a replica has no egress_port");
  const v1::Entity bare = NameOf(entity);
  const std::string name = bare.ShortDebugString();
  const bool inserts = update.type() == v1::Update::INSERT;
  const bool permanent = entity.has_meter_entry() || entity.table_entry().is_default_action();
  if (permanent && update.type() != v1::Update::MODIFY) return Invalid("Only MODIFY is allowed");
  if (!permanent && inserts == entities_.contains(name))
    return inserts ? AlreadyExists("Match entry exists") : NotFound("Cannot find match entry");
  if (entity.has_table_entry()) {
    const Status status = CheckEntry(entity.table_entry());
    if (inserts || !absl::IsResourceExhausted(status)) RETURN_IF_ERROR(status);
  }
  if (update.type() == v1::Update::DELETE ||
      (permanent && entity.ByteSizeLong() == bare.ByteSizeLong())) {
    entities_.erase(name);
    return OkStatus();
  }
  const v1::ActionProfileGroup& group = entity.action_profile_group();
  entities_.try_emplace(name, bare);
  if (group.members_size() > largest_group) return Exhausted("Sum of weights exceeds maximum size");
  for (const auto& member : group.members()) {
    if (!Holds(group.action_profile_id(), member.member_id(), false))
      return NotFound("Member id does not exist");
  }
  entities_[name] = entity;
  return OkStatus();
}

Relay::Relay(uint16_t daemon_port) : client_(daemon_port) {
  ThrowIfError(client_.Arbitrate());
  Start(0);
}

void Relay::SetGate(std::function<Status()> gate) {
  const std::lock_guard lock(mutex_);
  gate_ = std::move(gate);
}

grpc::Status Relay::GetForwardingPipelineConfig(
    grpc::ServerContext*, const v1::GetForwardingPipelineConfigRequest* request,
    v1::GetForwardingPipelineConfigResponse* response) {
  return client_.stub().GetForwardingPipelineConfig(client_.Context().get(), *request, response);
}

grpc::Status Relay::Read(grpc::ServerContext*, const v1::ReadRequest* request,
                         grpc::ServerWriter<v1::ReadResponse>* writer) {
  const std::lock_guard lock(mutex_);
  const auto context = client_.Context();
  const auto reader = client_.stub().Read(context.get(), *request);
  for (v1::ReadResponse response; reader->Read(&response);) writer->Write(response);
  return reader->Finish();
}

Status Relay::Apply(const v1::Update& update) {
  RETURN_IF_ERROR(gate_());
  v1::WriteRequest request;
  *request.add_updates() = update;
  return client_.WriteMessage(request).only();
}

}  // namespace interlock::test
