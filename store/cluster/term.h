// Holds the leader's key by a lease, and writes under a comparison on that key.
//
// etcd refuses each write once the key is gone or another's, so only one term ever extends the
// history. A write that fails ends the term, since it may still land. Any thread may call any
// method.
#pragma once

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "model/base/leader_term.h"
#include "store/cluster/options.h"
#include "store/etcd/client.h"

namespace interlock::cluster {

class Term final : public LeaderTerm {
 public:
  // Null if another daemon holds the key.
  static StatusOr<std::shared_ptr<Term>> Campaign(std::shared_ptr<etcd::Client> client,
                                                  const Options& options,
                                                  const Addresses& addresses);
  Term(std::shared_ptr<etcd::Client> client, const Options& options, int64_t lease,
       std::chrono::nanoseconds granted_at, int64_t created, uint64_t base);
  ~Term() override;

  uint64_t number() const override { return base_ + created_; }
  bool holds() const override;
  Status RaiseAbove(uint64_t seen) override;

  int64_t lease() const { return lease_; }
  // It is stopped by End(), and so cuts short the calls that serve the term.
  std::stop_token stop_token() const { return stop_.get_token(); }
  // etcd's revision after the newest write. It rises from term to term.
  int64_t revision() const { return revision_; }

  // Keys are below the cluster's root, and errors have Cause::kNotLeader.
  Status PutNumber(std::string_view key, uint64_t number);
  // Stores a message of any length, which appears whole or not at all.
  Status PutMessage(const std::string& key, const google::protobuf::MessageLite& message);
  // Deletes the keys of a folder that are below a number, with their parts.
  Status DeleteBelow(std::string_view folder, uint64_t number);

  // The first cause stays. Returns it.
  Status End(const Status& cause);
  // OK while the term holds, and otherwise why it has ended.
  Status status();

 private:
  Status Write(std::vector<etcd::pb::RequestOp> operations);
  void RenewUntilEnd();
  Status Renew();

  const std::shared_ptr<etcd::Client> client_;
  const std::string root_;
  const std::chrono::milliseconds lease_time_;
  const int64_t lease_;
  const int64_t created_;  // The revision that created the leader's key.
  std::atomic<uint64_t> base_;
  std::atomic<int64_t> revision_;
  std::atomic<std::chrono::nanoseconds> holds_until_;  // On the clock since boot.
  mutable std::atomic<bool> ended_ = false;
  std::stop_source stop_;

  Mutex mutex_;
  CondVar ending_;
  Status cause_ IL_GUARDED_BY(mutex_);
  std::thread renewer_;
};

// The number in a response to a read of one key; 0 if the key is absent.
uint64_t NumberIn(const etcd::pb::ResponseOp& response);

}  // namespace interlock::cluster
