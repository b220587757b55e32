#include "api/p4runtime/server.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "api/p4runtime/configs.h"
#include "api/p4runtime/credentials.h"
#include "api/p4runtime/reads.h"
#include "api/p4runtime/stream/streams.h"
#include "model/base/limits.h"

namespace interlock::p4runtime {
namespace {

constexpr char kApiVersion[] = "1.5.0";
// Room for a P4Info and a pipeline of limits::kProgramFileBytes each, or for millions of updates.
constexpr int kRequestBytes = 256 << 20;
// Beyond one for each call, gRPC needs threads that wait for the next.
constexpr int kPollingThreads = 4;
// A client that has vanished gives up its stream, and so its election id, after twice this time.
constexpr int kKeepaliveMs = 20'000;
constexpr int kShortestPingIntervalMs = 500;
// At shutdown, a client that takes no more of its answer is cut off after so long.
constexpr std::chrono::seconds kShutdownPatience(2);

class GrpcServer final : public Server, private grpc::Service {
 public:
  // The generated service would parse a Write onto the heap, with nine allocations for each update.
  GrpcServer(interlock::Service& service, const Options& options)
      : service_(service), options_(options), configs_(service, options.target) {
    using grpc::internal::RpcMethod;
    AddUnary("/p4.v1.P4Runtime/Write", &GrpcServer::Write);
    AddUnary("/p4.v1.P4Runtime/SetForwardingPipelineConfig",
             &GrpcServer::SetForwardingPipelineConfig);
    AddUnary("/p4.v1.P4Runtime/GetForwardingPipelineConfig",
             &GrpcServer::GetForwardingPipelineConfig);
    AddUnary("/p4.v1.P4Runtime/Capabilities", &GrpcServer::Capabilities);
    AddMethod(new grpc::internal::RpcServiceMethod(
        "/p4.v1.P4Runtime/Read", RpcMethod::SERVER_STREAMING,
        new grpc::internal::ServerStreamingHandler<GrpcServer, p4::v1::ReadRequest,
                                                   p4::v1::ReadResponse>(&GrpcServer::Read, this)));
    AddMethod(new grpc::internal::RpcServiceMethod(
        "/p4.v1.P4Runtime/StreamChannel", RpcMethod::BIDI_STREAMING,
        new grpc::internal::BidiStreamingHandler<GrpcServer, p4::v1::StreamMessageRequest,
                                                 p4::v1::StreamMessageResponse>(
            &GrpcServer::StreamChannel, this)));
  }

  ~GrpcServer() override {
    if (streams_) streams_->Stop();
    if (server_) server_->Shutdown(std::chrono::system_clock::now() + kShutdownPatience);
  }

  int port() const override { return port_; }

