#include "daemon/backend/p4runtime/link.h"

#include <algorithm>
#include <charconv>
#include <future>
#include <utility>

#include <grpcpp/grpcpp.h>
#include <spdlog/spdlog.h>

namespace interlock::p4device {
namespace {

using namespace std::chrono_literals;

constexpr auto kFirstWait = 3s;
constexpr auto kShortestBackoff = 50ms;
constexpr auto kLongestBackoff = 2000ms;
// gRPC's own pings are no use, as a server hangs up on more than one in five minutes.
constexpr auto kKeepaliveInterval = 2s;
// One takeover may be from this daemon's own earlier life, whose stream the device still holds.
constexpr int kMostTakeovers = 3;
constexpr auto kStableTerm = 60s;  // A term of this length starts the count again.
// A failed Write has a detail for each update in its trailer.
constexpr int kMostMetadataBytes = 16 << 20;
// PI answers a read with one message, which has about 50 bytes for each route.
constexpr int kMostMessageBytes = 256 << 20;
constexpr size_t kMostQueuedBytes = 4 << 20;
constexpr auto kQueuePatience = 1s;
// A new leader connects afresh if the device has left a question unanswered for so long.
constexpr auto kLongestSilence = 1s;
constexpr auto kRaiseInterval = 200ms;
// A cluster needs room above an id for all its later terms.
constexpr uint64_t kHighestTermToOutbid = INT64_MAX / 2;

Status CheckCredentials(const P4RuntimeOptions& options) {
  if (options.certificate.empty() != options.key.empty() ||
      (!options.key.empty() && options.ca.empty())) {
    return Unavailable("a client certificate needs --device-cert, --device-key and --device-ca");
  }
  // gRPC stops the process on any other byte in a header.
  if (std::ranges::all_of(options.token, [](char c) { return c >= ' ' && c <= '~'; }))
    return OkStatus();
  return Unavailable("the device's token must be one line of ASCII; check --device-token-file");
}

// Each attempt has a channel of its own, so that gRPC's backoff, of up to two minutes, is not
// added.
std::shared_ptr<v1::P4Runtime::Stub> Dial(const P4RuntimeOptions& options) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_MAX_METADATA_SIZE, kMostMetadataBytes);
  arguments.SetMaxReceiveMessageSize(kMostMessageBytes);
  const auto credentials =
      options.ca.empty() ? grpc::InsecureChannelCredentials()
                         : grpc::SslCredentials({options.ca, options.key, options.certificate});
  return v1::P4Runtime::NewStub(grpc::CreateCustomChannel(options.address, credentials, arguments));
}

void AddToken(const P4RuntimeOptions& options, grpc::ClientContext& context) {
  if (!options.token.empty()) context.AddMetadata("authorization", "Bearer " + options.token);
}

Status NotTakenOver(const P4RuntimeOptions& options) {
  return Unavailable("the daemon has not taken the device at {} over yet", options.address);
}

Version ParseVersion(std::string_view text) {
  Version version{1, 0};
  const char* end = text.data() + text.size();
  const char* dot = std::from_chars(text.data(), end, version.first).ptr;
  if (dot != end) std::from_chars(dot + 1, end, version.second);
  return version;
}

}  // namespace

Link::Link(P4RuntimeOptions options, Receiver receive)
    : options_(std::move(options)),
      receive_(std::move(receive)),
      first_wait_ends_(Clock::now() + kFirstWait),
      status_(CheckCredentials(options_)),
      bid_(options_.election_id) {
  stopping_ = !status_.ok();
  if (stopping_) return;
  status_ = Unavailable("the device at {} has not answered yet", options_.address);
  connection_ = std::thread([this] { KeepConnected(); });
  keepalive_ = std::thread([this] { RunKeepalive(); });
}

Link::~Link() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
    for (grpc::ClientContext* call : open_calls_) call->TryCancel();
  }
  changed_.NotifyAll();
  if (connection_.joinable()) connection_.join();
  if (keepalive_.joinable()) keepalive_.join();
}

void Link::SetLeader(std::shared_ptr<LeaderTerm> leader) {
  const MutexLock lock(mutex_);
  in_cluster_ = true;
  leader_.swap(leader);
  if (stopping_) return;
  ++leader_changes_;
  claimed_ = has_been_primary_ = false;
  takeovers_ = 0;
  queued_.clear();
  queued_bytes_ = 0;
  queue_changed_.NotifyAll();
  for (grpc::ClientContext* call : leader_calls_) call->TryCancel();
  if (leader_) {
    bid_ = absl::MakeUint128(leader_->number(), options_.election_id);
    first_wait_ends_ = Clock::now() + kFirstWait;
  }
  if (leader_ && unanswered_since_ && Clock::now() - *unanswered_since_ > kLongestSilence) {
    for (grpc::ClientContext* call : open_calls_) call->TryCancel();
    reader_ = nullptr;
  }
  SetStatus(status_.ok() ? NotTakenOver(options_) : status_);
}

bool Link::IsConnected() {
  const MutexLock lock(mutex_);
  return status_.ok() || (!CheckLeads().ok() && reader_);
}

Status Link::CheckLeads() const {
  if (!in_cluster_ || (leader_ && leader_->holds())) return OkStatus();
  return Unavailable("the daemon {}, so it leaves the device at {} alone; use the cluster's leader",
                     leader_ ? "has lost its lease" : "is a standby", options_.address);
}

StatusOr<Term> Link::Current() {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(status_);
  return term_;
}

StatusOr<Term> Link::Claim() {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(CheckLeads());
  if (!std::exchange(claimed_, true) && reader_) first_wait_ends_ = Clock::now() + kFirstWait;
  changed_.NotifyAll();
  while (!stopping_ && claimed_ && !has_been_primary_ &&
         changed_.WaitUntil(mutex_, first_wait_ends_))
    continue;
  IL_RETURN_IF_ERROR(status_);
  return term_;
}

StatusOr<Term> Link::Reader() {
  const MutexLock lock(mutex_);
  const uint64_t changes = leader_changes_;
  while (!stopping_ && !reader_ && changes == leader_changes_ &&
         changed_.WaitUntil(mutex_, first_wait_ends_))
    continue;
  if (reader_) return Term{.stub = reader_, .version = term_.version};
  return status_;
}

Status Link::Fence() {
  const MutexLock lock(mutex_);
  IL_RETURN_IF_ERROR(status_);
  IL_RETURN_IF_ERROR(CheckLeads());
  Bid(bid_ + 1);
  const Clock::time_point deadline = Clock::now() + options_.timeout;
  while (status_.ok() && term_.election_id != bid_ && changed_.WaitUntil(mutex_, deadline))
    continue;
  if (status_.ok() && term_.election_id != bid_) {
    for (grpc::ClientContext* call : open_calls_) call->TryCancel();
    reader_ = nullptr;
    SetStatus(Unavailable("the device at {} has stopped answering", options_.address));
  }
  return status_;
}

Status Link::Send(v1::StreamMessageRequest message, bool may_wait) {
  const Clock::time_point deadline = Clock::now() + kQueuePatience;
  const MutexLock lock(mutex_);
  while (may_wait && queued_bytes_ > kMostQueuedBytes && queue_changed_.WaitUntil(mutex_, deadline))
    continue;
  if (!message.has_digest_ack()) IL_RETURN_IF_ERROR(CheckLeads());
  IL_RETURN_IF_ERROR(status_);
  if (queued_bytes_ > kMostQueuedBytes)
    return Unavailable("the device at {} is not reading its stream; send less, or check it",
                       options_.address);
  Queue(std::move(message));
  return OkStatus();
}

Link::Call::Call(const Link& link) : link_(link) {
  link_.Prepare(context_);
  const MutexLock lock(link_.mutex_);
  link_.leader_calls_.push_back(&context_);
}

Link::Call::~Call() {
  const MutexLock lock(link_.mutex_);
  std::erase(link_.leader_calls_, &context_);
}

Status Link::Call::CheckMayWrite(const Term& term) const {
  const MutexLock lock(link_.mutex_);
  IL_RETURN_IF_ERROR(link_.CheckLeads());
  if (!link_.in_cluster_ || (link_.has_been_primary_ && term.number == link_.term_.number))
    return OkStatus();
  return NotTakenOver(link_.options_);
}

void Link::Prepare(grpc::ClientContext& context) const {
  context.set_deadline(std::chrono::system_clock::now() + options_.timeout);
  AddToken(options_, context);
}

Status Link::Failure(std::string_view call, const grpc::Status& status) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  if (code == absl::StatusCode::kDeadlineExceeded) {
    return Unavailable(
        "the device at {} did not answer {} in {} ms; check it, or raise --device-timeout",
        options_.address, call, options_.timeout.count());
  }
  const bool passing = code == absl::StatusCode::kCancelled ||
                       code == absl::StatusCode::kPermissionDenied ||
                       code == absl::StatusCode::kUnauthenticated;
  return (passing ? Unavailable : ErrorMaker{code})(
      "{} failed on the device at {}: {}: {}", call, options_.address,
      absl::StatusCodeToString(code), status.error_message());
}

void Link::KeepConnected() {
  for (auto backoff = kShortestBackoff;; backoff = std::min(2 * backoff, kLongestBackoff)) {
    const Clock::time_point began = Clock::now();
    mutex_.Lock();
    const uint64_t changes = leader_changes_;
    mutex_.Unlock();
    const Status ended = RunConnection();
    if (Clock::now() - began > kLongestBackoff) backoff = kShortestBackoff;
    const MutexLock lock(mutex_);
    reader_ = nullptr;
    SetStatus(Unavailable("{}", MessageOf(ended)));
    if (!Sleep(changes == leader_changes_ ? backoff : 0ms)) return;
    if (changes != leader_changes_) backoff = kShortestBackoff;
  }
}

Status Link::RunConnection() {
  const std::shared_ptr<v1::P4Runtime::Stub> stub = Dial(options_);
  while (true) {
    IL_RETURN_IF_ERROR(AwaitClaim(stub));
    IL_RETURN_IF_ERROR(RunStream(stub));
  }
}

Status Link::RunStream(const std::shared_ptr<v1::P4Runtime::Stub>& stub) {
  grpc::ClientContext context;
  AddToken(options_, context);
  IL_RETURN_IF_ERROR(Track(context));
  mutex_.Lock();
  const uint64_t changes = leader_changes_;
  leader_calls_.push_back(&context);
  mutex_.Unlock();
  const std::unique_ptr<Stream> stream = stub->StreamChannel(&context);
  mutex_.Lock();
  streaming_ = true;
  term_.stub = stub;
  const bool wanted = claimed_ && changes == leader_changes_;
  wanted ? Bid(bid_) : context.TryCancel();
  mutex_.Unlock();
  std::thread writer([&] { WriteQueued(*stream); });

  for (v1::StreamMessageResponse message; stream->Read(&message);) {
    if (!message.has_arbitration()) {
      receive_(message);
      continue;
    }
    const MutexLock lock(mutex_);
    if (changes == leader_changes_) OnArbitration(message.arbitration());
  }

  mutex_.Lock();
  std::erase(leader_calls_, &context);
  streaming_ = false;
  queued_.clear();
  queued_bytes_ = 0;
  queue_changed_.NotifyAll();
  term_.stub = nullptr;
  const bool lost = wanted && changes == leader_changes_;
  Status loss = Unavailable("the link to the device at {} was lost", options_.address);
  if (lost) {
    reader_ = nullptr;
    SetStatus(loss);
    // Another stream may hold this id, and writes of this one may still be on their way.
    ++bid_;
  }
  mutex_.Unlock();
  std::future<grpc::Status> ending = std::async(std::launch::async, [&] {
    writer.join();
    return stream->Finish();
  });
  // After a message that cannot be parsed, the call is still open.
  if (ending.wait_for(kQueuePatience) != std::future_status::ready) context.TryCancel();
  const grpc::Status status = ending.get();
  Untrack(context);
  if (!lost) return OkStatus();
  if (status.ok()) return loss;
  return Failure(fmt::format("the stream for device id {}", options_.device_id), status);
}

Status Link::AwaitClaim(const std::shared_ptr<v1::P4Runtime::Stub>& stub) {
  const MutexLock lock(mutex_);
  while (true) {
    unanswered_since_ = Clock::now();
    mutex_.Unlock();
    const StatusOr<Version> version = AskVersion(*stub);
    mutex_.Lock();
    unanswered_since_.reset();
    IL_RETURN_IF_ERROR(version.status());
    reader_ = stub;
    term_.version = *version;
    SetStatus(NotTakenOver(options_));
    const Clock::time_point deadline = Clock::now() + kKeepaliveInterval;
    do {
      if (stopping_ || (claimed_ && CheckLeads().ok())) return OkStatus();
    } while (changed_.WaitUntil(mutex_, deadline));
  }
}

// If a write fails, so does the stream's next read.
void Link::WriteQueued(Stream& stream) {
  const MutexLock lock(mutex_);
  while (streaming_) {
    if (queued_.empty()) {
      queue_changed_.Wait(mutex_);
      continue;
    }
    const std::deque<v1::StreamMessageRequest> messages = std::exchange(queued_, {});
    queued_bytes_ = 0;
    queue_changed_.NotifyAll();
    const std::shared_ptr<LeaderTerm> leader = leader_;
    mutex_.Unlock();
    for (const v1::StreamMessageRequest& message : messages) {
      if (leader && !leader->holds() && !message.has_digest_ack()) continue;
      const bool more = &message != &messages.back();
      stream.Write(message, more ? grpc::WriteOptions().set_buffer_hint() : grpc::WriteOptions());
    }
    mutex_.Lock();
  }
}

void Link::RunKeepalive() {
  const MutexLock lock(mutex_);
  while (Sleep(kKeepaliveInterval)) {
    const std::shared_ptr<v1::P4Runtime::Stub> stub = term_.stub;
    if (!stub) continue;
    mutex_.Unlock();
    const bool silent = absl::IsUnavailable(AskVersion(*stub).status());
    mutex_.Lock();
    if (!silent || stub != term_.stub) continue;
    for (grpc::ClientContext* call : open_calls_) call->TryCancel();
  }
}

