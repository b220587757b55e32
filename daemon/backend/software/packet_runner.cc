#include "daemon/backend/software/packet_runner.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/backend/software/limits.h"
#include "model/base/printable.h"

namespace interlock {

size_t PacketRunner::StoryBudget::Take(size_t packets) {
  constexpr uint64_t kCostUs = 1'000'000 / limits::kStoriesPerSecond;
  const uint64_t now = pipeline::NowMicroseconds();
  spent_until_us = std::max(spent_until_us, now);
  const uint64_t left = (now + limits::kStoryBurst * kCostUs - spent_until_us) / kCostUs;
  const size_t taken = std::min<uint64_t>(packets, left);
  spent_until_us += taken * kCostUs;
  return taken;
}

PacketRunner::PacketRunner(SharedByRunners& shared, EgressScheduler& scheduler)
    : shared_(shared),
      scheduler_(scheduler),
      tells_stories_(shared.log && shared.log->Takes(PacketLog::Level::kDebug)),
      logs_(shared.log && shared.log->Takes(PacketLog::Level::kInfo)),
      logs_bytes_(logs_ && shared.logged_bytes != 0) {}

void PacketRunner::Use(std::shared_ptr<LoadedProgram> loaded) {
  if (running_ != nullptr && running_->loaded == loaded) return;
  running_.swap(previous_);
  if (running_ == nullptr || running_->loaded != loaded)
    running_ = std::make_unique<Running>(std::move(loaded));
}

void PacketRunner::ForgetOldPrograms() {
  previous_.reset();
  if (running_ != nullptr && running_->loaded != shared_.active.Get()) running_.reset();
}

pipeline::Runner& PacketRunner::Prepare(bool told) {
  const uint32_t priorities = scheduler_.priorities();
  const bool queues = scheduler_.is_shaped() || scheduler_.has_packets() ||
                      running_->loaded->pipeline->UsesQueues(priorities);
  const bool dry = transmitter_ == nullptr;
  // A story has the program's messages already.
  running_->runner->surroundings() = {
      .priorities = priorities,
      .queues = queues && !dry ? static_cast<TrafficManager*>(this) : nullptr,
      .log = logs_ && !told && !dry ? static_cast<ProgramLog*>(this) : nullptr,
      .recalling_port = shared_.recalling_port()};
  story_ = 0;
  told_ = nullptr;
  return *running_->runner;
}

std::unique_ptr<IntentNames> PacketRunner::LendNames() {
  std::unique_ptr<IntentNames> names = shared_.names.For(*running_->loaded);
  running_->runner->surroundings().names = names.get();
  return names;
}

void PacketRunner::NoteArrival(const ports::Frame& frame) {
  // The system's clock may have been set since the kernel read it.
  constexpr uint64_t kLongestWaitUs = 10'000'000;
  const uint64_t arrived_us = frame.arrived_ns / 1000;
  const bool plausible = arrived_us <= unix_us_ && unix_us_ - arrived_us < kLongestWaitUs &&
                         unix_us_ - arrived_us < steady_us_;
  running_->runner->surroundings().arrived_us =
      plausible ? steady_us_ - (unix_us_ - arrived_us) : 0;
  if (logs_bytes_) LogBytes("Received", frame.port, frame.bytes);
}

void PacketRunner::Forward(std::span<const ports::Frame> burst, ports::Transmitter& transmitter) {
  if (const uint64_t changes = shared_.active.changes(); changes != seen_changes_) {
    seen_changes_ = changes;
    running_.reset();
    if (auto loaded = shared_.active.Get(); loaded && loaded->program->pipeline)
      Use(std::move(loaded));
  }
  if (running_ == nullptr || burst.empty()) return;
  transmitter_ = &transmitter;
  ingress_port_ = burst.front().port;
  const PacketGate::Pass pass(shared_.gate, *running_->loaded->program);
  version_ = running_->reader.Pin();
  const bool stamped = running_->loaded->pipeline->reads_time();
  if (stamped) {
    steady_us_ = pipeline::NowMicroseconds();
    unix_us_ = ports::UnixNanoseconds() / 1000;
  }
  if (tells_stories_) burst = RunWithStories(burst);
  pipeline::Runner& runner = Prepare(false);
  packets_.clear();
  for (const ports::Frame& frame : burst) packets_.push_back(frame.bytes);
  runner.Prefetch(version_, packets_);
  for (const ports::Frame& frame : burst) {
    if (stamped || logs_bytes_) NoteArrival(frame);
    runner.Run(version_, frame.port, frame.bytes, *this);
  }
  running_->reader.Unpin();
}

std::span<const ports::Frame> PacketRunner::RunWithStories(std::span<const ports::Frame> burst) {
  StoryBudget& budget = budgets_[ingress_port_];
  const size_t told = budget.Take(burst.size());
  if (told != 0 && budget.untold != 0) {
    shared_.log->Write(
        PacketLog::Level::kDebug,
        fmt::format("{} packets from port {} ran without a story, since they came too fast.",
                    std::exchange(budget.untold, 0), ingress_port_));
  }
  budget.untold += burst.size() - told;
  for (const ports::Frame& frame : burst.first(told)) {
    PacketTrace packet_trace;
    pipeline::Runner& runner = Prepare(true);
    const std::unique_ptr<IntentNames> names = LendNames();
    BeginStory(++shared_.stories, packet_trace);
    NoteArrival(frame);
    runner.Observe(version_, frame.port, frame.bytes, *this, false, packet_trace);
    WriteStory();
  }
  return burst.subspan(told);
}

void PacketRunner::Resume(const WaitingPacket& waiting, ports::Transmitter& transmitter) {
  Use(waiting.loaded);
  transmitter_ = &transmitter;
  ingress_port_ = waiting.packet.arrival_port;
  const bool told = waiting.story != 0;
  pipeline::Runner& runner = Prepare(told);
  PacketTrace packet_trace;
  const std::unique_ptr<IntentNames> names = told ? LendNames() : nullptr;
  if (told) BeginStory(waiting.story, packet_trace);
  const PacketGate::Pass pass(shared_.gate, *running_->loaded->program);
  version_ = running_->reader.Pin(waiting.lease);
  runner.Resume(version_, waiting.packet, waiting.depths, *this, told ? &packet_trace : nullptr);
  running_->reader.Unpin();
  WriteStory();
}

PacketTrace PacketRunner::Observe(std::shared_ptr<LoadedProgram> loaded, const Packet& packet,
                                  ports::Transmitter* transmitter) {
  PacketTrace packet_trace{loaded->program};
  Use(std::move(loaded));
  transmitter_ = transmitter;
  ingress_port_ = packet.port;
  const bool dry = transmitter == nullptr;
  const bool told = tells_stories_ && !dry;
  pipeline::Runner& runner = Prepare(told);
  const std::unique_ptr<IntentNames> names = LendNames();
  if (told) BeginStory(++shared_.stories, packet_trace);
  if (logs_bytes_ && !dry) LogBytes("Received", packet.port, packet.bytes);
  observed_ = &packet_trace;
  const PacketGate::Pass pass(shared_.gate, *running_->loaded->program);
  version_ = running_->reader.Pin();
  runner.Observe(version_, packet.port, packet.bytes, *this, dry, packet_trace);
  running_->reader.Unpin();
  observed_ = nullptr;
  WriteStory();
  return packet_trace;
}

void PacketRunner::BeginStory(uint64_t number, const PacketTrace& packet_trace) {
  story_ = number;
  told_ = &packet_trace;
  sentences_written_ = 0;
}

void PacketRunner::WriteStory() {
  if (told_ == nullptr) return;
  std::string lines;
  for (; sentences_written_ < told_->story.size(); ++sentences_written_)
    lines += fmt::format("[packet {}] {}\n", story_, Printable(told_->story[sentences_written_]));
  shared_.log->Write(PacketLog::Level::kDebug, lines);
}

void PacketRunner::LogBytes(std::string_view verb, uint32_t port, BytesView packet) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(packet.data());
  WriteStory();
  shared_.log->Write(
      PacketLog::Level::kInfo,
      fmt::format("{} packet of length {} on port {}: {:02x}", verb, packet.size(), port,
                  fmt::join(bytes, bytes + std::min(packet.size(), shared_.logged_bytes), "")));
}

