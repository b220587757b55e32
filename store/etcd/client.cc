#include "store/etcd/client.h"

#include <algorithm>
#include <thread>

#include <grpcpp/grpcpp.h>

#include "store/etcd/schema/etcd.grpc.pb.h"

namespace interlock::etcd {
namespace {

using namespace std::chrono_literals;

constexpr auto kPauseBetweenRounds = 50ms;
constexpr std::chrono::milliseconds kLongestAttempt = 30s;
// etcd hashes the password on purpose slowly, and frees pages a batch at a time.
constexpr auto kAuthenticationTime = 3s;
constexpr auto kCompactionTime = 30s;

std::shared_ptr<grpc::Channel> Dial(const Options& options, const std::string& member) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetMaxReceiveMessageSize(-1);
  const auto credentials =
      options.tls ? grpc::SslCredentials({options.ca, options.key, options.certificate})
                  : grpc::InsecureChannelCredentials();
  return grpc::CreateCustomChannel(member, credentials, arguments);
}

bool Mentions(const grpc::Status& status, std::string_view words) {
  return status.error_message().find(words) != std::string::npos;
}

// etcd has codes of its own only for some of what a change of its leader causes.
bool AnotherMemberMayAnswer(const grpc::Status& status) {
  const grpc::StatusCode code = status.error_code();
  return code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED || code == grpc::CANCELLED ||
         code == grpc::UNKNOWN || code == grpc::INTERNAL || Mentions(status, "too many requests");
}

bool NeedsNewToken(const grpc::Status& status) {
  return status.error_code() == grpc::UNAUTHENTICATED || Mentions(status, "user name is empty") ||
         Mentions(status, "revision of auth store is old");
}

Status Refusal(const std::string& member, const grpc::Status& status) {
  const std::string said = fmt::format("etcd at {} says: {}", member, status.error_message());
  if (Mentions(status, "space exceeded"))
    return Exhausted("{}; raise its --quota-backend-bytes, and run etcdctl alarm disarm", said);
  if (NeedsNewToken(status) || status.error_code() == grpc::PERMISSION_DENIED ||
      Mentions(status, "authentication failed")) {
    return PermissionDenied(
        "{}; give --etcd-user and --etcd-password-file, or --etcd-cert, of a user who may read and "
        "write the cluster's keys",
        said);
  }
  return {static_cast<absl::StatusCode>(status.error_code()), said};
}

}  // namespace

// A member that has failed gets a new one, which spares gRPC's backoff and TCP's.
struct Client::Connection {
  Connection(std::string address, std::shared_ptr<grpc::Channel> dialled)
      : member(std::move(address)), channel(std::move(dialled)) {}

  std::string member;
  std::shared_ptr<grpc::Channel> channel;
  pb::KV::Stub kv{channel};
  pb::Lease::Stub lease{channel};
};

Client::Client(Options options) : options_(std::move(options)) {}

Client::~Client() = default;

StatusOr<pb::TxnResponse> Client::Txn(const pb::TxnRequest& request, const Patience& patience) {
  pb::TxnResponse response;
  IL_RETURN_IF_ERROR(Call(patience, [&](Connection& connection, grpc::ClientContext& context) {
    return connection.kv.Txn(&context, request, &response);
  }));
  return response;
}

StatusOr<pb::TxnResponse> Client::Read(std::initializer_list<pb::RequestOp> gets,
                                       const Patience& patience) {
  pb::TxnRequest request;
  request.mutable_success()->Add(gets.begin(), gets.end());
  IL_ASSIGN_OR_RETURN(pb::TxnResponse response, Txn(request, patience));
  if (response.responses_size() == request.success_size()) return response;
  return Unavailable("the server left out an answer; check that --etcd names etcd 3.4 or later");
}

Status Client::Compact(int64_t revision, std::stop_token stop) {
  pb::CompactionRequest request;
  request.set_revision(revision);
  request.set_physical(true);
  const Status status = Call({.attempt = kCompactionTime, .stop = std::move(stop)},
                             [&](Connection& connection, grpc::ClientContext& context) {
                               pb::HeaderOnly response;
                               return connection.kv.Compact(&context, request, &response);
                             });
  // Somebody else has compacted further.
  return absl::IsOutOfRange(status) ? OkStatus() : status;
}

StatusOr<Lease> Client::Grant(std::chrono::seconds time) {
  pb::LeaseGrantRequest request;
  request.set_ttl(time.count());
  pb::LeaseResponse response;
  IL_RETURN_IF_ERROR(Call({}, [&](Connection& connection, grpc::ClientContext& context) {
    return connection.lease.LeaseGrant(&context, request, &response);
  }));
  return Lease{response.id(), std::chrono::seconds(response.ttl())};
}

