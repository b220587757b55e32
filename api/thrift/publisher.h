// bmv2's notifications, on a PUB socket of nanomsg. Each has a header of 32 bytes, with its topic
// and the device id first. Any thread may call any method, and none of them waits.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "model/base/bytes.h"
#include "model/base/status.h"

namespace interlock::thrift {

struct PortEvent {
  int32_t port = 0;
  int32_t up = 0;
};

class Publisher {
 public:
  // With an empty address, nobody can subscribe.
  static StatusOr<std::unique_ptr<Publisher>> Bind(const std::string& address, uint64_t device_id);
  explicit Publisher(uint64_t device_id) : device_id_(device_id) {}
  Publisher(const Publisher&) = delete;
  Publisher& operator=(const Publisher&) = delete;
  ~Publisher();

  const std::string& address() const { return address_; }
  bool HasSubscribers() const;

  void SendSamples(int32_t list, uint64_t buffer, uint32_t count, BytesView samples) const;
  void SendIdleEntries(int32_t table, uint64_t buffer, std::span<const int32_t> handles) const;
  void SendPorts(std::span<const PortEvent> events) const;

 private:
  void Publish(BytesView topic, BytesView fields, BytesView body) const;

  const uint64_t device_id_;
  std::string address_;
  int socket_ = -1;
};

}  // namespace interlock::thrift
