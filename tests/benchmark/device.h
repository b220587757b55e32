// A device's tables in this process, with no daemon around them.
#pragma once

#include <string>
#include <vector>

#include "daemon/backend/software/pipeline/pipeline.h"
#include "model/intent/state.h"

namespace interlock::benchmark {

// A program's tables and their writer.
class BareDevice {
 public:
  BareDevice(std::shared_ptr<const Program> program, const std::vector<std::string>& updates);
  BareDevice(std::string_view example, const std::vector<std::string>& updates);

  const std::shared_ptr<tables::TableSet>& tables() const { return tables_; }
  Transaction Parse(std::span<const std::string> updates) const;
  void Run(const Transaction& transaction);

 private:
  State state_;
  std::shared_ptr<tables::TableSet> tables_;
};

// Counts what leaves and, given a record, copies it there.
struct Sink final : pipeline::Outlet {
  void Send(uint32_t port, BytesView packet) override {
    ++packets;
    if (record != nullptr) record->push_back({port, Bytes(packet)});
  }
  void Notify(Digest) override { throw std::runtime_error("the program sent a digest"); }

  size_t packets = 0;
  std::vector<Packet>* record = nullptr;
};

// One core's part of a pipeline.
class Core {
 public:
  static constexpr size_t kFrameBytes = 60;

  // Without `native` it interprets.
  explicit Core(std::shared_ptr<tables::TableSet> device, bool native = true);
  // Runs frames that lie end to end, in bursts of 32.
  void Run(BytesView frames, Sink& sink);

 private:
  std::shared_ptr<tables::TableSet> device_;
  std::unique_ptr<pipeline::Pipeline> pipeline_;
  std::unique_ptr<pipeline::Runner> runner_;
  tables::Reader reader_;
};

}  // namespace interlock::benchmark
