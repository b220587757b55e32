// The gRPC front end, with P4Runtime and gNMI on one port. The service must outlive it.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "api/service/access.h"
#include "api/service/budget.h"
#include "api/service/service.h"

namespace interlock::p4runtime {

struct Options {
  std::string host;
  int port = 0;  // 0 picks a free one.
  uint64_t device_id = 0;
  std::string
      target;  // The target file for the programs that clients set; empty: the present one's.
  Access access;
  std::shared_ptr<Budget> budget = std::make_shared<Budget>();
  std::string address_flag = "--grpc";  // What errors tell the user to change.

  // These two are bmv2's habits, which differ from the specification.
  // GetForwardingPipelineConfig is FAILED_PRECONDITION while there is no config.
  bool get_needs_config = false;
  // An election id counts only while its stream is open, so the highest that is left takes over.
  bool ids_end_with_streams = false;
};

class Server {
 public:
  // Serves on background threads. A port that is in use is UNAVAILABLE.
  static StatusOr<std::unique_ptr<Server>> Start(Service& service, const Options& options);
  // Ends the streams, and waits for the calls in hand.
  virtual ~Server() = default;

  virtual int port() const = 0;
  // Ends the stream channels of a term that is over. Any thread may call it, after each change of
  // the daemon's role; it waits for no client. Calls look at the role for themselves.
  virtual void FollowRole() = 0;
  // Takes new contents of the files that are in use, and ends the streams whose senders have lost
  // their right. The caller has checked the certificates. One thread at a time calls it.
  virtual Status Reload(const Access& access) = 0;
};

}  // namespace interlock::p4runtime
