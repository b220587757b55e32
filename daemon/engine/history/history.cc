#include "daemon/engine/history/history.h"

#include <algorithm>
#include <thread>

#include <absl/container/flat_hash_map.h>

#include "daemon/engine/history/read_ahead.h"
#include "daemon/engine/history/replay.h"
#include "model/base/limits.h"
#include "model/intent/hit_index/pending.h"
#include "model/loader/loader.h"

namespace interlock {
namespace {

constexpr size_t kChunkBytes = size_t{64} << 10;
constexpr size_t kPageBytes = size_t{8} << 20;
// Reading an event costs about as much as this many bytes of changes.
constexpr uint64_t kEventOverheadBytes = 64;

Status ApplySteps(const Event& event, State& state, const History::StepVisitor& visit) {
  if (event.loads_program) state = State(event.program, event.revision);
  const bool visits = visit && !event.loads_program;
  for (const std::span<const Change> step : StepsOf(event)) {
    // While a copy lasts, each change clones its way through the tree.
    const State before = visits ? state : State();
    IL_RETURN_IF_ERROR(At(fmt::format("event {}", event.revision), ApplyAll(step, state)));
    if (visits) visit(before, state, step);
  }
  state.set_revision(event.revision);
  return OkStatus();
}

Status ApplyInRuns(const std::function<Status(const Consumer<Event>&)>& read, State& state) {
  const auto gather = [&](const Consumer<EventRun>& take) {
    EventRun run;
    const auto finish_run = [&] {
      EventRun full = std::exchange(run, {});
      full.Sort();
      return take(full);
    };
    IL_RETURN_IF_ERROR(read([&](Event& event) {
      if (!run.Takes(event)) IL_RETURN_IF_ERROR(finish_run());
      run.Add(std::move(event));
      return OkStatus();
    }));
    return run.empty() ? OkStatus() : finish_run();
  };
  const Consumer<EventRun> apply = [&](const EventRun& run) { return run.ApplyTo(state); };
  return ReadAhead(gather, apply);
}

}  // namespace

StatusOr<State> History::Replay(State state, const StepVisitor& visit) {
  const bool continues = Continues(state);
  if (const auto snapshot = snapshots_.snapshot(); !continues && snapshot) {
    auto loaded = LoadSnapshot(snapshot->revision);
    IL_RETURN_IF_ERROR(
        At(fmt::format("the snapshot of revision {}", snapshot->revision), loaded.status()));
    state = *std::move(loaded);
  }
  const Revision next = state.program() ? state.revision() + 1 : 0;
  if (!log_.last() || next > *log_.last()) return state;
  const auto read = [&](const Consumer<Event>& take) {
    std::shared_ptr<const Program> kept;  // Or each event might load its program again.
    return log_.ReadEvents(next, [&](Revision revision, BytesView bytes) -> StatusOr<bool> {
      IL_ASSIGN_OR_RETURN(Event event, Decode(revision, bytes));
      kept = event.program;
      weight_since_snapshot_ += bytes.size() + kEventOverheadBytes;
      IL_RETURN_IF_ERROR(take(event));
      return true;
    });
  };
  // A standby's few events are not worth a thread.
  IL_RETURN_IF_ERROR(continues || visit
                         ? read([&](const Event& event) { return ApplySteps(event, state, visit); })
                         : ApplyInRuns(read, state));
  return state;
}

StatusOr<State> History::LoadSnapshot(Revision revision) {
  IL_ASSIGN_OR_RETURN(const store::StoredProgram stored, log_.ProgramAt(revision));
  IL_ASSIGN_OR_RETURN(auto program, ProgramAt(revision, stored.revision));
  State state(program, stored.revision);
  state.set_revision(revision);
  const auto read = [&](const Consumer<Event>& take) {
    return snapshots_.ReadSnapshot([&](BytesView bytes) -> Status {
      IL_ASSIGN_OR_RETURN(Event chunk, DecodeEvent(bytes, [&](Revision) { return program; }));
      return take(chunk);
    });
  };
  const Consumer<Event> apply = [&](const Event& chunk) { return ApplyAll(chunk.changes, state); };
  IL_RETURN_IF_ERROR(ReadAhead(read, apply));
  return state;
}

Status History::Visit(Revision first, Revision last,
                      const std::function<Status(const Event&)>& visit) {
  if (first > last) return OkStatus();
  std::shared_ptr<const Program> kept;  // Or each event would load its program again.
  return log_.ReadEvents(first, [&](Revision revision, BytesView bytes) -> StatusOr<bool> {
    IL_ASSIGN_OR_RETURN(const Event event, Decode(revision, bytes));
    kept = event.program;
    IL_RETURN_IF_ERROR(visit(event));
    return revision < last;
  });
}

void History::NoteAppended(std::span<const store::Record> records) {
  for (const store::Record& record : records) {
    weight_since_snapshot_ += record.event.size() + kEventOverheadBytes;
  }
}

void History::NoteProgram(const State& state) {
  const MutexLock lock(mutex_);
  programs_[state.program_revision()] = state.program();
}

StatusOr<std::shared_ptr<const Program>> History::ProgramAt(Revision revision, Revision loaded_at) {
  const MutexLock lock(mutex_);
  if (auto known = programs_[loaded_at].lock()) return known;
  IL_ASSIGN_OR_RETURN(const store::StoredProgram stored, log_.ProgramAt(revision));
  IL_ASSIGN_OR_RETURN(ProgramFiles files, DecodeProgramFiles(stored.bytes));
  auto program = LoadProgram(std::move(files), {}, named_.lock().get());
  IL_RETURN_IF_ERROR(At(fmt::format("the program of revision {}", loaded_at), program.status()));
  programs_[loaded_at] = *program;
  return program;
}

StatusOr<Event> History::Decode(Revision revision, BytesView bytes) {
  auto event =
      DecodeEvent(bytes, [&](Revision loaded_at) { return ProgramAt(revision, loaded_at); });
  if (event.ok() && event->revision != revision) event = DataLoss("it holds another revision");
  if (!event.ok()) return At(fmt::format("event {}", revision), event.status());
  return event;
}

StatusOr<std::vector<Event>> History::Read(Revision after, Revision last, size_t limit) {
  std::vector<Event> events;
  if (after >= last || limit == 0) return events;
  size_t bytes_read = 0;
  IL_RETURN_IF_ERROR(
      log_.ReadEvents(after + 1, [&](Revision revision, BytesView bytes) -> StatusOr<bool> {
        IL_ASSIGN_OR_RETURN(events.emplace_back(), Decode(revision, bytes));
        bytes_read += bytes.size();
        return revision < last && events.size() < limit && bytes_read < kPageBytes;
      }));
  return events;
}

// Under the present program the events are undone. Under an earlier one they are redone from the
// event that loaded it, since the event that replaced it does not say what there was.
StatusOr<State> History::StateAt(State state, Revision revision) {
  if (!state.program()) return NoProgram();
  if (revision > state.revision())
    return OutOfRange("there is no revision {} yet; the newest is {}", revision, state.revision());
  if (revision < oldest()) {
    return OutOfRange("revision {} is no longer kept; use one from {} on, and raise --history",
                      revision, oldest());
  }
  if (revision < state.program_revision()) {
    IL_ASSIGN_OR_RETURN(const store::StoredProgram stored, log_.ProgramAt(revision));
    if (stored.revision < log_.first()) {
      return OutOfRange(
          "revision {} had an earlier program, whose first events are no longer kept; use one from "
          "{} on",
          revision, state.program_revision());
    }
    IL_RETURN_IF_ERROR(Visit(stored.revision, revision, [&](const Event& event) {
      if (event.loads_program) state = State(event.program, event.revision);
      return ApplyAll(event.changes, state);
    }));
  } else {
    absl::flat_hash_map<EntityId, std::optional<Bytes>> records;
    IL_RETURN_IF_ERROR(Visit(revision + 1, state.revision(), [&](const Event& event) {
      for (const Change& change : event.changes) records.try_emplace(change.id, change.before);
      return OkStatus();
    }));
    for (auto& [id, record] : records) {
      const Change undo{id, std::optional<Bytes>(state.entities().Find(id)), std::move(record)};
      if (undo.before != undo.after) state.Apply(undo);
    }
  }
  state.set_revision(revision);
  return state;
}

StatusOr<PendingOutcome> History::OutcomeOf(const State& state, PendingId id) {
  const std::optional<Pending> pending = FindPending(state, id);
  if (!pending) {
    return NotFound("there is no pending transaction {}; the outcomes of the last {} are kept",
                    Raw(id), limits::kPendingOutcomes);
  }
  PendingOutcome outcome{pending->phase, {state.program(), state.revision()}, pending->error};
  if (pending->phase == Pending::Phase::kWaiting) {
    outcome.answer.pending = id;
    outcome.answer.offered = OfferedMoves(state, id);
  } else if (pending->phase == Pending::Phase::kCommitted) {
    // Once the history has dropped its event, the revision is all that is left of the answer.
    outcome.answer.revision = pending->revision;
    auto events = Read(pending->revision - 1, pending->revision, 1);
    if (events.ok()) {
      outcome.answer = std::move(events->at(0).answer).value();
    } else if (!absl::IsOutOfRange(events.status())) {
      return events.status();
    }
  }
  return outcome;
}

EarlierSteps History::StepsBefore(const State& state, Revision first) {
  const Revision oldest =
      std::max({state.program_revision(), std::max<Revision>(first, 1) - 1,
                state.revision() - std::min<Revision>(state.revision(), kLargestGroup)});
  using Steps = std::vector<std::vector<Change>>;
  return [this, oldest, revision = state.revision(),
          steps = Steps()]() mutable -> std::optional<std::vector<Change>> {
    if (steps.empty()) {
      const auto events =
          revision > oldest ? Read(revision - 1, revision, 1) : std::vector<Event>();
      if (!events.ok() || events->empty()) return std::nullopt;
      for (const std::span<const Change> step : StepsOf(events->front()))
        steps.emplace_back(step.begin(), step.end());
      --revision;
    }
    std::vector<Change> last = std::move(steps.back());
    steps.pop_back();
    return last;
  };
}

StatusOr<std::optional<Event>> History::FindRequest(std::string_view request_id,
                                                    const State& newest) {
  IL_ASSIGN_OR_RETURN(const std::optional<Revision> revision, log_.FindRequest(request_id));
  if (!revision) {
    IL_ASSIGN_OR_RETURN(const std::optional<Bytes> summary, log_.FindSummary(request_id));
    if (!summary || !newest.program()) return std::nullopt;
    IL_ASSIGN_OR_RETURN(Event event,
                        DecodeEvent(*summary, [&](Revision) { return newest.program(); }));
    return event;
  }
  if (*revision > newest.revision()) return std::nullopt;
  IL_ASSIGN_OR_RETURN(std::vector<Event> events, Read(*revision - 1, newest.revision(), 1));
  return std::move(events.at(0));
}

Status History::Compact(const State& state) {
  if (!state.program()) return OkStatus();
  const auto snapshot = snapshots_.snapshot();
  const uint64_t weight = weight_since_snapshot_;
  if (weight >= std::max(retention_.snapshot_after_bytes, snapshot ? snapshot->bytes / 2 : 0) &&
      (!snapshot || snapshot->revision < state.revision())) {
    IL_RETURN_IF_ERROR(WriteSnapshot(state));
    weight_since_snapshot_ -= weight;
  }
  if (state.revision() < retention_.revisions) return OkStatus();
  return log_.Trim(state.revision() - retention_.revisions + 1);
}

Status History::WriteSnapshot(const State& state) {
  auto it = state.entities().Seek();
  return snapshots_.WriteSnapshot(state.revision(), [&]() -> StatusOr<std::optional<Bytes>> {
    if (cancelled_) return absl::CancelledError("the daemon is stopping");
    if (!it.valid()) return std::nullopt;
    Bytes chunk;
    for (; it.valid() && chunk.size() < kChunkBytes; it.Next())
      AppendChange(chunk, it.key(), std::nullopt, it.value());
    std::this_thread::yield();  // A writer that woke meanwhile need not wait out a time slice.
    return chunk;
  });
}

}  // namespace interlock
