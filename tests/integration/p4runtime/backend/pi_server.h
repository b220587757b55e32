// P4Runtime servers within the test, on loopback, that arbitrate as p4lang's PI does.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>

#include <absl/numeric/int128.h>
#include <grpcpp/server.h>

#include "tests/integration/p4runtime/client/client.h"

namespace interlock::test {

namespace v1 = ::p4::v1;

// PI's arbitration and version, and its batches: no atomicity, and here in reverse order.
class PiServer : public v1::P4Runtime::Service {
 public:
  // Once only. Call Stop() before the destructor.
  void Start(uint16_t port);
  void Stop();
  uint16_t port() const { return port_; }

  // It runs before each Write is admitted, and again after it is done, outside the lock.
  void SetHook(std::function<void(grpc::ServerContext&, bool done)> hook);

  // Writes to the primary's stream, and waits while that is full.
  void Notify(const v1::StreamMessageResponse& message);

  std::atomic<bool> reads_stream = true;  // Otherwise it stops at the first packet.
  std::atomic<int> acks = 0;
  std::atomic<int> writes = 0;  // Calls, as they arrive.
  std::atomic<int> finished_writes = 0;
  std::atomic<int> pushes = 0;
  std::atomic<bool> admits_all = false;  // As if each Write had begun before any change of primary.

 protected:
  // These need the lock.
  virtual Status Apply(const v1::Update& update) = 0;
  bool IsPrimary(const v1::Uint128& id) const;

  std::mutex mutex_;

 private:
  using Stream = grpc::ServerReaderWriter<v1::StreamMessageResponse, v1::StreamMessageRequest>;

  grpc::Status Capabilities(grpc::ServerContext*, const v1::CapabilitiesRequest*,
                            v1::CapabilitiesResponse* response) override;
  grpc::Status StreamChannel(grpc::ServerContext*, Stream* stream) override;
  grpc::Status Write(grpc::ServerContext* context, const v1::WriteRequest* request,
                     v1::WriteResponse*) override;
  grpc::Status WriteAll(const v1::WriteRequest& request);
  void Announce();

  int port_ = 0;
  std::unique_ptr<grpc::Server> server_;
  std::map<absl::uint128, Stream*> streams_;
  std::function<void(grpc::ServerContext&, bool)> hook_;
};

// Stands before a device, and hands it one update at a time.
class Relay final : public PiServer {
 public:
  explicit Relay(uint16_t device_port, uint16_t port = 0);
  ~Relay() override { Stop(); }

  // The device's primary. The test may use it while no call is on its way.
  P4Client& client() { return client_; }

  // It runs before each update, under the lock. An error takes the update's place.
  void SetGate(std::function<Status()> gate);

 private:
  grpc::Status GetForwardingPipelineConfig(
      grpc::ServerContext*, const v1::GetForwardingPipelineConfigRequest*,
      v1::GetForwardingPipelineConfigResponse* response) override;
  grpc::Status SetForwardingPipelineConfig(grpc::ServerContext*,
                                           const v1::SetForwardingPipelineConfigRequest* request,
                                           v1::SetForwardingPipelineConfigResponse*) override;
  grpc::Status Read(grpc::ServerContext*, const v1::ReadRequest* request,
                    grpc::ServerWriter<v1::ReadResponse>* writer) override;
  Status Apply(const v1::Update& update) override;

  P4Client client_;
  std::function<Status()> gate_ = OkStatus;
};

}  // namespace interlock::test
