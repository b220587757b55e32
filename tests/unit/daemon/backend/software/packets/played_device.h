// A software device on ports that the test plays: it delivers frames, blocks ports, and collects
// what is sent.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "model/device/switch_controls.h"
#include "tests/unit/daemon/backend/software/packets/probe_program.h"

namespace interlock::test {

class PlayedPorts final : public ports::Ports, private ports::Transmitter {
 public:
  void Deliver(const Bytes& bytes, uint32_t port = 1, uint64_t arrived_ns = 0) {
    const ports::Frame frame = {port, bytes, arrived_ns};
    forwarder_->Forward({&frame, 1}, *this);
  }
  void Block(uint32_t port, bool blocked) { blocked_(port, blocked); }
  ports::Needs needs() const { return needs_; }

  // Waits until at least so many have been sent, and takes all.
  std::vector<Probe> TakeSent(size_t count) {
    std::unique_lock lock(mutex_);
    EXPECT_TRUE(
        changed_.wait_for(lock, std::chrono::minutes(1), [&] { return sent_.size() >= count; }));
    return std::exchange(sent_, {});
  }

  void Start(std::function<std::unique_ptr<ports::Forwarder>()> make_forwarder,
             std::function<void(uint32_t, bool)> blocked) override {
    forwarder_ = make_forwarder();
    blocked_ = std::move(blocked);
  }
  void Provide(ports::Needs needs) override { needs_ = needs; }
  void Send(const ports::Frame& frame) override {
    const std::lock_guard lock(mutex_);
    sent_.push_back(Probe::Of(frame.bytes));
    changed_.notify_all();
  }
  std::vector<PortStatus> List() const override {
    return {{.port = 2, .interface = "two", .outgoing = FrameCounts()}};
  }
  Status Attach(const ports::Attachment&) override { return Unimplemented("they are played"); }
  Status Detach(uint32_t) override { return Unimplemented("they are played"); }
  void Enable(uint32_t, bool) override {}
  void Watch(std::function<void()>) override {}
  void SetStandby(bool /*standby*/) override {}

 private:
  void Flush() override {}

  std::unique_ptr<ports::Forwarder> forwarder_;
  std::function<void(uint32_t, bool)> blocked_;
  ports::Needs needs_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Probe> sent_;
};

struct PlayedDevice {
  explicit PlayedDevice(SoftwareOptions options = {}, const ProbeProgram& source = {}) {
    auto played = std::make_unique<PlayedPorts>();
    ports = played.get();
    options.ports = std::move(played);
    device = MakeSoftwareBackend(std::move(options));
    Load(source);
  }

  void Load(const ProbeProgram& source) {
    program = source.Load();
    ThrowIfError(device->Load(program));
  }
  DataPlane plane() const { return device->capabilities().data_plane; }
  EgressQueues& queues() const { return *plane().queues; }
  void Deliver(Probe probe) const { ports->Deliver(probe.Frame()); }

  std::unique_ptr<Backend> device;
  PlayedPorts* ports = nullptr;
  std::shared_ptr<const Program> program;
};

inline std::vector<uint64_t> Each(const std::vector<Probe>& probes, uint64_t Probe::*field) {
  std::vector<uint64_t> values;
  values.reserve(probes.size());
  for (const Probe& probe : probes) values.push_back(probe.*field);
  return values;
}

// Asks again and again, for up to a minute.
inline bool Eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

}  // namespace interlock::test
