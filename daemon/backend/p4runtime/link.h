// The connection to a device, and this daemon's place as its primary controller.
//
// The link takes no part in arbitration before the first Claim(). One thread keeps the connection
// open and reads the stream, one writes to it, and a third notices a device that has gone silent.
// Any thread may call.
//
// In a cluster, the high half of each election id is the number of the leader's term. The link bids
// and lets writes pass only while that term holds.
#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <thread>

#include <absl/numeric/int128.h>

#include "daemon/backend/p4runtime/p4runtime_backend.h"
#include "model/base/mutex.h"
#include "model/schema/p4runtime/p4runtime.grpc.pb.h"

namespace interlock::p4device {

namespace v1 = ::p4::v1;
using Clock = std::chrono::steady_clock;
using Version = std::pair<int, int>;  // Of P4Runtime: major and minor.

// The release that PI reports. What suits only its habits is not done to a device of a later one.
inline constexpr Version kVersionOfPi{1, 3};

// One unbroken time as the primary. Between two terms anything may have happened to the device.
struct Term {
  uint64_t number = 0;
  std::shared_ptr<v1::P4Runtime::Stub> stub;
  absl::uint128 election_id;
  Version version;
};

class Link {
 public:
  // Gets each message of the stream that is not about arbitration, on the link's thread.
  using Receiver = std::function<void(v1::StreamMessageResponse&)>;

  Link(P4RuntimeOptions options, Receiver receive);
  ~Link();

  const P4RuntimeOptions& options() const { return options_; }

  // As in Takeover, where null stands for a standby. It ends the stream and the running calls but
  // keeps the connection, and the link bids no more before the next Claim().
  void SetLeader(std::shared_ptr<LeaderTerm> leader);
  // Whether this is the primary, or else a standby that the device answers.
  bool IsConnected();

  // UNAVAILABLE, with the reason, unless this is the primary now.
  StatusOr<Term> Current();
  // The same, but from now on the link bids to be the primary. It waits a few seconds for its first
  // term.
  StatusOr<Term> Claim();
  // A stub and a version for reads, which need no primary. In the link's first seconds it waits for
  // the device.
  StatusOr<Term> Reader();
  // Takes a higher election id, so that the device refuses the writes that are still on their way.
  Status Fence();

  // Queues a message for the stream. With `may_wait`, it waits a moment for a device that is slow
  // to take the earlier ones.
  Status Send(v1::StreamMessageRequest message, bool may_wait);

  // The context of one call, with its deadline and the token. SetLeader() cancels it.
  class Call {
   public:
    explicit Call(const Link& link);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

    grpc::ClientContext* context() { return &context_; }
    // A call that changes the device must ask this just before it starts.
    Status CheckMayWrite(const Term& term) const;

   private:
    const Link& link_;
    grpc::ClientContext context_;
  };

  template <typename Request>
  void Sign(const Term& term, Request& request) const {
    request.set_device_id(options_.device_id);
    request.mutable_election_id()->set_high(absl::Uint128High64(term.election_id));
    request.mutable_election_id()->set_low(absl::Uint128Low64(term.election_id));
  }
  // An error of a whole call. It is UNAVAILABLE where trying again may help.
  Status Failure(std::string_view call, const grpc::Status& status) const;

 private:
  using Stream = grpc::ClientReaderWriter<v1::StreamMessageRequest, v1::StreamMessageResponse>;

  void Prepare(grpc::ClientContext& context) const;
  void KeepConnected();
  Status RunConnection();
  // Returns OK if SetLeader() has ended it.
  Status RunStream(const std::shared_ptr<v1::P4Runtime::Stub>& stub);
  Status AwaitClaim(const std::shared_ptr<v1::P4Runtime::Stub>& stub);
  void WriteQueued(Stream& stream);
  void RunKeepalive();
  StatusOr<Version> AskVersion(v1::P4Runtime::Stub& stub);
  // The destructor can cancel a call of the two threads from the first of these to the second.
  Status Track(grpc::ClientContext& call);
  void Untrack(grpc::ClientContext& call);

  // Returns false if the link is stopping. SetLeader() ends it early.
  bool Sleep(Clock::duration time) IL_REQUIRES(mutex_);
  // OK outside a cluster, and while the leader's term holds.
  Status CheckLeads() const IL_REQUIRES(mutex_);
  // Raises the cluster's terms above an id of somebody else's, and bids. It unlocks meanwhile.
  void OutbidInCluster(absl::uint128 highest) IL_REQUIRES(mutex_);
  void OnArbitration(const v1::MasterArbitrationUpdate& update) IL_REQUIRES(mutex_);
  void Bid(absl::uint128 election_id) IL_REQUIRES(mutex_);
  void Queue(v1::StreamMessageRequest message) IL_REQUIRES(mutex_);
  void SetStatus(Status status) IL_REQUIRES(mutex_);

  const P4RuntimeOptions options_;
  const Receiver receive_;

  mutable Mutex mutex_;
  CondVar changed_;
  bool stopping_ IL_GUARDED_BY(mutex_) = false;
  bool claimed_ IL_GUARDED_BY(mutex_) = false;
  bool in_cluster_ IL_GUARDED_BY(mutex_) = false;
  std::shared_ptr<LeaderTerm> leader_ IL_GUARDED_BY(mutex_);
  uint64_t leader_changes_ IL_GUARDED_BY(mutex_) = 0;
  bool has_been_primary_ IL_GUARDED_BY(mutex_) = false;  // Since the last of those changes.
  Clock::time_point first_wait_ends_ IL_GUARDED_BY(mutex_);
  // Null while the device is out of reach.
  std::shared_ptr<v1::P4Runtime::Stub> reader_ IL_GUARDED_BY(mutex_);
  std::vector<grpc::ClientContext*> open_calls_ IL_GUARDED_BY(mutex_);
  // The stream, and the context of each Call.
  mutable std::vector<grpc::ClientContext*> leader_calls_ IL_GUARDED_BY(mutex_);
  // When AwaitClaim() asked a question that the device has not answered yet.
  std::optional<Clock::time_point> unanswered_since_ IL_GUARDED_BY(mutex_);
  bool streaming_ IL_GUARDED_BY(mutex_) = false;
  std::deque<v1::StreamMessageRequest> queued_ IL_GUARDED_BY(mutex_);
  size_t queued_bytes_ IL_GUARDED_BY(mutex_) = 0;
  CondVar queue_changed_;
  Status status_ IL_GUARDED_BY(mutex_);  // OK during a term.
  Term term_ IL_GUARDED_BY(mutex_);
  Clock::time_point term_began_ IL_GUARDED_BY(mutex_);
  absl::uint128 bid_ IL_GUARDED_BY(mutex_);
  int takeovers_ IL_GUARDED_BY(mutex_) = 0;

  std::thread connection_;
  std::thread keepalive_;
};

}  // namespace interlock::p4device
