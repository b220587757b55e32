#include "daemon/engine/device/checkpoints.h"

#include <algorithm>
#include <utility>

#include "model/journal/event.h"

namespace interlock {
namespace {

constexpr size_t kCheckpointChunkBytes = size_t{64} << 10;

// From each entry's record to the one with its live values, where those differ.
std::vector<Change> LiveChanges(const State& state, LiveEntries& live) {
  std::vector<Change> changes;
  const Program& program = *state.program();
  const auto add = [&](BytesView id, std::optional<BytesView> record) {
    auto entry = DecodeEntry(id, record.value_or(""));
    if (!record) entry.target = program[entry.table].initial_default;
    const Target journalled = entry.target;
    live.Read(program, entry);
    if (entry.target != journalled)
      changes.push_back({Bytes(id), std::optional<Bytes>(record), EncodeRecord(entry)});
  };
  for (size_t i = 0; i < program.tables.size(); ++i) {
    if (!program.tables[i].stateful) continue;
    const EntityId prefix = IdOf(static_cast<TableIndex>(i), "");
    if (!state.entities().Find(prefix)) add(prefix, std::nullopt);
    for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next())
      add(it.key(), it.value());
  }
  return changes;
}

}  // namespace

State WithLiveValues(State state, LiveEntries* live) {
  if (live == nullptr || !state.program()) return state;
  for (const Change& change : LiveChanges(state, *live)) state.Apply(change);
  return state;
}

Status Checkpoints::Load(const State& state) {
  if (!state.program()) return OkStatus();
  const MutexLock lock(loaded_mutex_);
  loaded_.clear();
  restored_ = false;
  saved_hash_.reset();
  loaded_program_ = state.program_revision();
  return store_.ReadCheckpoint(loaded_program_, [&](BytesView bytes) -> Status {
    loaded_mutex_.AssumeHeld();
    IL_ASSIGN_OR_RETURN(const Event chunk,
                        DecodeEvent(bytes, [&](Revision) { return state.program(); }));
    for (const Change& change : chunk.changes)
      loaded_.push_back(DecodeEntry(change.id, change.after.value()));
    return OkStatus();
  });
}

void Checkpoints::Restore(const State& state) {
  const MutexLock lock(loaded_mutex_);
  restored_ = true;
  for (const Entry& entry : std::exchange(loaded_, {})) {
    if (live_ != nullptr && state.program_revision() == loaded_program_)
      live_->Restore(*state.program(), entry);
  }
}

Status Checkpoints::Save(const State& state) {
  if (const MutexLock lock(loaded_mutex_); !restored_ || live_ == nullptr) return OkStatus();
  const std::vector<Table>& tables = state.program()->tables;
  if (std::none_of(tables.begin(), tables.end(), [](const Table& table) { return table.stateful; }))
    return OkStatus();

  const std::vector<Change> changes = LiveChanges(state, *live_);
  std::vector<Bytes> chunks;
  size_t hash = state.program_revision();
  for (size_t next = 0; next < changes.size();) {
    Bytes& chunk = chunks.emplace_back();
    for (; next < changes.size() && chunk.size() < kCheckpointChunkBytes; ++next)
      AppendChange(chunk, changes[next].id, std::nullopt, changes[next].after);
    hash = hash * 31 + std::hash<Bytes>()(chunk);
  }
  if (hash == saved_hash_) return OkStatus();
  size_t written = 0;
  IL_RETURN_IF_ERROR(
      store_.WriteCheckpoint(state.program_revision(), [&]() -> std::optional<Bytes> {
        return written < chunks.size() ? std::optional(std::move(chunks[written++])) : std::nullopt;
      }));
  saved_hash_ = hash;
  return OkStatus();
}

}  // namespace interlock
