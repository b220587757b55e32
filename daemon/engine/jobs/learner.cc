#include "daemon/engine/jobs/learner.h"

#include "model/base/limits.h"

namespace interlock {

bool Learner::Learn(std::chrono::milliseconds patience) {
  Learning* live = service_.data_plane().learning;
  const std::shared_ptr<const Program> program = service_.state()->program();
  if (live == nullptr || !program) return false;
  const std::vector<Entry> entries =
      live->QueuedEntries(*program, limits::kLearningBatch, patience);
  if (entries.empty() || !Send(program, Op::kInsert, entries)) return false;
  live->Dismiss(*program, entries);
  return true;
}

// A hash memory may have no place for one key of many, and a link may keep one entry of many.
bool Learner::Send(const std::shared_ptr<const Program>& program, Op op,
                   std::span<const Entry> entries) {
  Transaction transaction{.program = program, .command = interlock::Learn{}};
  for (const Entry& entry : entries) transaction.updates.push_back({op, entry});
  const Status status = service_.Transact(transaction).status();
  if (absl::IsUnavailable(status) || absl::IsInternal(status) || absl::IsAborted(status))
    return false;
  if (status.ok() || entries.size() == 1) return true;
  const size_t half = entries.size() / 2;
  return Send(program, op, entries.first(half)) && Send(program, op, entries.subspan(half));
}

bool Learner::IsIdle(const Program& program, Entry entry) {
  const std::chrono::milliseconds timeout(program[entry.table].idle_timeout_ms);
  return entry.learned && service_.live_entries()->Read(program, entry) >= timeout;
}

void Learner::FindIdle(const State& state, TableIndex table) {
  const EntityId prefix = IdOf(table, "");
  for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next()) {
    auto entry = DecodeEntry(it.key(), it.value());
    if (IsIdle(*program_, entry)) idle_.push_back(std::move(entry));
  }
}

bool Learner::Expire() {
  constexpr int kScansPerTimeout = 4;
  const std::shared_ptr<const State> state = service_.state();
  if (service_.live_entries() == nullptr || !state->program()) return false;
  if (std::exchange(program_, state->program()) != state->program()) {
    next_scans_.clear();
    idle_.clear();
  }
  const bool may_scan = idle_.empty();
  for (size_t i = 0; may_scan && i < program_->tables.size(); ++i) {
    const auto table = static_cast<TableIndex>(i);
    const std::chrono::milliseconds timeout((*program_)[table].idle_timeout_ms);
    if (!(*program_)[table].learns || timeout.count() == 0 || Clock::now() < next_scans_[table])
      continue;
    const Clock::time_point start = Clock::now();
    FindIdle(*state, table);
    // A large table with a short timeout must not keep a core busy.
    next_scans_[table] =
        start + std::max<Clock::duration>(timeout / kScansPerTimeout,
                                          kScansPerTimeout * (Clock::now() - start));
  }

  std::vector<Entry> batch;
  for (; !idle_.empty() && batch.size() < limits::kLearningBatch; idle_.pop_front()) {
    if (IsIdle(*program_, idle_.front())) batch.push_back(std::move(idle_.front()));
  }
  return !batch.empty() && Send(program_, Op::kDelete, batch);
}

}  // namespace interlock
