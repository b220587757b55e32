// Calls etcd, at whichever member answers. Any thread may call any method.
//
// A call that a member leaves unanswered is sent to the next, so it may take effect twice, and
// late. An error is UNAVAILABLE if trying again may help.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>

#include "model/base/bytes.h"
#include "model/base/mutex.h"
#include "model/base/status.h"
#include "store/etcd/options.h"
#include "store/etcd/schema/etcd.pb.h"

namespace grpc {
class ClientContext;
class Status;
}  // namespace grpc

namespace interlock::etcd {

namespace pb = ::etcdserverpb;

// The operations and the comparison of a transaction.
pb::RequestOp Get(std::string key);
// The keys in [first, end), at most `limit` of them unless that is 0.
pb::RequestOp GetRange(std::string first, std::string end, int64_t limit = 0);
pb::RequestOp KeysOnly(pb::RequestOp get);
pb::RequestOp Put(std::string key, Bytes value, int64_t lease = 0);
pb::RequestOp DeleteRange(std::string first, std::string end);
// A key that is absent was created at 0.
pb::Compare CreatedAt(std::string key, int64_t revision);
// The first key after all that start with a prefix, which must not end in the byte 255.
std::string EndOf(std::string prefix);

struct Patience {
  // For each member in the first round. It doubles with each further round.
  std::chrono::milliseconds attempt{1000};
  // Asked after each round in which no member has answered. Null: there is one round.
  std::function<bool()> go_on;
  std::stop_token stop;  // Cuts the call short.
};

struct Lease {
  int64_t id = 0;
  std::chrono::seconds time{};  // What etcd has granted; 0 if the lease has run out.
};

class Client {
 public:
  explicit Client(Options options);
  ~Client();

  StatusOr<pb::TxnResponse> Txn(const pb::TxnRequest& request, const Patience& patience = {});
  // Several reads at one revision.
  StatusOr<pb::TxnResponse> Read(std::initializer_list<pb::RequestOp> gets,
                                 const Patience& patience = {});
  // Frees the old values of all keys, up to a revision.
  Status Compact(int64_t revision, std::stop_token stop);

  StatusOr<Lease> Grant(std::chrono::seconds time);
  StatusOr<Lease> Renew(int64_t lease, const Patience& patience);
  Status Revoke(int64_t lease);

  // Returns when a key with the prefix may have changed after a revision, or after one attempt.
  void AwaitChange(const std::string& prefix, int64_t after, const Patience& patience);

 private:
  struct Connection;
  using Attempt = std::function<grpc::Status(Connection&, grpc::ClientContext&)>;

  Status Call(const Patience& patience, const Attempt& attempt);
  grpc::Status CallMember(Connection& connection, std::chrono::milliseconds timeout,
                          const std::stop_token& stop, const Attempt& attempt);
  grpc::Status Authenticate(Connection& connection);
  void Prepare(grpc::ClientContext& context, std::chrono::milliseconds timeout);
  std::shared_ptr<Connection> Connect();
  // Goes on to the next member, unless another thread has.
  void Abandon(const Connection& connection);

  const Options options_;
  Mutex mutex_;
  size_t member_ IL_GUARDED_BY(mutex_) = 0;
  std::shared_ptr<Connection> connection_ IL_GUARDED_BY(mutex_);
  std::string token_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::etcd
