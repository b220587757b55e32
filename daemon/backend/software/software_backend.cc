#include "daemon/backend/software/software_backend.h"

#include <algorithm>
#include <utility>

#include "daemon/backend/software/software_data_plane.h"
#include "daemon/backend/software/software_live_entries.h"

namespace interlock {
namespace {

StatusOr<std::shared_ptr<LoadedProgram>> MakeLoadedProgram(
    const std::shared_ptr<const Program>& program, SoftwareLiveEntries& live) {
  auto loaded = std::make_shared<LoadedProgram>();
  loaded->program = program;
  IL_ASSIGN_OR_RETURN(const auto set,
                      tables::TableSet::Make(program, [&live] { live.NoteQueuedEntry(); }));
  loaded->tables = set;
  const MutexLock lock(loaded->writer);
  loaded->writable = set.get();
  if (program->pipeline) {
    IL_ASSIGN_OR_RETURN(loaded->pipeline, pipeline::Pipeline::Compile(*loaded->tables));
  }
  for (const DeviceTable& table : program->device_tables) loaded->rows.emplace_back(table);
  return loaded;
}

class SoftwareBackend final : public Backend, public AtomicHold, public RowLookup {
 public:
  explicit SoftwareBackend(SoftwareOptions options) : data_plane_(std::move(options)) {}

  Capabilities capabilities() override {
    return {.hold = this,
            .lookup = this,
            .data_plane = {&data_plane_, &data_plane_, &data_plane_, &live_, &live_, &data_plane_}};
  }

  StatusOr<DeviceTraits> Describe(const Program& program) override {
    if (!loaded_ || !loaded_->program->files.SameText(program.files))
      IL_RETURN_IF_ERROR(pipeline::Pipeline::Check(program));
    return DeviceTraits::BuiltIn();
  }

  Status Load(std::shared_ptr<const Program> program) override {
    // The active one differs during a hold, and comes back whole if the new program is given up.
    for (const auto& known : {loaded_, data_plane_.active()}) {
      if (known == nullptr || known->program->files != program->files) continue;
      loaded_ = known;
      live_.SetProgram(loaded_);
      return OkStatus();
    }
    if (program->files.device != DeviceTraits::BuiltIn() || !program->why_opaque.empty())
      return FailedPrecondition("the program was fitted to another backend; load it again");
    IL_ASSIGN_OR_RETURN(loaded_, MakeLoadedProgram(program, live_));
    live_.SetProgram(loaded_);
    if (!held_) data_plane_.Activate(loaded_);
    return OkStatus();
  }

  Applied Apply(std::span<const Write> batch) override {
    constexpr size_t kBulkWrites = 64;
    Applied applied;
    for (size_t i = 0; i < batch.size(); ++i) {
      if (i % tables::kPrefetchKeys == 0 && i + 1 < batch.size()) Prefetch(batch.subspan(i));
      applied.status = ApplyOne(batch[i], batch.size() >= kBulkWrites);
      if (applied.status.ok()) continue;
      std::fill_n(applied.took_effect.emplace(batch.size()).begin(), i, true);
      break;
    }
    AsWriter(&tables::TableSet::Collect);
    return applied;
  }

  void Drain() override { AsWriter(&tables::TableSet::Drain); }

  void Hold() override {
    held_ = true;
    AsWriter(&tables::TableSet::Hold);
  }

  void Release() override {
    held_ = false;
    AsWriter(&tables::TableSet::Release);
    data_plane_.Activate(loaded_);
  }

  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_RETURN_IF_ERROR(CheckTable(table));
    return loaded_->rows[Raw(table)].Read();
  }

  void PrepareRead(DeviceTableIndex table) override { Read(table).IgnoreError(); }

  StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) override {
    IL_RETURN_IF_ERROR(CheckTable(table));
    const tables::TableSet& set = *loaded_->tables;
    IL_ASSIGN_OR_RETURN(const tables::Words words,
                        set.words().PacketKey(set.program()[table], key));
    tables::Reader reader(set.versions());
    const tables::Version version = reader.Pin();
    const tables::Result* hit = set[table].Lookup(words.data(), version);
    if (hit == nullptr && set.learn_queue(table) != nullptr)
      hit = set.learn_queue(table)->Find(words.data());
    const tables::Result& result = hit != nullptr ? *hit : set[table].Default(version);
    return Matched{Bytes(tables::RowKeyOf(set.program()[table], result)),
                   set.words().CallOf(result), tables::HitIndexOf(set.program()[table], hit)};
  }

 private:
  void AsWriter(void (tables::TableSet::*method)()) {
    if (loaded_ == nullptr) return;
    const MutexLock lock(loaded_->writer);
    (loaded_->writable->*method)();
  }

  Status CheckTable(DeviceTableIndex table) const {
    if (loaded_ == nullptr) return FailedPrecondition("the device has no program; load one first");
    if (Raw(table) < loaded_->rows.size()) return OkStatus();
    return NotFound("the device has {} tables, and none at position {}; check its program",
                    loaded_->rows.size(), Raw(table));
  }

  // Neighbours in key order share their way through the table.
  void Prefetch(std::span<const Write> next) {
    const auto some = next.first(std::min<size_t>(next.size(), 4));
    const auto by_key = [](const Write& a, const Write& b) { return a.key < b.key; };
    if (std::is_sorted(some.begin(), some.end(), by_key) || !CheckTable(next[0].table).ok()) return;
    const MutexLock lock(loaded_->writer);
    loaded_->writable->Prefetch(next);
  }

  Status ApplyOne(const Write& write, bool in_bulk) {
    IL_RETURN_IF_ERROR(CheckTable(write.table));
    const MutexLock lock(loaded_->writer);
    IL_RETURN_IF_ERROR(loaded_->writable->Apply(write));
    loaded_->rows[Raw(write.table)].Record(write, in_bulk);
    return OkStatus();
  }

  SoftwareLiveEntries live_;
  SoftwareDataPlane data_plane_;
  std::shared_ptr<LoadedProgram> loaded_;  // The one that takes writes.
  bool held_ = false;
};

}  // namespace

std::unique_ptr<Backend> MakeSoftwareBackend(SoftwareOptions options) {
  return std::make_unique<SoftwareBackend>(std::move(options));
}

}  // namespace interlock
