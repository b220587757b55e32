#include "api/p4runtime/server.h"

#include <type_traits>
#include <utility>

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "api/gnmi/calls.h"
#include "api/gnmi/subscriptions.h"
#include "api/p4runtime/configs.h"
#include "api/p4runtime/credentials.h"
#include "api/p4runtime/listener.h"
#include "api/p4runtime/reads.h"
#include "api/p4runtime/stream/term_streams.h"
#include "api/p4runtime/unpack.h"

namespace interlock::p4runtime {
namespace {

static_assert(Listener::kConnections > Streams::kOpenStreams);

constexpr char kApiVersion[] = "1.5.0";
// Beside the calls that have a place or wait for one, gRPC needs threads that refuse the rest.
constexpr size_t kSpareThreads = 256;
// A client that has vanished gives up its stream, and so its election id, after twice this time.
constexpr int kKeepaliveMs = 20'000;
constexpr int kShortestPingIntervalMs = 500;
// At shutdown, a client that takes no more of its answer is cut off after so long.
constexpr std::chrono::seconds kShutdownPatience(2);

// One call's sender, and its part of the budget and of its connection.
class BudgetedCall {
 public:
  BudgetedCall(Budget& budget, Listener& listener, grpc::ServerContext* context,
               CallAccess::Caller& caller)
      : context_(*context),
        caller_(caller),
        allotment_(budget, {.has_gone = [context] { return context->IsCancelled(); },
                            .drop = [context] { context->TryCancel(); }}),
        connection_(listener.Find(context->peer())) {
    SetUse(Listener::Use::kCall);
  }
  ~BudgetedCall() { SetUse(Listener::Use::kNone); }

  grpc::ServerContext& context() { return context_; }
  CallAccess::Caller& caller() { return caller_; }
  Allotment& allotment() { return allotment_; }
  void SetUse(Listener::Use use) { connection_->Change(std::exchange(use_, use), use); }

  // gRPC hands the bytes over as const, and would keep them until the call ends. Without a kind,
  // the call stays in the place that it has.
  Status Receive(std::optional<RequestKind> kind, const grpc::ByteBuffer* bytes,
                 google::protobuf::Message& request) {
    const size_t size = bytes->Length();
    Status status = kind ? allotment_.Enter(*kind) : OkStatus();
    if (status.ok()) status = Unpack(*const_cast<grpc::ByteBuffer*>(bytes), allotment_, request);
    connection_->NoteTaken(size);
    return status;
  }

  template <typename Writer, typename Response>
  bool Send(Writer* writer, const Response& response) {
    allotment_.BeginWait();
    const bool sent = writer->Write(response);
    allotment_.EndWait();
    return sent;
  }

 private:
  grpc::ServerContext& context_;
  CallAccess::Caller& caller_;
  Allotment allotment_;
  const std::shared_ptr<Listener::Connection> connection_;
  Listener::Use use_ = Listener::Use::kNone;
};

class GrpcServer final : public Server, private grpc::Service {
 public:
  // The generated service parses each request before the budget has seen it, with or without an
  // allocator of ours. It gives raw bytes only to callbacks, which must pass a Write to another
  // thread: that makes a call take 72 microseconds in place of 56. So it is made of the same
  // handlers as that service, with bytes for requests.
  GrpcServer(interlock::Service& service, const Options& options)
      : service_(service), options_(options), configs_(service, options.target) {
    using enum Right;
    AddUnary("/p4.v1.P4Runtime/Write", kWrite, &GrpcServer::Write);
    AddUnary("/p4.v1.P4Runtime/SetForwardingPipelineConfig", kAdmin,
             &GrpcServer::SetForwardingPipelineConfig);
    AddUnary("/p4.v1.P4Runtime/Capabilities", kRead, &GrpcServer::Capabilities);
    AddStreaming("/p4.v1.P4Runtime/GetForwardingPipelineConfig", kRead,
                 &GrpcServer::GetForwardingPipelineConfig);
    AddStreaming("/p4.v1.P4Runtime/Read", kRead, &GrpcServer::Read);
    // An election id needs kWrite, and only a primary can do more on a stream than watch.
    AddBidirectional("/p4.v1.P4Runtime/StreamChannel", kRead, &GrpcServer::StreamChannel);
    AddUnary("/gnmi.gNMI/Capabilities", kRead, &GrpcServer::GnmiCapabilities);
    AddUnary("/gnmi.gNMI/Set", kWrite, &GrpcServer::GnmiSet);
    AddStreaming("/gnmi.gNMI/Get", kRead, &GrpcServer::GnmiGet);
    AddBidirectional("/gnmi.gNMI/Subscribe", kRead, &GrpcServer::GnmiSubscribe);
  }

