// What passes over a device's stream: packets, digests and idle timeouts. Any thread may call.
//
// The device sends each digest at once and holds none back, and this acknowledges each list. The
// daemon's own server then gathers and holds them as each controller has configured it.
#pragma once

#include "daemon/backend/notice_log.h"
#include "daemon/backend/p4runtime/link.h"
#include "daemon/backend/p4runtime/shared_binding.h"

namespace interlock::p4device {

class RemoteChannel final : public PacketIo, public P4RuntimeChannel {
 public:
  // It does not use the link until it is called.
  RemoteChannel(Link& link, const SharedBinding& binding) : link_(link), binding_(binding) {}

  // Turns on the device's digests that are off. One that is on keeps its config, so that adopting a
  // device writes nothing. Only a device that is away is an error.
  Status EnableDigests(const Term& term, const Binding& binding);
  // As Link::Receiver. What makes no sense is dropped, with a warning now and then.
  void Receive(v1::StreamMessageResponse& message);

  std::optional<uint32_t> cpu_port() const override { return link_.options().cpu_port; }
  StatusOr<PacketTrace> Inject(const Packet& packet) override;
  std::vector<Notice> Notices(uint64_t after, size_t limit,
                              std::chrono::milliseconds patience) override {
    return notices_.Read(after, limit, patience);
  }

  Status SendOut(const Program& program, const v1::PacketOut& packet) override;
  Status PrepareDigest(const Program& program, const std::string& name) override;
  StatusOr<std::vector<std::optional<std::chrono::nanoseconds>>> ReadIdleTimes(
      const Program& program, TableIndex table, std::span<const Bytes> keys) override;

 private:
  Status ReceivePacket(const Binding& binding, v1::StreamMessageResponse& message);
  Status ReceiveDigests(const Binding& binding, const v1::DigestList& list);
  Status ReceiveIdleEntries(const Binding& binding, const v1::IdleTimeoutNotification& idle);
  Status ReceiveError(v1::StreamMessageResponse& message);

  Link& link_;
  const SharedBinding& binding_;
  NoticeLog notices_;
  Clock::time_point next_warning_;  // Only Receive() uses it.
};

}  // namespace interlock::p4device
