// Switch ports on Linux interfaces: the threads that receive and send frames, and link state.
//
// A forwarder sees frames as they are on a wire, whatever the interface offloads: at most one MTU
// long, with their checksums complete and their VLAN tags in place.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/device/data_plane.h"

namespace interlock::ports {

struct Attachment {
  uint32_t port = 0;
  std::string interface;
  // Its frames are also written to INTERFACE_in.pcap and INTERFACE_out.pcap.
  bool capture = false;
};

struct Options {
  size_t threads = 0;  // 0 picks a number.
  // A frame that another program sends on an attached interface counts as received.
  bool takes_outgoing = false;
  std::string capture_folder = ".";
  // With it, a port's name is no interface: the port reads NAME_in.pcap, once this time has passed,
  // and writes NAME_out.pcap. It needs no privilege.
  std::optional<std::chrono::milliseconds> files_after;
};

struct Frame {
  uint32_t port = 0;
  BytesView bytes;
  uint64_t arrived_ns = 0;  // When the kernel took it, since 1970; 0 if that is not known.
};

inline uint64_t UnixNanoseconds() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

// What the running program asks of the ports. Each costs some speed.
struct Needs {
  bool arrival_times = false;
  // An interface then takes only about 90 full frames ahead of its wire, and is blocked while it
  // takes no more.
  bool push_back = false;

  bool operator==(const Needs&) const = default;
};

// Copies a frame, and sends it by the end of the burst. It discards one for a port that is down or
// has no interface.
class Transmitter {
 public:
  virtual ~Transmitter() = default;
  virtual void Send(const Frame& frame) = 0;
  // Once it returns, all that the forwarder has given out so far is sent.
  virtual void Flush() = 0;
};

// What one packet thread does with the frames that it receives. Under load the calls come from two
// threads, but never at once.
class Forwarder {
 public:
  virtual ~Forwarder() = default;
  // All frames of a burst are from one port.
  virtual void Forward(std::span<const Frame> burst, Transmitter& transmitter) = 0;
};

// Any thread may call any method.
class Ports {
 public:
  // Refuses, by name, a missing interface, a repeated port or interface, and a lack of privilege.
  // With no attachments it needs no privilege and starts no thread.
  static StatusOr<std::unique_ptr<Ports>> Open(const std::vector<Attachment>& attachments,
                                               const Options& options);
  static StatusOr<std::unique_ptr<Ports>> Open(const std::vector<Attachment>& attachments,
                                               size_t threads);
  // Stops the threads.
  virtual ~Ports() = default;

  // Lets threads start, once. Each makes its own forwarder. `blocked` is told when a port starts
  // and stops pushing back; it must be quick, and must not call this object.
  virtual void Start(std::function<std::unique_ptr<Forwarder>()> make_forwarder,
                     std::function<void(uint32_t port, bool blocked)> blocked = nullptr) = 0;
  // Says that a program runs, and what it needs. Ports on files wait for the first call.
  virtual void Provide(Needs needs) = 0;
  // For a daemon of a cluster. A standby's ports follow their links, but neither receive nor send.
  // From the first call on, frames that have waited through a pause of the process are discarded,
  // since another daemon may have forwarded them.
  virtual void SetStandby(bool standby) = 0;
  // Sends one frame at once, as a Transmitter would.
  virtual void Send(const Frame& frame) = 0;

  // Refuses as Open() does, and a port or an interface that is attached already.
  virtual Status Attach(const Attachment& attachment) = 0;
  virtual Status Detach(uint32_t port) = 0;

  // By port: the attached ones, and those that are turned off.
  virtual std::vector<PortStatus> List() const = 0;
  // Any port can be turned off, attached or not.
  virtual void Enable(uint32_t port, bool enabled) = 0;
  // Sets the one function that is called, with no lock held, after a port has gone up or down,
  // or has been attached or detached.
  // Once this returns, the previous one is not running and will not be called.
  virtual void Watch(std::function<void()> changed) = 0;
};

}  // namespace interlock::ports
