// A device's tables in this process, with no daemon around them.
#pragma once

#include <string>
#include <vector>

#include "daemon/pipeline/pipeline.h"

namespace interlock::benchmark {

// The tables of an example after these updates.
std::shared_ptr<tables::TableSet> LowerToDevice(std::string_view example,
                                                const std::vector<std::string>& updates);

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

  explicit Core(std::shared_ptr<tables::TableSet> device);
  // Runs frames that lie end to end, in bursts of 32.
  void Run(BytesView frames, Sink& sink);

 private:
  std::shared_ptr<tables::TableSet> device_;
  std::unique_ptr<pipeline::Pipeline> pipeline_;
  pipeline::Runner runner_;
  tables::Reader reader_;
};

}  // namespace interlock::benchmark