  Status Listen() {
    const auto catalog = [this]() -> StatusOr<std::shared_ptr<const p4wire::Catalog>> {
      ASSIGN_OR_RETURN(const View view, configs_.Running());
      return view.catalog;
    };
    ASSIGN_OR_RETURN(streams_,
                     Streams::Start(service_, catalog, options_.device_id, options_.cpu_port));
    const std::string& host = options_.host;
    const bool bare_ipv6 = host.find(':') != std::string::npos && !host.starts_with('[');
    const std::string address =
        fmt::format("{}:{}", bare_ipv6 ? "[" + host + "]" : host, options_.port);
    grpc::ResourceQuota quota;
    quota.SetMaxThreads(static_cast<int>(limits::kConnections) + kPollingThreads);
    grpc::ServerBuilder builder;
    builder.AddListeningPort(address, CredentialsOf(options_.access), &port_)
        .AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1)
        .AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0)
        .AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                            kShortestPingIntervalMs)
        .SetMaxReceiveMessageSize(kRequestBytes)
        .SetResourceQuota(quota)
        .RegisterService(this);
    server_ = builder.BuildAndStart();
    if (server_ && port_ != 0) return OkStatus();
    return Unavailable(
        "cannot serve P4Runtime on {}; check that the port is free{}, or change --grpc", address,
        options_.access.certificate.empty() ? "" : " and the TLS files are sound");
  }

 private:
  // Such a call takes a thread only once its message is there, so an idle one locks nobody out.
  template <typename Request, typename Response>
  void AddUnary(const char* name, grpc::Status (GrpcServer::*method)(grpc::ServerContext*,
                                                                     const Request*, Response*)) {
    AddMethod(new grpc::internal::RpcServiceMethod(
        name, grpc::internal::RpcMethod::NORMAL_RPC,
        new grpc::internal::RpcMethodHandler<GrpcServer, Request, Response>(method, this)));
  }

  Status CheckDevice(uint64_t device_id) const {
    if (device_id == options_.device_id) return OkStatus();
    return NotFound(
        "this is device {}, not {}; use that id, or start the daemon with --device-id {}",
        options_.device_id, device_id, device_id);
  }

  template <typename Request>
  StatusOr<Streams::Lease> AdmitPrimary(const Request& request) {
    RETURN_IF_ERROR(CheckDevice(request.device_id()));
    if (request.role_id() != 0)
      return NotFound("role_id {} is unknown: roles have names; set `role`", request.role_id());
    return streams_->Admit(request.device_id(), request.role(),
                           request.has_election_id() ? &request.election_id() : nullptr);
  }

  grpc::Status Write(grpc::ServerContext*, const grpc::ByteBuffer* given, p4::v1::WriteResponse*) {
    grpc::ByteBuffer bytes = *given;
    google::protobuf::ArenaOptions blocks;
    blocks.start_block_size = 4 << 10;
    blocks.max_block_size = 256 << 10;
    google::protobuf::Arena arena(blocks);
    auto& request = *google::protobuf::Arena::CreateMessage<p4::v1::WriteRequest>(&arena);
    if (!grpc::SerializationTraits<p4::v1::WriteRequest>::Deserialize(&bytes, &request).ok())
      return ToGrpc(Invalid("the request is no WriteRequest; use P4Runtime's schema"));
    const StatusOr<Streams::Lease> lease = AdmitPrimary(request);
    return lease.ok() ? ToGrpc(configs_.Write(request), "update") : ToGrpc(lease.status());
  }

  grpc::Status Read(grpc::ServerContext*, const p4::v1::ReadRequest* request,
                    grpc::ServerWriter<p4::v1::ReadResponse>* writer) {
    const auto read = [&]() -> StatusOr<Outcome> {
      RETURN_IF_ERROR(CheckDevice(request->device_id()));
      ASSIGN_OR_RETURN(const View view, configs_.Current());
      return RunRead(view, *request,
                     [&](const p4::v1::ReadResponse& piece) { return writer->Write(piece); });
    };
    return ToGrpc(read(), "filter");
  }

  grpc::Status SetForwardingPipelineConfig(
      grpc::ServerContext*, const p4::v1::SetForwardingPipelineConfigRequest* request,
      p4::v1::SetForwardingPipelineConfigResponse*) {
    const StatusOr<Streams::Lease> lease = AdmitPrimary(*request);
    return ToGrpc(lease.ok() ? configs_.Set(*request) : lease.status());
  }

  grpc::Status GetForwardingPipelineConfig(
      grpc::ServerContext*, const p4::v1::GetForwardingPipelineConfigRequest* request,
      p4::v1::GetForwardingPipelineConfigResponse* response) {
    const Status status = CheckDevice(request->device_id());
    return ToGrpc(status.ok() ? configs_.Get(request->response_type(), *response) : status);
  }

  grpc::Status StreamChannel(grpc::ServerContext* context, Streams::Channel* channel) {
    return ToGrpc(streams_->Serve(*context, *channel));
  }

  // Clients before version 1.5 name no device here.
  grpc::Status Capabilities(grpc::ServerContext*, const p4::v1::CapabilitiesRequest* request,
                            p4::v1::CapabilitiesResponse* response) {
    response->set_p4runtime_api_version(kApiVersion);
    return ToGrpc(request->device_id() == 0 ? OkStatus() : CheckDevice(request->device_id()));
  }

  interlock::Service& service_;
  const Options options_;
  Configs configs_;
  std::unique_ptr<Streams> streams_;
  int port_ = 0;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

StatusOr<std::unique_ptr<Server>> Server::Start(Service& service, const Options& options) {
  auto server = std::make_unique<GrpcServer>(service, options);
  RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace interlock::p4runtime
