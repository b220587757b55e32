// The journal in the model's terms: replay, past events, repeated requests, and snapshots.
//
// Any thread may read. One at a time calls Compact(), and Replay() runs while no event that can
// still abort is appended.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "api/service/service.h"
#include "model/base/mutex.h"
#include "model/journal/event.h"
#include "model/plan/repair/resume.h"
#include "store/event_log.h"
#include "store/snapshot_store.h"

namespace interlock {

struct Retention {
  // Events and their request ids are kept for at least this many revisions.
  uint64_t revisions = 100'000;
  // A snapshot is due when the events since the last one outweigh both this and half of that
  // snapshot. So a restart reads at most about 1.5 times the state, and snapshots cost a constant
  // share of writes.
  uint64_t snapshot_after_bytes = uint64_t{8} << 20;
};

class History {
 public:
  // The most events that share a sync. A crash can leave that many undone on the device.
  static constexpr size_t kLargestGroup = 512;

  History(store::EventLog& log, store::SnapshotStore& snapshots, Retention retention)
      : log_(log), snapshots_(snapshots), retention_(retention) {}

  // Events after this revision can be read.
  Revision oldest() const { return std::max<Revision>(log_.first(), 1) - 1; }

  // Whether the journal has every event after a state.
  bool Continues(const State& state) const {
    return state.program() && state.revision() + 1 >= log_.first();
  }
  // Brings `state` up to the journal's last event, by way of the snapshot unless the journal
  // continues it. `visit` sees each step of the events that load no program.
  using StepVisitor =
      std::function<void(const State& before, const State& after, std::span<const Change> changes)>;
  StatusOr<State> Replay(State state, const StepVisitor& visit = nullptr);
  StatusOr<State> LoadSnapshot(Revision revision);
  // Visits the events from `first` to `last`.
  Status Visit(Revision first, Revision last, const std::function<Status(const Event&)>& visit);

  // Tells of events that were appended.
  void NoteAppended(std::span<const store::Record> records);
  void NoteProgram(const State& state);
  // Call it before the rest. A stored program with the same pipeline is then not parsed again.
  void NoteNamedProgram(const std::weak_ptr<const Program>& program) { named_ = program; }

  // The events in (after, last], as Service::Events() bounds them.
  StatusOr<std::vector<Event>> Read(Revision after, Revision last, size_t limit);
  // As in Service; `state` is the newest.
  StatusOr<State> StateAt(State state, Revision revision);
  StatusOr<PendingOutcome> OutcomeOf(const State& state, PendingId id);
  // The steps that led to a revision, as far back as one sync can reach, or to `first`.
  EarlierSteps StepsBefore(const State& state, Revision first = 0);
  // The event that a request id made, up to the newest state. It may be a summary of that event.
  StatusOr<std::optional<Event>> FindRequest(std::string_view request_id, const State& newest);

  // Writes a snapshot of an acknowledged state if one is due, and drops old events.
  Status Compact(const State& state);
  // Makes Compact() give up, now and from now on.
  void Cancel() { cancelled_ = true; }

 private:
  StatusOr<std::shared_ptr<const Program>> ProgramAt(Revision revision, Revision loaded_at);
  StatusOr<Event> Decode(Revision revision, BytesView bytes);

  Status WriteSnapshot(const State& state);

  store::EventLog& log_;
  store::SnapshotStore& snapshots_;
  const Retention retention_;
  std::weak_ptr<const Program> named_;
  std::atomic<uint64_t> weight_since_snapshot_ = 0;
  std::atomic<bool> cancelled_ = false;
  Mutex mutex_;
  // By the revision that loaded each.
  std::map<Revision, std::weak_ptr<const Program>> programs_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock
