#include "api/p4runtime/stream/streams.h"

#include <algorithm>
#include <deque>
#include <future>
#include <set>
#include <thread>

#include <grpc/grpc.h>

#include "api/codec/p4runtime/controller_headers.h"
#include "api/p4runtime/stream/arbiter.h"
#include "api/p4runtime/stream/idle_watch.h"
#include "api/p4runtime/stream/notice_relay.h"

namespace interlock::p4runtime {
namespace {

// A larger message is not quoted in its error, which the client could not receive.
constexpr size_t kQuotedBytes = 128 << 10;
// Nor is one quoted to a client for which so much would then be waiting.
constexpr size_t kQuotingBytes = 1 << 20;
// How long a stream that has ended may take to read what is left for it.
constexpr std::chrono::seconds kLastWords{2};

class DeviceStreams final : public Streams {
 public:
  DeviceStreams(Service& service, CatalogSource catalog, uint64_t device_id,
                bool ids_end_with_streams)
      : service_(service),
        catalog_(std::move(catalog)),
        arbiter_(service, device_id, ids_end_with_streams),
        relay_(service, catalog_, arbiter_),
        idle_(service, arbiter_) {}
  ~DeviceStreams() override { DeviceStreams::Stop(absl::CancelledError()); }

  Status Begin() {
    IL_RETURN_IF_ERROR(arbiter_.Recall());
    if (service_.data_plane().packets != nullptr) {
      threads_.emplace_back([this] {
        while (Rest({})) relay_.Step();
      });
    }
    if (service_.live_entries() != nullptr) {
      threads_.emplace_back([this] {
        for (std::chrono::nanoseconds rest{0}; Rest(rest);) rest = idle_.Step();
      });
    }
    return OkStatus();
  }

  Status Serve(grpc::ServerContext& context, const Channel& channel) override {
    IL_RETURN_IF_ERROR(Enter(context));
    Controller client;
    const std::future<void> writer = std::async(std::launch::async, [&] {
      while (const Outbox::Message message = client.outbox.Take()) {
        if (!channel.write(*message, client.outbox.bytes() > 0)) return;
      }
    });
    Status status;
    while (status.ok()) {
      p4::v1::StreamMessageRequest request;
      const StatusOr<bool> more = channel.read(request);
      if (more.ok() && !*more) break;
      status = more.ok() ? Handle(client, request) : more.status();
      if (request.has_arbitration()) NoteJoined(context);
    }
    arbiter_.Leave(client);
    client.outbox.Close();
    if (writer.wait_for(kLastWords) != std::future_status::ready) context.TryCancel();
    writer.wait();
    const MutexLock lock(mutex_);
    open_.erase(&context);
    std::erase(unjoined_, &context);
    return status;
  }

  StatusOr<Lease> Admit(uint64_t device_id, const std::string& role,
                        const p4::v1::Uint128* election_id) override {
    return arbiter_.Admit(device_id, role, election_id);
  }

  RoleScope ScopeOf(const std::string& role) override { return arbiter_.ScopeOf(role); }

  void Stop(const Status& why) override {
    const MutexLock lock(mutex_);
    stopped_ = why;
    for (grpc::ServerContext* context : open_) EndCall(*context, why);
    changed_.NotifyAll();
  }

 private:
  // It goes on while no stream is open, since nobody could be told anything. False once it has been
  // stopped.
  bool Rest(std::chrono::nanoseconds time) {
    const auto end = std::chrono::steady_clock::now() + time;
    const MutexLock lock(mutex_);
    while (time.count() > 0 && !stopped_ && changed_.WaitUntil(mutex_, end)) {
    }
    while (open_.empty() && !stopped_) changed_.Wait(mutex_);
    return !stopped_;
  }

  Status Enter(grpc::ServerContext& context) {
    const MutexLock lock(mutex_);
    if (stopped_) return *stopped_;
    // The stream that has waited longest to arbitrate gives way, so idle ones lock nobody out.
    if (open_.size() >= kOpenStreams && !unjoined_.empty()) {
      unjoined_.front()->TryCancel();
      open_.erase(unjoined_.front());
      unjoined_.pop_front();
    }
    if (open_.size() >= kOpenStreams)
      return Exhausted("the device has {} streams, which is the most; close one", kOpenStreams);
    if (open_.empty()) {
      if (service_.data_plane().packets != nullptr) relay_.DropWaiting();
      changed_.NotifyAll();
    }
    open_.insert(&context);
    unjoined_.push_back(&context);
    return OkStatus();
  }

