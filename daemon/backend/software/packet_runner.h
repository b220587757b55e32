// Runs packets for one thread: it pins the tables, offers packets to the queues, tells their
// stories and hands on what leaves.
//
// It pins once for each burst, and takes no lock except to fetch a new program, to add a notice or
// a log line, and for a port whose queues are in use. If the program has registers, it also passes
// the gate.
#pragma once

#include <atomic>
#include <map>
#include <memory>

#include "daemon/backend/notice_log.h"
#include "daemon/backend/software/egress_scheduler.h"
#include "daemon/backend/software/packet_gate.h"
#include "daemon/backend/software/packet_log.h"
#include "daemon/backend/software/ports/ports.h"

namespace interlock {

// The program that arriving packets run. Any thread may use it.
class ActiveProgram {
 public:
  std::shared_ptr<LoadedProgram> Get() const {
    const MutexLock lock(mutex_);
    return loaded_;
  }
  void Set(std::shared_ptr<LoadedProgram> loaded) {
    const MutexLock lock(mutex_);
    if (loaded_ == loaded) return;
    loaded_.swap(loaded);
    ++changes_;
  }
  // Tells the packet threads when to take the lock.
  uint64_t changes() const { return changes_; }

 private:
  mutable Mutex mutex_;
  std::shared_ptr<LoadedProgram> loaded_ IL_GUARDED_BY(mutex_);
  std::atomic<uint64_t> changes_ = 0;
};

// Where stories get the controller's names for rows. Any thread may use it.
class SharedNames {
 public:
  void Set(IntentRunner::NameSource source) {
    const MutexLock lock(mutex_);
    source_ = std::move(source);
  }
  // Null unless the newest intent is of this program.
  std::unique_ptr<IntentNames> For(const LoadedProgram& loaded) const {
    const MutexLock lock(mutex_);
    std::unique_ptr<IntentNames> names = source_ ? source_() : nullptr;
    return names && loaded.Runs(names->program()) ? std::move(names) : nullptr;
  }

 private:
  mutable Mutex mutex_;
  IntentRunner::NameSource source_ IL_GUARDED_BY(mutex_);
};

// What the runners of one device share.
struct SharedByRunners {
  const std::optional<uint32_t> cpu_port;
  const std::shared_ptr<PacketLog> log;
  const size_t logged_bytes;
  const bool packet_out_recalls_fields;
  ActiveProgram active;
  NoticeLog notices;
  PacketGate gate;
  std::atomic<uint64_t> stories = 0;
  SharedNames names;

  std::optional<uint32_t> recalling_port() const {
    return packet_out_recalls_fields ? cpu_port : std::nullopt;
  }
};

class PacketRunner final : public ports::Forwarder,
                           private pipeline::Outlet,
                           private pipeline::TrafficManager,
                           private pipeline::ProgramLog {
 public:
  // Both must outlive it.
  PacketRunner(SharedByRunners& shared, EgressScheduler& scheduler);

  void Forward(std::span<const ports::Frame> burst, ports::Transmitter& transmitter) override;
  // Runs a packet that has left its queue.
  void Resume(const WaitingPacket& waiting, ports::Transmitter& transmitter);
  // Traces one packet. A copy that waits in a queue is not in the trace's `out`. Without a
  // transmitter the run is dry, and every copy passes its queue.
  PacketTrace Observe(std::shared_ptr<LoadedProgram> loaded, const Packet& packet,
                      ports::Transmitter* transmitter);
  // Lets go of programs that are no longer active.
  void ForgetOldPrograms();

 private:
  struct Running {
    explicit Running(std::shared_ptr<LoadedProgram> program)
        : loaded(std::move(program)),
          reader(loaded->tables->versions()),
          runner(loaded->pipeline->MakeRunner()) {}

    std::shared_ptr<LoadedProgram> loaded;
    tables::Reader reader;
    std::unique_ptr<pipeline::Runner> runner;
  };

  // The stories that one port may still tell.
  struct StoryBudget {
    // Returns how many of these packets get a story.
    size_t Take(size_t packets);

    uint64_t spent_until_us = 0;
    uint64_t untold = 0;
  };

  void Use(std::shared_ptr<LoadedProgram> loaded);
  // Prepares the runner for packets whose stories are, or are not, told.
  pipeline::Runner& Prepare(bool told);
  // Follows that for a packet that is observed. The result must last until the packet has run.
  std::unique_ptr<IntentNames> LendNames();
  void NoteArrival(const ports::Frame& frame);
  // Tells the stories of as many of the first frames as the budget allows, and returns the rest.
  std::span<const ports::Frame> RunWithStories(std::span<const ports::Frame> burst);
  void BeginStory(uint64_t number, const PacketTrace& packet_trace);
  // Writes the sentences that are new, if the packet's story is told.
  void WriteStory();
  void LogBytes(std::string_view verb, uint32_t port, BytesView packet);

  void Send(uint32_t port, BytesView packet) override;
  void Notify(Digest digest) override;
  Admission Admit(uint32_t port, uint32_t priority) override {
    return scheduler_.Admit(port, priority);
  }
  std::optional<uint64_t> Enqueue(pipeline::QueuedPacket packet) override;
  void Log(std::string_view message) override;

  SharedByRunners& shared_;
  EgressScheduler& scheduler_;
  const bool tells_stories_;
  const bool logs_;
  const bool logs_bytes_;
  uint64_t seen_changes_ = 0;
  std::unique_ptr<Running> running_;
  // Queued packets of the old program and the new one take turns for a while.
  std::unique_ptr<Running> previous_;
  std::map<uint32_t, StoryBudget> budgets_;
  std::vector<BytesView> packets_;

  // Of the packet under way.
  tables::Version version_{};
  uint32_t ingress_port_ = 0;
  uint64_t story_ = 0;
  PacketTrace* observed_ = nullptr;  // The trace that takes what leaves, or null.
  size_t sentences_written_ = 0;
  const PacketTrace* told_ = nullptr;  // The trace that has its story, or null.
  ports::Transmitter* transmitter_ = nullptr;
  // One moment after the burst arrived, by both clocks.
  uint64_t steady_us_ = 0;
  uint64_t unix_us_ = 0;
};

}  // namespace interlock
