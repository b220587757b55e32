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
};

// Copies a frame, and sends it by the end of the burst. It discards one for a port that is down or
// has no interface.
class Transmitter {
 public:
  virtual ~Transmitter() = default;
  virtual void Send(const Frame& frame) = 0;
};

// What one packet thread does with the frames that it receives.
class Forwarder {
 public:
  virtual ~Forwarder() = default;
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

  // Starts the threads, once. Each makes its own forwarder.
  virtual void Start(std::function<std::unique_ptr<Forwarder>()> make_forwarder) = 0;
  // Sends one frame at once, as a Transmitter would.
  virtual void Send(const Frame& frame) = 0;

  // By port: the attached ones, and those that are turned off.
  virtual std::vector<PortStatus> List() const = 0;
  // Any port can be turned off, attached or not.
  virtual void Enable(uint32_t port, bool enabled) = 0;
  // Sets the one function that is called, with no lock held, after a port has gone up or down.
  // Once this returns, the previous one is not running and will not be called.
  virtual void Watch(std::function<void()> changed) = 0;
};

}  // namespace interlock::ports
