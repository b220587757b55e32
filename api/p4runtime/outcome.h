// What a call that has many updates or filters tells its client.
#pragma once

#include <cstddef>
#include <map>
#include <string_view>

#include <grpcpp/support/status.h>

#include "model/base/status.h"

namespace interlock::p4runtime {

struct Outcome {
  size_t items = 0;
  std::map<size_t, Status> failures;  // By position.
  bool all_or_nothing = false;        // A failure has voided the other items too.
};

inline Status ClientGone() { return absl::CancelledError("the client has gone"); }

grpc::Status ToGrpc(const Status& status);
// OK, or UNKNOWN with one p4.v1.Error for each item. `item` is "update" or "filter".
grpc::Status ToGrpc(const StatusOr<Outcome>& outcome, std::string_view item);

}  // namespace interlock::p4runtime
