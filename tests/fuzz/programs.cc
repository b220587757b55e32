// A program's files, and the packets that run through it.

#include <cstring>

#include "daemon/backend/software/ports/offloads.h"
#include "daemon/backend/software/software_backend.h"
#include "model/loader/loader.h"
#include "model/plan/planner.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

// Null if the program or the intent is refused.
std::unique_ptr<Backend> DeviceWith(const std::shared_ptr<const Program>& program,
                                    const State& intent) {
  StatusOr<Planned> planned = PlanProgram(State(), program, intent);
  if (!planned.ok()) planned = PlanProgram(State(), program);
  std::unique_ptr<Backend> device = MakeSoftwareBackend();
  if (!planned.ok() || !device->Load(program).ok()) return nullptr;
  for (const Stage& stage : planned->plan.stages) {
    for (const Batch& batch : stage) {
      if (!device->Apply(batch).status.ok()) return nullptr;
    }
  }
  return device;
}

void LoadAndRun(const Example& example, ProgramFiles files) {
  const auto program = LoadProgram(std::move(files));
  if (!program.ok()) return;
  const std::unique_ptr<Backend> device = DeviceWith(*program, example.state);
  if (!device) return;
  for (const std::string& packet : example.packets)
    device->capabilities().data_plane.packets->Inject({0, packet}).IgnoreError();
}

void RunP4Info(const Example& example, std::string_view input) {
  if (LoadProgram({std::string(input)}).ok())
    LoadAndRun(example, {std::string(input), example.program->files.pipeline});
}
const Target kP4Info("p4info", RunP4Info, [](const Example& example) -> Seeds {
  return {example.program->files.p4info};
});

// Alone, since a P4Info would refuse most changes before the compiler saw them.
void RunPipeline(const Example& example, std::string_view input) {
  LoadAndRun(example, {"", std::string(input)});
}
const Target kPipeline("pipeline", RunPipeline, [](const Example& example) -> Seeds {
  return {example.program->files.pipeline};
});

void RunTargetFile(const Example& example, std::string_view input) {
  const ProgramFiles& files = example.program->files;
  LoadAndRun(example, {files.p4info, files.pipeline, std::string(input)});
}
Seeds TargetFiles(const Example& example) {
  Seeds seeds = {example.File("negotiate.toml")};
  const std::string table = "[tables.\"" + example.program->tables.at(0).name + "\"]\n";
  seeds.push_back(table + "memory = 'tcam'\nsize = 64\nhit_index = 'follow'\n");
  seeds.push_back(table + "memory = 'tcam'\nsize = 64\norder = 'overlap'\n");
  seeds.push_back(table + "memory = 'hash'\nsize = 64\nways = 2\nbucket = 4\n");
  for (const Profile& profile : example.program->profiles) {
    const std::string head = "[profiles.\"" + profile.name + "\"]\nsize = 64\nhash_bits = 32\n";
    seeds.push_back(head + "layout = 3\nslots = 'resilient'\nbuckets = 16\nmax_groups = 8\n");
    seeds.push_back(head + "layout = 1\nslots = 'power-of-two'\nspread = 4\nslot_rows = 256\n");
  }
  return seeds;
}
const Target kTargetFile("target", RunTargetFile, TargetFiles);

void RunPacket(const Example& example, std::string_view input) {
  static std::map<std::string, std::unique_ptr<Backend>> devices;
  std::unique_ptr<Backend>& device = devices[example.name];
  if (!device) device = DeviceWith(example.program, example.state);
  Require(device != nullptr, "the example loads");
  // A trace leaves nothing behind for the next input.
  device->capabilities().data_plane.tracer->Trace({0, Bytes(input)}).IgnoreError();
}
const Target kPacket("packet", RunPacket, [](const Example& example) { return example.packets; });

// The kernel's description of a frame, and then the frame.
void RunOffload(const Example& /*example*/, std::string_view input) {
  ports::Offload offload;
  if (input.size() < sizeof offload) return;
  std::memcpy(&offload, input.data(), sizeof offload);
  input.remove_prefix(sizeof offload);
  ports::Segmenter segmenter;
  for (const BytesView segment : segmenter.Split(input, offload))
    Require(Bytes(segment).size() <= input.size(), "a segment is no longer than its frame");
  std::vector<char> frame(input.begin(), input.end());
  std::ignore = ports::CompleteChecksum(frame, offload);
  frame.insert(frame.begin(), ports::kTagBytes, 0);
  const auto tagged =
      ports::RestoreTag(std::span(frame).subspan(ports::kTagBytes), 0x8100, 5, offload);
  std::ignore = segmenter.Split({tagged.data(), tagged.size()}, offload);
}
Seeds OffloadedFrames(const Example& example) {
  Seeds seeds;
  for (const uint8_t kind : {ports::Offload::kTcp4, ports::Offload::kUdp}) {
    const ports::Offload offload = {ports::Offload::kNeedsChecksum,
                                    kind,
                                    54,
                                    8,
                                    34,
                                    static_cast<uint16_t>(kind == ports::Offload::kUdp ? 6 : 16)};
    seeds.push_back(std::string(reinterpret_cast<const char*>(&offload), sizeof offload) +
                    example.packets.front() + std::string(40, 'x'));
  }
  return seeds;
}
const Target kOffload("offload", RunOffload, OffloadedFrames);

}  // namespace
}  // namespace interlock::fuzz