void PacketRunner::Send(uint32_t port, BytesView packet) {
  if (observed_ != nullptr) [[unlikely]] {
    observed_->out.push_back({port, Bytes(packet)});
    if (transmitter_ == nullptr) return;
  }
  if (port == shared_.cpu_port)
    shared_.notices.Add({.content = Packet{port, Bytes(packet)}, .ingress_port = ingress_port_});
  if (logs_bytes_) LogBytes("Sending", port, packet);
  transmitter_->Send({port, packet});
}

void PacketRunner::Notify(Digest digest) {
  if (observed_ != nullptr) observed_->digests.push_back(digest);
  if (transmitter_ != nullptr) shared_.notices.Add({.content = std::move(digest)});
}

std::optional<uint64_t> PacketRunner::Enqueue(pipeline::QueuedPacket packet) {
  // Another thread goes on with it, and must not overtake earlier packets or its story.
  transmitter_->Flush();
  WriteStory();
  auto waiting = std::make_unique<WaitingPacket>(std::move(packet), running_->loaded, version_);
  waiting->story = story_;
  return scheduler_.Enqueue(std::move(waiting));
}

void PacketRunner::Log(std::string_view message) {
  shared_.log->Write(PacketLog::Level::kInfo, Printable(message));
}

}  // namespace interlock
