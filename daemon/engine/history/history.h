// The journal in the model's terms: replay, past events, repeated requests, and snapshots.
//
// Any thread may read. One at a time calls Compact(), and Replay() runs while nothing is appended.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "model/journal/event.h"
#include "model/plan/repair/resume.h"
#include "store/journal.h"

namespace interlock {

struct Retention {
  // Events and their request ids are kept for at least this many revisions.
  uint64_t revisions = 100'000;
  // A snapshot is due when the events since the last one outweigh both this and that snapshot. So
  // a restart replays at most about twice the state, and snapshots cost a constant share of writes.
  uint64_t snapshot_after_bytes = uint64_t{8} << 20;
};

class History {
 public:
  History(store::Journal& journal, Retention retention)
      : journal_(journal), retention_(retention) {}

  // Brings `state` up to the journal's last event. Without a program it starts at the snapshot.
  StatusOr<State> Replay(State state);
  StatusOr<State> LoadSnapshot(Revision revision);
  // Visits the events from `first` to `last`.
  Status Visit(Revision first, Revision last, const std::function<Status(const Event&)>& visit);

  // Tells of events that were appended.
  void NoteAppended(std::span<const store::Record> records);
  void NoteProgram(const State& state);

  // The events in (after, last], as Service::Events() bounds them.
  StatusOr<std::vector<Event>> Read(Revision after, Revision last, size_t limit);
  // The state at a revision up to that of `state`.
  StatusOr<State> Rewind(State state, Revision revision);
  // The steps that led to a revision, as far back as one sync can reach.
  EarlierSteps StepsBefore(const State& state);
  // The event that a request id made, at a revision up to `last`.
  StatusOr<std::optional<Event>> FindRequest(std::string_view request_id, Revision last);

  // Writes a snapshot of an acknowledged state if one is due, and drops old events.
  Status Compact(const State& state);
  // Makes Compact() give up, now and from now on.
  void Cancel() { cancelled_ = true; }

 private:
  StatusOr<std::shared_ptr<const Program>> ProgramAt(Revision revision, Revision loaded_at);
  StatusOr<Event> Decode(Revision revision, BytesView bytes);

  Status WriteSnapshot(const State& state);

  store::Journal& journal_;
  const Retention retention_;
  std::atomic<uint64_t> weight_since_snapshot_ = 0;
  std::atomic<bool> cancelled_ = false;
  std::mutex mutex_;
  std::map<Revision, std::weak_ptr<const Program>> programs_;  // By the revision that loaded each.
};

}  // namespace interlock
