// The stream channels of the term in which the daemon leads. Each term has its own, which start
// from the election ids and role configs in the settings. A daemon without a cluster has one term.
//
// Any thread may call any method. The service must outlive it.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "api/p4runtime/stream/streams.h"
#include "model/base/mutex.h"

namespace interlock::p4runtime {

class TermStreams {
 public:
  using Starter = std::function<StatusOr<std::unique_ptr<Streams>>()>;

  TermStreams(Service& service, Starter start) : service_(service), start_(std::move(start)) {}

  // NotLeader() on a standby. Keep the result for as long as one of its leases.
  StatusOr<std::shared_ptr<Streams>> Current();
  // OK while these are the current ones.
  Status CheckCurrent(const Streams& streams);
  // A standby has it from the settings.
  StatusOr<RoleScope> ScopeOf(const std::string& role);

  // Ends the streams if their term is over.
  void FollowRole();
  // Ends the streams, and refuses new ones.
  void Stop();

 private:
  Role EndPastTerm() IL_REQUIRES(mutex_);

  Service& service_;
  const Starter start_;
  Mutex mutex_;
  bool stopped_ IL_GUARDED_BY(mutex_) = false;
  uint64_t term_ IL_GUARDED_BY(mutex_) = 0;
  std::shared_ptr<Streams> current_ IL_GUARDED_BY(mutex_);  // Null until the term needs them.
  // Those of the term before are kept, so that nobody waits for their threads to end.
  std::shared_ptr<Streams> ended_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::p4runtime
