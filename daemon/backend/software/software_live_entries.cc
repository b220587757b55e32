#include "daemon/backend/software/software_live_entries.h"

#include "daemon/backend/software/tables/cells.h"

namespace interlock {

void SoftwareLiveEntries::Follow(std::shared_ptr<LoadedProgram> loaded) {
  const std::lock_guard lock(mutex_);
  loaded_.swap(loaded);
}

void SoftwareLiveEntries::NoteQueuedEntry() {
  const std::lock_guard lock(mutex_);
  any_arrival_ = true;
  arrived_.notify_all();
}

std::shared_ptr<LoadedProgram> SoftwareLiveEntries::Loaded(const Program& program) {
  const std::lock_guard lock(mutex_);
  const bool same =
      loaded_ && (loaded_->program.get() == &program || loaded_->program->files == program.files);
  return same ? loaded_ : nullptr;
}

std::optional<std::chrono::milliseconds> SoftwareLiveEntries::Read(const Program& program,
                                                                   Entry& entry) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return std::nullopt;
  const Table& table = program[entry.table];
  const std::lock_guard lock(loaded->writer);
  const tables::Direct* row = loaded->tables->DirectOf(table.device_table, entry.key);
  if (row == nullptr) return std::nullopt;
  if (entry.target == Target() && !row->cells.empty()) entry.target = table.initial_default;
  if (auto* call = std::get_if<Call>(&entry.target))
    tables::ReadCells(program, *row, &entry.stamps, *call);
  if (!table.idles || entry.key.empty()) return std::nullopt;
  const int64_t last_hit_ms = row->state->last_hit_ms;
  return std::chrono::milliseconds(tables::CoarseMilliseconds() - last_hit_ms);
}

void SoftwareLiveEntries::Renew(const Program& program, const Entry& entry) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const std::lock_guard lock(loaded->writer);
  const tables::Direct* row =
      loaded->tables->DirectOf(program[entry.table].device_table, entry.key);
  if (row == nullptr) return;
  row->state->packets = row->state->bytes = 0;
  row->state->last_hit_ms = tables::CoarseMilliseconds();
}

void SoftwareLiveEntries::Restore(const Program& program, const Entry& entry) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const std::lock_guard lock(loaded->writer);
  if (const tables::Direct* row =
          loaded->tables->DirectOf(program[entry.table].device_table, entry.key))
    tables::WriteCells(program, *row, entry.stamps, std::get<Call>(entry.target));
}

void SoftwareLiveEntries::OnApplied(const Program& program) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const std::lock_guard lock(loaded->writer);
  loaded->tables->OnApplied();
}

void SoftwareLiveEntries::Allow(const Program& program, Allowance allowance) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const std::lock_guard lock(loaded->writer);
  loaded->tables->Allow(std::move(allowance));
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
  std::unique_lock lock(mutex_);
  arrived_.wait_for(lock, patience, [&] { return std::exchange(any_arrival_, false); });
  lock.unlock();
  return list();
}

void SoftwareLiveEntries::Dismiss(const Program& program, std::span<const Entry> entries) {
  const std::shared_ptr<LoadedProgram> loaded = Loaded(program);
  if (!loaded) return;
  const std::lock_guard lock(loaded->writer);
  for (const Entry& entry : entries) loaded->tables->Dismiss(entry);
  loaded->tables->Collect();
}

}  // namespace interlock