StatusOr<Version> Link::AskVersion(v1::P4Runtime::Stub& stub) {
  grpc::ClientContext context;
  Prepare(context);
  IL_RETURN_IF_ERROR(Track(context));
  v1::CapabilitiesRequest request;
  request.set_device_id(options_.device_id);
  v1::CapabilitiesResponse response;
  const grpc::Status status = stub.Capabilities(&context, request, &response);
  Untrack(context);
  if (!status.ok() && status.error_code() != grpc::UNIMPLEMENTED)
    return Failure("Capabilities", status);
  return ParseVersion(response.p4runtime_api_version());
}

Status Link::Track(grpc::ClientContext& call) {
  const MutexLock lock(mutex_);
  if (stopping_) return Unavailable("the daemon is stopping");
  open_calls_.push_back(&call);
  return OkStatus();
}

void Link::Untrack(grpc::ClientContext& call) {
  const MutexLock lock(mutex_);
  std::erase(open_calls_, &call);
}

bool Link::Sleep(Clock::duration time) {
  const Clock::time_point deadline = Clock::now() + time;
  const uint64_t changes = leader_changes_;
  while (!stopping_ && changes == leader_changes_ && changed_.WaitUntil(mutex_, deadline)) continue;
  return !stopping_;
}

void Link::OnArbitration(const v1::MasterArbitrationUpdate& update) {
  const absl::uint128 highest =
      absl::MakeUint128(update.election_id().high(), update.election_id().low());
  // It is from before the last bid, whose own answer is still to come.
  if (update.has_election_id() && highest < bid_) return;
  if (update.status().code() == grpc::OK) {
    term_.election_id = bid_;
    if (!status_.ok()) {
      ++term_.number;
      has_been_primary_ = true;
      term_began_ = Clock::now();
      spdlog::info("the daemon is the primary controller of the device at {}", options_.address);
    }
    return SetStatus(OkStatus());
  }
  if (status_.ok() && Clock::now() - term_began_ > kStableTerm) takeovers_ = 0;
  SetStatus(
      Unavailable("another controller is the primary of the device at {}; disconnect it, and the "
                  "daemon takes over",
                  options_.address));
  const bool vacant = update.status().code() == grpc::NOT_FOUND;
  if (!in_cluster_ && highest == absl::Uint128Max()) {
    if (vacant && bid_ != highest) Bid(highest);
  } else if (vacant || takeovers_ < kMostTakeovers) {
    if (!vacant) ++takeovers_;
    const absl::uint128 beaten = std::max(highest, bid_);
    in_cluster_ ? OutbidInCluster(beaten) : Bid(beaten + 1);
  }
}

// The id may be a later leader's. Only etcd can tell, and it then refuses the raise.
void Link::OutbidInCluster(absl::uint128 highest) {
  const uint64_t seen = absl::Uint128High64(highest);
  if (seen > kHighestTermToOutbid) {
    return SetStatus(Unavailable(
        "the device at {} has seen an election id whose high half is {}, and a cluster outbids "
        "none above {}; disconnect that controller, and restart the device",
        options_.address, seen, kHighestTermToOutbid));
  }
  const uint64_t changes = leader_changes_;
  while (changes == leader_changes_ && CheckLeads().ok()) {
    const std::shared_ptr<LeaderTerm> leader = leader_;
    mutex_.Unlock();
    const Status raised = leader->RaiseAbove(seen);
    mutex_.Lock();
    if (changes != leader_changes_) return;
    if (raised.ok()) return Bid(absl::MakeUint128(leader->number(), options_.election_id));
    SetStatus(Unavailable("the device at {} has a higher election id, which cannot be outbid: {}",
                          options_.address, MessageOf(raised)));
    if (!Sleep(kRaiseInterval)) return;
  }
}

void Link::Bid(absl::uint128 election_id) {
  bid_ = election_id;
  v1::StreamMessageRequest request;
  Sign({.election_id = election_id}, *request.mutable_arbitration());
  // A device that does not read must not make the queue grow by its answers.
  if (!queued_.empty() && queued_.back().has_arbitration()) {
    queued_.back() = std::move(request);
  } else {
    Queue(std::move(request));
  }
}

void Link::Queue(v1::StreamMessageRequest message) {
  queued_bytes_ += message.SpaceUsedLong();
  queued_.push_back(std::move(message));
  queue_changed_.NotifyAll();
}

void Link::SetStatus(Status status) {
  status_ = std::move(status);
  changed_.NotifyAll();
}

}  // namespace interlock::p4device
