#include "tests/integration/p4runtime/backend/pi_server.h"

#include <thread>

#include <grpcpp/grpcpp.h>

namespace interlock::test {
namespace {

absl::uint128 NumberOf(const v1::Uint128& id) { return absl::MakeUint128(id.high(), id.low()); }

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

void PiServer::Notify(const v1::StreamMessageResponse& message) {
  const std::lock_guard lock(mutex_);
  if (!streams_.empty()) streams_.rbegin()->second->Write(message);
}

grpc::Status PiServer::StreamChannel(grpc::ServerContext* context, Stream* stream) {
  const auto leave = [&] {
    return std::erase_if(streams_, [&](const auto& item) { return item.second == stream; });
  };
  for (v1::StreamMessageRequest request; stream->Read(&request);) {
    acks += request.has_digest_ack() ? 1 : 0;
    while (request.has_packet() && !reads_stream && !context->IsCancelled())
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    if (!request.has_arbitration()) continue;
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

Relay::Relay(uint16_t device_port, uint16_t port) : client_(device_port) {
  ThrowIfError(client_.Arbitrate());
  Start(port);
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

grpc::Status Relay::SetForwardingPipelineConfig(
    grpc::ServerContext*, const v1::SetForwardingPipelineConfigRequest* request,
    v1::SetForwardingPipelineConfigResponse*) {
  const std::lock_guard lock(mutex_);
  ++pushes;
  const Status status = client_.SetPipeline(request->config());
  return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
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
  IL_RETURN_IF_ERROR(gate_());
  v1::WriteRequest request;
  *request.add_updates() = update;
  return client_.WriteMessage(request).only();
}

}  // namespace interlock::test
