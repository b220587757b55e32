#include "daemon/backend/software/software_live_entries.h"

#include <algorithm>

#include "daemon/backend/software/tables/cells.h"

namespace interlock {

void SoftwareLiveEntries::SetProgram(std::shared_ptr<LoadedProgram> loaded) {
  const MutexLock lock(mutex_);
  loaded_.swap(loaded);
}

void SoftwareLiveEntries::RestartIdleTimes() { idle_since_ms_ = tables::CoarseMilliseconds(); }

void SoftwareLiveEntries::NoteQueuedEntry() {
  const MutexLock lock(mutex_);
  any_queued_ = true;
  queued_.NotifyAll();
}

std::shared_ptr<LoadedProgram> SoftwareLiveEntries::Loaded(const Program& program) {
  const MutexLock lock(mutex_);
  return loaded_ && loaded_->Runs(program) ? loaded_ : nullptr;
}

template <typename Use>
void SoftwareLiveEntries::AsWriter(const Program& program, const Use& use) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const MutexLock lock(loaded->writer);
  use(*loaded->writable);
}

template <typename Use>
void SoftwareLiveEntries::WithRow(const Program& program, const Entry& entry, const Use& use) {
  AsWriter(program, [&](tables::TableSet& set) {
    if (const auto* row = set.DirectOf(program[entry.table].device_table, entry.key)) use(*row);
  });
}

std::optional<std::chrono::milliseconds> SoftwareLiveEntries::Read(const Program& program,
                                                                   Entry& entry) {
  const Table& table = program[entry.table];
  std::optional<std::chrono::milliseconds> idle;
  WithRow(program, entry, [&](const tables::Direct& row) {
    if (entry.target == Target() && !row.cells.empty()) entry.target = table.initial_default;
    if (auto* call = std::get_if<Call>(&entry.target))
      tables::ReadCells(program, row, &entry.stamps, *call);
    const int64_t last_hit_ms = std::max<int64_t>(row.state->last_hit_ms, idle_since_ms_);
    if (table.idles && !entry.key.empty()) idle.emplace(tables::CoarseMilliseconds() - last_hit_ms);
  });
  return idle;
}

void SoftwareLiveEntries::Renew(const Program& program, const Entry& entry) {
  WithRow(program, entry, [](const tables::Direct& row) {
    tables::StoreCount(row.state->count.data(), {});
    if (row.state->meter) tables::ClearColours(row.state->meter->counts.data());
    row.state->last_hit_ms = tables::CoarseMilliseconds();
  });
}

void SoftwareLiveEntries::Restore(const Program& program, const Entry& entry) {
  WithRow(program, entry, [&](const tables::Direct& row) {
    tables::WriteCells(program, row, entry.stamps, std::get<Call>(entry.target));
  });
}

void SoftwareLiveEntries::OnApplied(const Program& program) {
  AsWriter(program, [](tables::TableSet& set) { set.OnApplied(); });
}

void SoftwareLiveEntries::Allow(const Program& program, Allowance allowance) {
  AsWriter(program, [&](tables::TableSet& set) {
    tables::LearnQueue* const queue = set.learn_queue(program[allowance.table].device_table);
    queue->Allow(std::move(allowance));
  });
}

// The tables share a batch, so that a flood in one does not hold up the others.
std::vector<Entry> SoftwareLiveEntries::QueuedEntries(const Program& program, size_t limit,
                                                      std::chrono::milliseconds patience) {
  const auto list = [&] {
    std::vector<Entry> entries;
    const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
    std::vector<const tables::LearnQueue*> filled;
    for (const Table& table : program.tables) {
      const tables::LearnQueue* learn_queue =
          loaded ? loaded->tables->learn_queue(table.device_table) : nullptr;
      if (learn_queue != nullptr && !learn_queue->empty()) filled.push_back(learn_queue);
    }
    for (size_t i = 0; i < filled.size(); ++i)
      filled[i]->List(limit * (i + 1) / filled.size(), entries);
    return entries;
  };
  if (std::vector<Entry> entries = list(); !entries.empty()) return entries;
  const auto deadline = std::chrono::steady_clock::now() + patience;
  mutex_.Lock();
  while (!any_queued_ && queued_.WaitUntil(mutex_, deadline)) continue;
  any_queued_ = false;
  mutex_.Unlock();
  return list();
}

void SoftwareLiveEntries::Dismiss(const Program& program, std::span<const Entry> entries) {
  AsWriter(program, [&](tables::TableSet& set) {
    for (const Entry& entry : entries)
      set.learn_queue(program[entry.table].device_table)->Dismiss(entry);
    set.Collect();
  });
}

}  // namespace interlock
