// The attached ports as gNMI sees them, and which of them a client has disabled.
//
// That choice is in the service's settings, by the interface's name, before a port follows it. Any
// thread may call any method.
#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "api/service/service.h"
#include "model/base/mutex.h"

namespace interlock::gnmi {

// A setting with this and an interface's name says that it is disabled.
inline constexpr std::string_view kDisabledPrefix = "gnmi/disabled/";

// Turns off the ports that those settings name, and the others on. Call it before the device
// forwards.
Status RestoreDisabledPorts(const std::map<std::string, Bytes>& settings, PortControl& ports);

int64_t UnixTimeNs();
Status NoSuchInterface(std::string_view name);

struct Interface {
  PortStatus status;
  bool configured_enabled = true;  // REST may have overridden it in `status`.
};

// All interfaces at one moment.
struct Reading {
  int64_t time_ns = 0;
  std::vector<Interface> interfaces;
  std::map<std::string, size_t> positions;  // By name.
  std::set<std::string> detached;           // These were disabled, and are no longer attached.
};

class Interfaces {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Interfaces(Service& service) : service_(service) {}

  // A reading up to `oldest` old will do, unless it is from before an Enable(). UNIMPLEMENTED if
  // there are no ports.
  StatusOr<std::shared_ptr<const Reading>> Read(Clock::duration oldest = {});
  // Enables or disables all of these, by name, or none. A name may be a detached one's.
  Status Enable(const std::map<std::string, bool>& wanted);

 private:
  Status Store(const std::map<std::string, bool>& enabled) IL_REQUIRES(change_mutex_);

  Service& service_;
  Mutex change_mutex_;  // Held through a write to disk and a failover, which so stall no reader.
  Mutex mutex_;
  std::optional<std::set<std::string>> disabled_ IL_GUARDED_BY(mutex_);  // Absent until needed.
  std::optional<uint64_t> term_
      IL_GUARDED_BY(mutex_);  // In which the daemon led when it read them.
  std::shared_ptr<const Reading> latest_ IL_GUARDED_BY(mutex_);
  Clock::time_point latest_time_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::gnmi