StatusOr<Lease> Client::Renew(int64_t lease, const Patience& patience) {
  pb::LeaseRequest request;
  request.set_id(lease);
  pb::LeaseResponse response;
  IL_RETURN_IF_ERROR(Call(patience, [&](Connection& connection, grpc::ClientContext& context) {
    const auto stream = connection.lease.LeaseKeepAlive(&context);
    stream->WriteLast(request, {});
    const bool answered = stream->Read(&response);
    const grpc::Status status = stream->Finish();
    if (answered) return grpc::Status::OK;
    return status.ok() ? grpc::Status(grpc::UNAVAILABLE, "the stream ended") : status;
  }));
  return Lease{lease, std::chrono::seconds(std::max<int64_t>(response.ttl(), 0))};
}

Status Client::Revoke(int64_t lease) {
  pb::LeaseRequest request;
  request.set_id(lease);
  const Status status = Call({}, [&](Connection& connection, grpc::ClientContext& context) {
    pb::HeaderOnly response;
    return connection.lease.LeaseRevoke(&context, request, &response);
  });
  return absl::IsNotFound(status) ? OkStatus() : status;
}

void Client::AwaitChange(const std::string& prefix, int64_t after, const Patience& patience) {
  pb::WatchRequest request;
  request.mutable_create_request()->set_key(prefix);
  request.mutable_create_request()->set_range_end(EndOf(prefix));
  request.mutable_create_request()->set_start_revision(after + 1);
  pb::Watch::Stub stub(Connect()->channel);
  grpc::ClientContext context;
  Prepare(context, patience.attempt);
  const std::stop_callback cancel(patience.stop, [&] { context.TryCancel(); });
  const auto stream = stub.Watch(&context);
  stream->Write(request);
  pb::WatchResponse response;
  while (stream->Read(&response) && response.created() && !response.canceled()) continue;
  context.TryCancel();
  stream->Finish();
}

Status Client::Call(const Patience& patience, const Attempt& attempt) {
  for (auto timeout = patience.attempt;; timeout = std::min(2 * timeout, kLongestAttempt)) {
    Status failure;
    for (size_t tried = 0; tried < options_.members.size(); ++tried) {
      const std::shared_ptr<Connection> connection = Connect();
      const grpc::Status status = CallMember(*connection, timeout, patience.stop, attempt);
      if (status.ok()) return OkStatus();
      if (patience.stop.stop_requested()) return Unavailable("the call to etcd was given up");
      if (!AnotherMemberMayAnswer(status)) return Refusal(connection->member, status);
      Abandon(*connection);
      failure = Unavailable(
          "etcd cannot be reached ({}: {}); check that most of its members run, and the --etcd "
          "flags",
          connection->member, status.error_message());
    }
    if (!patience.go_on || !patience.go_on()) return failure;
    std::this_thread::sleep_for(kPauseBetweenRounds);
  }
}

grpc::Status Client::CallMember(Connection& connection, std::chrono::milliseconds timeout,
                                const std::stop_token& stop, const Attempt& attempt) {
  for (bool may_authenticate = !options_.user.empty();; may_authenticate = false) {
    grpc::ClientContext context;
    Prepare(context, timeout);
    const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
    grpc::Status status = attempt(connection, context);
    // With a client certificate, etcd takes a call without a token for that name's.
    const bool refused = NeedsNewToken(status) || status.error_code() == grpc::PERMISSION_DENIED;
    if (!may_authenticate || !refused) return status;
    if (status = Authenticate(connection); !status.ok()) return status;
  }
}

grpc::Status Client::Authenticate(Connection& connection) {
  pb::AuthenticateRequest request;
  request.set_name(options_.user);
  request.set_password(options_.password);
  pb::AuthenticateResponse response;
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + kAuthenticationTime);
  grpc::Status status =
      pb::Auth::Stub(connection.channel).Authenticate(&context, request, &response);
  const MutexLock lock(mutex_);
  token_ = response.token();
  return status;
}

void Client::Prepare(grpc::ClientContext& context, std::chrono::milliseconds timeout) {
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  // A member that is cut off from the others then refuses at once.
  context.AddMetadata("hasleader", "true");
  const MutexLock lock(mutex_);
  if (!token_.empty()) context.AddMetadata("token", token_);
}

std::shared_ptr<Client::Connection> Client::Connect() {
  const MutexLock lock(mutex_);
  const std::string& member = options_.members[member_];
  if (!connection_) connection_ = std::make_shared<Connection>(member, Dial(options_, member));
  return connection_;
}

void Client::Abandon(const Connection& connection) {
  const MutexLock lock(mutex_);
  if (connection_.get() != &connection) return;
  connection_.reset();
  member_ = (member_ + 1) % options_.members.size();
}

}  // namespace interlock::etcd
