#include "store/cluster/term.h"

#include <charconv>
#include <ctime>

#include <spdlog/spdlog.h>

#include "store/cluster/keys.h"
#include "store/cluster/schema/cluster.pb.h"
#include "store/local_copy.h"

namespace interlock::cluster {
namespace {

// A third of etcd's usual limit on a request. A longer one would hold up the small ones behind it.
constexpr size_t kPartBytes = size_t{512} << 10;
// The lease then outlasts two members that do not answer.
constexpr int kRenewalsPerLease = 5;

// Unlike the steady clock, it runs on while the machine is suspended.
std::chrono::nanoseconds SinceBoot() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

Status LostTheKey() { return Unavailable("the daemon no longer holds the leader's key in etcd"); }

}  // namespace

uint64_t NumberIn(const etcd::pb::ResponseOp& response) {
  uint64_t number = 0;
  for (const etcd::pb::KeyValue& pair : response.response_range().kvs())
    std::from_chars(pair.value().data(), pair.value().data() + pair.value().size(), number);
  return number;
}

StatusOr<std::shared_ptr<Term>> Term::Campaign(std::shared_ptr<etcd::Client> client,
                                               const Options& options, const Addresses& addresses) {
  const std::chrono::nanoseconds asked_at = SinceBoot();
  IL_ASSIGN_OR_RETURN(const etcd::Lease lease, client->Grant(options.lease));
  LeaderRecord record;
  record.set_url(addresses.url);
  record.set_grpc(addresses.grpc);
  const std::string root = RootOf(options.name);
  etcd::pb::TxnRequest request;
  *request.add_compare() = etcd::CreatedAt(root + kLeaderKey, 0);
  // If the request is sent twice, the second finds the key of the first.
  for (const char* key : {kLeaderKey, kTermBaseKey}) *request.add_failure() = etcd::Get(root + key);
  *request.mutable_success() = request.failure();
  *request.add_success() = etcd::Put(root + kLeaderKey, record.SerializeAsString(), lease.id);
  IL_ASSIGN_OR_RETURN(const etcd::pb::TxnResponse response, client->Txn(request));
  if (response.responses_size() < request.failure_size()) return nullptr;
  int64_t created = response.header().revision();
  if (!response.succeeded()) {
    const auto& holders = response.responses(0).response_range().kvs();
    if (holders.empty() || holders[0].lease() != lease.id) return nullptr;
    created = holders[0].create_revision();
  }
  if (lease.time > options.lease) {
    spdlog::warn(
        "etcd grants no lease below {} s, so a takeover after a crash takes that long; for a "
        "shorter one, lower its --election-timeout",
        lease.time.count());
  }
  Options granted = options;
  granted.lease = lease.time;
  return std::make_shared<Term>(std::move(client), granted, lease.id, asked_at, created,
                                NumberIn(response.responses(1)));
}

Term::Term(std::shared_ptr<etcd::Client> client, const Options& options, int64_t lease,
           std::chrono::nanoseconds granted_at, int64_t created, uint64_t base)
    : client_(std::move(client)),
      root_(RootOf(options.name)),
      lease_time_(options.lease),
      lease_(lease),
      created_(created),
      base_(base),
      revision_(created),
      holds_until_(granted_at + lease_time_),
      renewer_([this] { RenewUntilEnd(); }) {}

Term::~Term() {
  End(LostTheKey()).IgnoreError();
  renewer_.join();
}

bool Term::holds() const {
  if (SinceBoot() >= holds_until_.load()) ended_ = true;
  return !ended_;
}

Status Term::RaiseAbove(uint64_t seen) {
  // Later terms have this much room to rise in.
  if (seen > UINT64_MAX / 2) return OutOfRange("no term can rise above {}", seen);
  const uint64_t base = std::max(seen, base_.load());
  IL_RETURN_IF_ERROR(PutNumber(kTermBaseKey, base));
  base_ = base;
  return OkStatus();
}

Status Term::PutNumber(std::string_view key, uint64_t number) {
  return Write({etcd::Put(root_ + std::string(key), std::to_string(number))});
}

Status Term::PutMessage(const std::string& key, const google::protobuf::MessageLite& message) {
  Value value;
  value.set_format(store::kFormatVersion);
  if (!message.SerializeToString(value.mutable_whole()))
    return End(Exhausted("{} has over 2 GiB, which is too much for etcd; keep less intent", key));
  if (value.whole().size() > kPartBytes) {
    value.set_writer(created_);
    for (BytesView rest = value.whole(); !rest.empty(); value.set_parts(value.parts() + 1)) {
      IL_RETURN_IF_ERROR(Write({etcd::Put(root_ + PartKey(key, created_, value.parts()),
                                          Bytes(Take(rest, kPartBytes)))}));
    }
    value.clear_whole();
  }
  return Write({etcd::Put(root_ + key, value.SerializeAsString())});
}

Status Term::DeleteBelow(std::string_view folder, uint64_t number) {
  std::vector<etcd::pb::RequestOp> deletes;
  for (const std::string& prefix : {root_, root_ + kParts})
    deletes.push_back(etcd::DeleteRange(prefix + KeyIn(folder, 0), prefix + KeyIn(folder, number)));
  return Write(std::move(deletes));
}

Status Term::End(const Status& cause) {
  ended_ = true;
  mutex_.Lock();
  cause_.Update(WithCause(Cause::kNotLeader, Unavailable("{}", MessageOf(cause))));
  Status first = cause_;
  mutex_.Unlock();
  ending_.NotifyAll();
  stop_.request_stop();
  return first;
}

Status Term::status() {
  if (holds()) return OkStatus();
  return End(Unavailable(
      "the lease ran out before etcd had renewed it; check etcd and the way to it, or raise "
      "--lease"));
}

Status Term::Write(std::vector<etcd::pb::RequestOp> operations) {
  IL_RETURN_IF_ERROR(status());
  etcd::pb::TxnRequest request;
  *request.add_compare() = etcd::CreatedAt(root_ + kLeaderKey, created_);
  for (etcd::pb::RequestOp& operation : operations) *request.add_success() = std::move(operation);
  const auto response =
      client_->Txn(request, {.go_on = [this] { return holds(); }, .stop = stop_token()});
  if (!response.ok()) return End(response.status());
  if (!response->succeeded()) return End(LostTheKey());
  const int64_t written = response->header().revision();
  for (int64_t known = revision_;
       known < written && !revision_.compare_exchange_weak(known, written);)
    continue;
  return OkStatus();
}

void Term::RenewUntilEnd() {
  for (Status renewed; renewed.ok(); renewed = Renew()) {
    const auto next = std::chrono::steady_clock::now() + lease_time_ / kRenewalsPerLease;
    const MutexLock lock(mutex_);
    while (!ended_ && ending_.WaitUntil(mutex_, next)) continue;
  }
}

// etcd counts the lease from when it gets the request, which is no sooner than this clock does.
Status Term::Renew() {
  const etcd::Patience patience{.attempt = lease_time_ / kRenewalsPerLease, .stop = stop_token()};
  for (; holds(); std::this_thread::sleep_for(patience.attempt / 4)) {
    const std::chrono::nanoseconds asked_at = SinceBoot();
    const StatusOr<etcd::Lease> lease = client_->Renew(lease_, patience);
    if (!lease.ok()) {
      if (!absl::IsUnavailable(lease.status()) || !holds()) return End(lease.status());
      continue;
    }
    if (lease->time.count() == 0) return End(LostTheKey());
    if (holds()) holds_until_ = asked_at + lease->time;
    // Somebody may have deleted the key, and left the lease.
    const auto read = client_->Read({etcd::KeysOnly(etcd::Get(root_ + kLeaderKey))}, patience);
    if (!read.ok()) break;
    const auto& holders = read->responses(0).response_range().kvs();
    if (holders.empty() || holders[0].create_revision() != created_) return End(LostTheKey());
    break;
  }
  return status();
}

}  // namespace interlock::cluster
