// The front end with bmv2's Thrift API and its notifications. The service must outlive it.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "api/service/service.h"

namespace interlock::thrift {

struct Options {
  std::string host = "127.0.0.1";
  int port = 0;  // 0 picks a free one.
  uint64_t device_id = 0;
  // Where nanomsg publishes digests, ageing and port events, such as
  // "ipc:///tmp/bmv2-0-notifications.ipc". Empty for nowhere.
  std::string notifications;
  bool enable_swap = false;
  std::string rest_url;  // bm_mgmt_get_info tells it.
  std::string target;    // The target file for the configs that clients load, if any.
};

class Server {
 public:
  // Serves on background threads. A port that is in use is UNAVAILABLE.
  static StatusOr<std::unique_ptr<Server>> Start(Service& service, const Options& options);
  // Closes the connections, and waits for the calls in hand.
  virtual ~Server() = default;

  virtual int port() const = 0;
};

}  // namespace interlock::thrift
