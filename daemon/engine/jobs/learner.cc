#include "daemon/engine/jobs/learner.h"

#include "model/base/limits.h"

namespace interlock {
namespace {

IdleScan::Span TimeoutOfLearned(const Table& table, const Entry& entry) {
  return std::chrono::milliseconds(entry.learned ? table.idle_timeout_ms : 0);
}

}  // namespace

Learner::Learner(Service& service, IdleScan::Clock clock)
    : service_(service), scan_(service, TimeoutOfLearned, std::move(clock)) {}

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
  Transaction transaction{
      .program = program, .command = interlock::Learn{}, .continue_on_error = true};
  for (const Entry& entry : entries) transaction.updates.push_back({op, entry});
  const Status status = service_.Transact(transaction).status();
  return !absl::IsUnavailable(status) && !absl::IsInternal(status) && !absl::IsAborted(status);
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
    if (!(*program_)[table].learns || timeout.count() == 0 || scan_.now() < next_scans_[table])
      continue;
    const IdleScan::Time start = scan_.now();
    scan_.Run(*state, table, [&](Entry& entry, IdleScan::Span, IdleScan::Span idle) {
      if (idle >= timeout) idle_.push_back(std::move(entry));
    });
    // A large table with a short timeout must not keep a core busy.
    next_scans_[table] = start + std::max<IdleScan::Span>(timeout / kScansPerTimeout,
                                                          kScansPerTimeout * (scan_.now() - start));
  }

  std::vector<Entry> batch;
  for (; !idle_.empty() && batch.size() < limits::kLearningBatch; idle_.pop_front()) {
    Entry& entry = idle_.front();
    if (scan_.IdleTime(*program_, entry) >= TimeoutOfLearned((*program_)[entry.table], entry))
      batch.push_back(std::move(entry));
  }
  return !batch.empty() && Send(program_, Op::kDelete, batch);
}

}  // namespace interlock