  void NoteJoined(grpc::ServerContext& context) {
    const MutexLock lock(mutex_);
    std::erase(unjoined_, &context);
  }

  // Only an error of arbitration is returned, and ends the stream.
  Status Handle(Controller& client, const p4::v1::StreamMessageRequest& request) {
    if (request.has_arbitration()) return arbiter_.Update(client, request.arbitration());
    const Status status = Obey(client, request);
    if (status.ok()) return OkStatus();
    p4::v1::StreamMessageResponse message = StreamErrorOf(status);
    p4::v1::StreamError& error = *message.mutable_error();
    const bool quote = request.ByteSizeLong() <= kQuotedBytes &&
                       client.outbox.bytes() + request.SpaceUsedLong() <= kQuotingBytes;
    if (request.has_packet()) {
      p4::v1::PacketOutError& details = *error.mutable_packet_out();
      if (quote) *details.mutable_packet_out() = request.packet();
    } else if (request.has_digest_ack()) {
      p4::v1::DigestListAckError& details = *error.mutable_digest_list_ack();
      if (quote) *details.mutable_digest_list_ack() = request.digest_ack();
    } else {
      p4::v1::StreamOtherError& details = *error.mutable_other();
      if (quote && request.has_other()) *details.mutable_other() = request.other();
    }
    client.outbox.Add(std::move(message));
    return OkStatus();
  }

  Status Obey(const Controller& client, const p4::v1::StreamMessageRequest& request) {
    if (request.has_other())
      return Unimplemented("StreamMessageRequest.other is not supported; leave it out");
    if (!request.has_packet() && !request.has_digest_ack())
      return Invalid("the message is empty; set arbitration, packet or digest_ack");
    IL_RETURN_IF_ERROR(arbiter_.CheckPrimary(client));
    if (request.has_packet()) return SendOut(request.packet());
    IL_RETURN_IF_ERROR(ScopeOf(client.role.value()).CheckListed(request.digest_ack().digest_id()));
    return relay_.Acknowledge(request.digest_ack());
  }

  Status SendOut(const p4::v1::PacketOut& packet) {
    PacketIo* plane = service_.data_plane().packets;
    if (plane == nullptr)
      return Unimplemented(
          "this backend does not support PacketOut; send the packet to its device");
    IL_ASSIGN_OR_RETURN(const auto catalog, catalog_());
    if (P4RuntimeChannel* channel = service_.data_plane().channel)
      return channel->SendOut(*catalog->program(), packet);
    if (!plane->cpu_port())
      return FailedPrecondition("the device has no CPU port; start the daemon with --cpu-port");
    IL_ASSIGN_OR_RETURN(Bytes bytes, p4wire::JoinPacket(*catalog->program(),
                                                        service_.data_plane().numbers, packet));
    return plane->Inject({*plane->cpu_port(), std::move(bytes)}).status();
  }

  Service& service_;
  const CatalogSource catalog_;
  Arbiter arbiter_;
  NoticeRelay relay_;
  IdleWatch idle_;

  Mutex mutex_;
  CondVar changed_;
  std::optional<Status> stopped_ IL_GUARDED_BY(mutex_);
  std::set<grpc::ServerContext*> open_ IL_GUARDED_BY(mutex_);
  std::deque<grpc::ServerContext*> unjoined_
      IL_GUARDED_BY(mutex_);           // Those of them that have not arbitrated.
  std::vector<std::jthread> threads_;  // Last, so that they end first.
};

}  // namespace

// On this path gRPC puts the message into a header as it is.
void EndCall(grpc::ServerContext& context, const Status& error) {
  std::string message(MessageOf(error));
  std::ranges::replace_if(
      message, [](char letter) { return letter < ' ' || letter > '~' || letter == '%'; }, '?');
  grpc_call_cancel_with_status(context.c_call(), static_cast<grpc_status_code>(error.code()),
                               message.c_str(), nullptr);
}

StatusOr<std::unique_ptr<Streams>> Streams::Start(Service& service, CatalogSource catalog,
                                                  uint64_t device_id, bool ids_end_with_streams) {
  auto streams =
      std::make_unique<DeviceStreams>(service, std::move(catalog), device_id, ids_end_with_streams);
  IL_RETURN_IF_ERROR(streams->Begin());
  return streams;
}

}  // namespace interlock::p4runtime
