// A device within the test that has the habits of simple_switch_grpc, which is PI on bmv2.
//
// It keeps a direct meter until it is told to clear it, changes lists item by item, and shows
// rates, ranges and watch ports otherwise than it was sent them. It has no value sets. Beyond that
// it pads the values that it returns and reorders lists, as other devices may.
#pragma once

#include "tests/integration/p4runtime/backend/pi_server.h"

namespace interlock::test {

class PiDevice final : public PiServer {
 public:
  explicit PiDevice(uint16_t port = 0) { Start(port); }
  ~PiDevice() override { Stop(); }

  void SetConfig(const std::optional<v1::ForwardingPipelineConfig>& config);
  std::optional<v1::ForwardingPipelineConfig> config();

  std::atomic<bool> reads_defaults = true;  // Older releases do not.
  // As PINS: it has no members or groups, and a read cannot name a table.
  std::atomic<bool> is_pins = false;
  std::atomic<bool> needs_max_size = false;
  std::atomic<bool> reads_for_ever = false;  // It repeats its answer until the call is cancelled.
  std::atomic<bool> holds_digests_back = true;  // Until it has 1,024, or for good.
  std::atomic<int> table_reads = 0;
  std::atomic<int> largest_group = 100;
  // How often a packet could have met a group with no member that is up, where odd ports are down,
  // or have missed a port that a list of replicas had before and after.
  std::atomic<int> gaps = 0;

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
  Status CheckEntry(const v1::TableEntry& entry, bool inserts) const;
  Status ApplyMeter(const v1::DirectMeterEntry& meter);
  Status ApplyGroup(const v1::ActionProfileGroup& group, v1::ActionProfileGroup& held);
  void ApplyEntry(v1::Update::Type type, const v1::TableEntry& entry, v1::TableEntry& held);
  void Show(const v1::Entity& filter, v1::Entity entity, v1::ReadResponse& response) const;
  const p4::config::v1::Table* TableOf(uint32_t id) const;
  bool HasActionSets() const;
  bool Holds(uint32_t profile, uint32_t id, bool group) const;

  std::optional<v1::ForwardingPipelineConfig> config_;
  std::map<std::string, v1::Entity> entities_;       // By the text of what names them.
  std::map<uint32_t, v1::MeterConfig> left_meters_;  // By table, of the last entry deleted.
};

}  // namespace interlock::test