  ~GrpcServer() override {
    listener_.Stop();
    streams_.Stop();
    subscriptions_.Stop();
    if (server_) server_->Shutdown(std::chrono::system_clock::now() + kShutdownPatience);
  }

  int port() const override { return port_; }
  void FollowRole() override { streams_.FollowRole(); }
  Status Reload(const Access& access) override { return access_.Load(access); }

  Status Listen() {
    IL_RETURN_IF_ERROR(access_.Load(options_.access));
    // Damaged election ids are reported at the start.
    if (const Status status = streams_.Current().status(); !HasCause(status, Cause::kNotLeader))
      IL_RETURN_IF_ERROR(status);
    const std::string& host = options_.host;
    const bool bare_ipv6 = host.find(':') != std::string::npos && !host.starts_with('[');
    const std::string address =
        fmt::format("{}:{}", bare_ipv6 ? "[" + host + "]" : host, options_.port);
    grpc::ResourceQuota quota;
    quota.SetMaxThreads(static_cast<int>(
        QuotaOf(RequestKind::kP4Write).places + QuotaOf(RequestKind::kP4Read).places +
        QuotaOf(RequestKind::kSubscription).places + 3 * Budget::kQueueLength +
        Streams::kOpenStreams + kSpareThreads));
    quota.Resize(budget().transport_bytes());
    grpc::ServerBuilder builder;
    const std::shared_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor =
        builder.experimental().AddExternalConnectionAcceptor(
            grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
            access_.MakeCredentials());
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1)
        .AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0)
        .AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                            kShortestPingIntervalMs)
        .AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0)
        .SetMaxReceiveMessageSize(
            static_cast<int>(std::min(kRequestBytes, budget().transport_bytes() / 2)))
        .SetResourceQuota(quota)
        .RegisterService(this);
    port_ = listener_.Bind(host, options_.port);
    if (port_ != 0) server_ = builder.BuildAndStart();
    if (server_) {
      listener_.Start([acceptor](int socket) {
        grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection{
            .fd = socket};
        acceptor->HandleNewConnection(&connection);
      });
      return OkStatus();
    }
    return Unavailable("cannot serve P4Runtime on {}; check that the port is free{}, or change {}",
                       address,
                       options_.access.certificate.empty() ? "" : " and the TLS files are sound",
                       options_.address_flag);
  }

 private:
  Budget& budget() const { return *options_.budget; }

  StatusOr<std::unique_ptr<Streams>> StartStreams() {
    const auto catalog = [this]() -> StatusOr<std::shared_ptr<const p4wire::Catalog>> {
      IL_ASSIGN_OR_RETURN(const View view, configs_.Running());
      return view.catalog;
    };
    return Streams::Start(service_, catalog, options_.device_id, options_.ids_end_with_streams);
  }

  template <typename... Arguments>
  using Method = grpc::Status (GrpcServer::*)(BudgetedCall&, Arguments...);

  // The handler runs the method only for a sender who has the right.
  template <typename Handler, typename... Arguments>
  void Add(const char* name, grpc::internal::RpcMethod::RpcType type, Right right,
           Method<Arguments...> method) {
    const auto run = [=, this](GrpcServer*, grpc::ServerContext* context, Arguments... arguments) {
      CallAccess::Caller caller(access_, *context, type != grpc::internal::RpcMethod::NORMAL_RPC);
      if (const Status status = caller.Require(right); !status.ok()) return ToGrpc(status);
      BudgetedCall call(budget(), listener_, context, caller);
      return (this->*method)(call, arguments...);
    };
    AddMethod(new grpc::internal::RpcServiceMethod(name, type, new Handler(run, this)));
  }

  // Such a call takes a thread only once its message is there, so an idle one locks nobody out.
  template <typename Response>
  void AddUnary(const char* name, Right right, Method<const grpc::ByteBuffer*, Response*> method) {
    Add<grpc::internal::RpcMethodHandler<GrpcServer, grpc::ByteBuffer, Response>>(
        name, grpc::internal::RpcMethod::NORMAL_RPC, right, method);
  }

  // Likewise, and it keeps its place while it sends. A client cannot tell a stream of one response
  // from a unary call's.
  template <typename Response>
  void AddStreaming(const char* name, Right right,
                    Method<const grpc::ByteBuffer*, grpc::ServerWriter<Response>*> method) {
    Add<grpc::internal::ServerStreamingHandler<GrpcServer, grpc::ByteBuffer, Response>>(
        name, grpc::internal::RpcMethod::SERVER_STREAMING, right, method);
  }

  template <typename Response>
  void AddBidirectional(const char* name, Right right,
                        Method<grpc::ServerReaderWriter<Response, grpc::ByteBuffer>*> method) {
    Add<grpc::internal::BidiStreamingHandler<GrpcServer, grpc::ByteBuffer, Response>>(
        name, grpc::internal::RpcMethod::BIDI_STREAMING, right, method);
  }

  Status CheckDevice(uint64_t device_id) const {
    if (device_id == options_.device_id) return OkStatus();
    return NotFound(
        "this is device {}, not {}; use that id, or start the daemon with --device-id {}",
        options_.device_id, device_id, device_id);
  }

  template <typename Request>
  StatusOr<Streams::Lease> AdmitPrimary(Streams& streams, const Request& request) {
    IL_RETURN_IF_ERROR(CheckDevice(request.device_id()));
    const std::string role = RoleName(request.role(), request.role_id());
    IL_ASSIGN_OR_RETURN(
        Streams::Lease lease,
        streams.Admit(request.device_id(), role,
                      request.has_election_id() ? &request.election_id() : nullptr));
    if constexpr (std::is_same_v<Request, p4::v1::WriteRequest>) {
      IL_RETURN_IF_ERROR(lease->CheckListed(request));
    } else {
      IL_RETURN_IF_ERROR(lease->CheckPush());
    }
    return lease;
  }

  grpc::Status Write(BudgetedCall& call, const grpc::ByteBuffer* bytes, p4::v1::WriteResponse*) {
    const auto write = [&]() -> StatusOr<Outcome> {
      // On the heap, each update would take nine allocations.
      google::protobuf::ArenaOptions blocks;
      blocks.start_block_size = 4 << 10;
      blocks.max_block_size = 256 << 10;
      google::protobuf::Arena arena(blocks);
      auto& request = *google::protobuf::Arena::CreateMessage<p4::v1::WriteRequest>(&arena);
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kP4Write, bytes, request));
      IL_ASSIGN_OR_RETURN(const auto streams, streams_.Current());
      IL_ASSIGN_OR_RETURN(const Streams::Lease lease, AdmitPrimary(*streams, request));
      return call.allotment().HoldAsNeeded([&](const MemoryHold& hold) {
        return configs_.Write(request, call.caller().name(), hold);
      });
    };
    return ToGrpc(write(), "update");
  }

  grpc::Status Read(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                    grpc::ServerWriter<p4::v1::ReadResponse>* writer) {
    const auto read = [&]() -> StatusOr<Outcome> {
      p4::v1::ReadRequest request;
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kP4Read, bytes, request));
      IL_RETURN_IF_ERROR(CheckDevice(request.device_id()));
      IL_ASSIGN_OR_RETURN(const View view, configs_.Current());
      IL_ASSIGN_OR_RETURN(const RoleScope scope, streams_.ScopeOf(request.role()));
      return RunRead(view, scope, request, call.allotment(),
                     [&](const p4::v1::ReadResponse& piece) { return call.Send(writer, piece); });
    };
    return ToGrpc(read(), "filter");
  }

  grpc::Status SetForwardingPipelineConfig(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                                           p4::v1::SetForwardingPipelineConfigResponse*) {
    const auto set = [&]() -> Status {
      p4::v1::SetForwardingPipelineConfigRequest request;
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kP4Write, bytes, request));
      IL_ASSIGN_OR_RETURN(const auto streams, streams_.Current());
      IL_ASSIGN_OR_RETURN(const Streams::Lease lease, AdmitPrimary(*streams, request));
      Allotment& allotment = call.allotment();
      IL_RETURN_IF_ERROR(allotment.HoldMore(allotment.held() +
                                            ProgramFileCost(request.config().p4_device_config())));
      IL_RETURN_IF_ERROR(allotment.HoldUpTo(StateCost(*service_.state(), kUpdateCost)));
      return allotment.HoldAsNeeded([&](const MemoryHold& hold) {
        return configs_.Set(request, call.caller().name(), hold);
      });
    };
    return ToGrpc(set());
  }

  grpc::Status GetForwardingPipelineConfig(
      BudgetedCall& call, const grpc::ByteBuffer* bytes,
      grpc::ServerWriter<p4::v1::GetForwardingPipelineConfigResponse>* writer) {
    const auto get = [&]() -> Status {
      p4::v1::GetForwardingPipelineConfigRequest request;
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kP4Read, bytes, request));
      IL_RETURN_IF_ERROR(CheckDevice(request.device_id()));
      if (const StatusOr<View> view = configs_.Current(); view.ok()) {
        const ProgramFiles& files = view->program().files;
        IL_RETURN_IF_ERROR(
            call.allotment().HoldUpTo(8 * files.p4info.size() + 2 * files.pipeline.size()));
      } else if (options_.get_needs_config) {
        return view.status();
      }
      p4::v1::GetForwardingPipelineConfigResponse response;
      IL_RETURN_IF_ERROR(configs_.Get(request.response_type(), response));
      return call.Send(writer, response) ? OkStatus() : ClientGone();
    };
    return ToGrpc(get());
  }

  // A stream holds memory from a message's arrival until it asks for the next.
  grpc::Status StreamChannel(
      BudgetedCall& call,
      grpc::ServerReaderWriter<p4::v1::StreamMessageResponse, grpc::ByteBuffer>* stream) {
    const auto streams = streams_.Current();
    if (!streams.ok()) return ToGrpc(streams.status());
    const auto read = [&](p4::v1::StreamMessageRequest& request) -> StatusOr<bool> {
      call.allotment().Leave();
      grpc::ByteBuffer bytes;
      if (!stream->Read(&bytes)) return false;
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kUpload, &bytes, request));
      if (request.arbitration().has_election_id())
        IL_RETURN_IF_ERROR(call.caller().Require(Right::kWrite));
      IL_RETURN_IF_ERROR(streams_.CheckCurrent(**streams));
      return true;
    };
    const auto write = [&](const p4::v1::StreamMessageResponse& message, bool more) {
      if (message.has_arbitration()) {
        const bool primary = message.arbitration().status().code() == grpc::OK;
        call.SetUse(primary ? Listener::Use::kPrimary : Listener::Use::kStream);
      }
      return stream->Write(message,
                           more ? grpc::WriteOptions().set_buffer_hint() : grpc::WriteOptions());
    };
    return ToGrpc((*streams)->Serve(call.context(), {read, write}));
  }

  // Clients before version 1.5 name no device here.
  grpc::Status Capabilities(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                            p4::v1::CapabilitiesResponse* response) {
    p4::v1::CapabilitiesRequest request;
    const Status status = call.Receive(RequestKind::kMonitoring, bytes, request);
    response->set_p4runtime_api_version(kApiVersion);
    return ToGrpc(!status.ok() || request.device_id() == 0 ? status
                                                           : CheckDevice(request.device_id()));
  }

  grpc::Status GnmiCapabilities(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                                gnmi::wire::CapabilityResponse* response) {
    gnmi::wire::CapabilityRequest request;
    const Status status = call.Receive(RequestKind::kMonitoring, bytes, request);
    return ToGrpc(status.ok() ? gnmi::Capabilities(request, *response) : status);
  }

  grpc::Status GnmiSet(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                       gnmi::wire::SetResponse* response) {
    gnmi::wire::SetRequest request;
    Status status = call.Receive(RequestKind::kP4Write, bytes, request);
    if (status.ok()) status = service_.CheckLeads();
    return ToGrpc(status.ok() ? gnmi::Set(interfaces_, request, *response) : status);
  }

  grpc::Status GnmiGet(BudgetedCall& call, const grpc::ByteBuffer* bytes,
                       grpc::ServerWriter<gnmi::wire::GetResponse>* writer) {
    const auto get = [&]() -> Status {
      gnmi::wire::GetRequest request;
      IL_RETURN_IF_ERROR(call.Receive(RequestKind::kP4Read, bytes, request));
      gnmi::wire::GetResponse response;
      IL_RETURN_IF_ERROR(gnmi::Get(interfaces_, request, call.allotment(), response));
      return call.Send(writer, response) ? OkStatus() : ClientGone();
    };
    return ToGrpc(get());
  }

  grpc::Status GnmiSubscribe(
      BudgetedCall& call,
      grpc::ServerReaderWriter<gnmi::wire::SubscribeResponse, grpc::ByteBuffer>* stream) {
    if (const Status place = call.allotment().Enter(RequestKind::kSubscription); !place.ok())
      return ToGrpc(place);
    const auto read = [&](gnmi::wire::SubscribeRequest& request) -> StatusOr<bool> {
      grpc::ByteBuffer bytes;
      if (!stream->Read(&bytes)) return false;
      IL_RETURN_IF_ERROR(call.Receive(std::nullopt, &bytes, request));
      call.SetUse(Listener::Use::kStream);
      return true;
    };
    const auto write = [&](const gnmi::wire::SubscribeResponse& response) {
      return call.Send(stream, response);
    };
    return ToGrpc(subscriptions_.Serve({.read = read,
                                        .write = write,
                                        .has_gone = [&] { return call.context().IsCancelled(); },
                                        .cancel = [&] { call.context().TryCancel(); }},
                                       call.allotment()));
  }

  interlock::Service& service_;
  const Options options_;
  CallAccess access_;
  Configs configs_;
  TermStreams streams_{service_, [this] { return StartStreams(); }};
  gnmi::Interfaces interfaces_{service_};
  gnmi::Subscriptions subscriptions_{interfaces_};
  int port_ = 0;
  Listener listener_{budget()};
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

StatusOr<std::unique_ptr<Server>> Server::Start(Service& service, const Options& options) {
  auto server = std::make_unique<GrpcServer>(service, options);
  IL_RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace interlock::p4runtime
