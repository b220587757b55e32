#include "daemon/backend/software/software_backend.h"

#include <algorithm>
#include <utility>

#include "daemon/backend/software/software_data_plane.h"
#include "daemon/backend/software/software_hashes.h"
#include "daemon/backend/software/software_live_entries.h"
#include "model/program/key_migration.h"
#include "model/program/names.h"

namespace interlock {
namespace {

// Both programs' rows then share their counts, so those of the old one's last packets are kept too.
void InheritRowStates(LoadedProgram& previous, tables::TableSet& set) {
  const MutexLock lock(previous.writer);
  for (const Table& from : previous.program->tables) {
    if (!from.direct_counter && !from.direct_meter) continue;
    const StatusOr<TableIndex> index = FindTable(set.program(), from.name);
    if (!index.ok()) continue;
    const Table& to = set.program()[*index];
    if (!to.direct_counter && !to.direct_meter) continue;
    const auto inherit = [&](BytesView key, const std::shared_ptr<tables::RowState>& state) {
      const StatusOr<Bytes> migrated = MigrateKey(from, to, key);
      if (!migrated.ok()) return;
      // The old program's packets do not touch these, which may be left from a program before it.
      if (!from.direct_counter) tables::StoreCount(state->count.data(), {});
      if (!from.idles) state->last_hit_ms = tables::CoarseMilliseconds();
      if (!from.direct_meter && to.direct_meter) {
        if (!state->meter) state->meter = std::make_unique<tables::DirectMeter>();
        tables::ClearColours(state->meter->counts.data());
      }
      set.Inherit(to.device_table, *migrated, state);
    };
    previous.ForEachRowState(from.device_table, inherit);
  }
}

// `previous` is null unless its counters, meters' counts and registers are to be carried over.
StatusOr<std::shared_ptr<LoadedProgram>> MakeLoadedProgram(
    const std::shared_ptr<const Program>& program, LoadedProgram* previous,
    SoftwareLiveEntries& live, uint32_t drop_port) {
  auto loaded = std::make_shared<LoadedProgram>();
  loaded->program = program;
  IL_ASSIGN_OR_RETURN(const auto set, tables::TableSet::Make(
                                          program, [&live] { live.NoteQueuedEntry(); }, drop_port));
  loaded->tables = set;
  IL_ASSIGN_OR_RETURN(
      loaded->pipeline,
      pipeline::Pipeline::Compile(*set, previous != nullptr ? previous->pipeline.get() : nullptr));
  if (previous != nullptr) InheritRowStates(*previous, *set);
  const MutexLock lock(loaded->writer);
  loaded->writable = set.get();
  for (const DeviceTable& table : program->device_tables) loaded->rows.emplace_back(table);
  return loaded;
}

class SoftwareBackend final : public Backend, public AtomicHold, public RowLookup, public Takeover {
 public:
  explicit SoftwareBackend(SoftwareOptions options)
      : drop_port_(options.drop_port), data_plane_(std::move(options)) {}

  Capabilities capabilities() override {
    return {.hold = this,
            .lookup = this,
            .data_plane = {.packets = &data_plane_,
                           .cells = &data_plane_,
                           .ports = &data_plane_,
                           .live_entries = &live_,
                           .learning = &live_,
                           .tracer = &data_plane_,
                           .pause = &data_plane_.gate(),
                           .numbers = &data_plane_,
                           .queues = &data_plane_,
                           .hashes = &hashes_,
                           .attachments = &data_plane_,
                           .intent_runner = &data_plane_},
            .takeover = this,
            .own_device = true};
  }

  // Forwarding outlasts the term, so that it goes on while etcd is away.
  void Lead(std::shared_ptr<LeaderTerm> /*term*/) override {
    if (data_plane_.SetStandby(false)) live_.RestartIdleTimes();
  }

  void StandBy() override { data_plane_.SetStandby(true); }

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
    const bool wipes = !loaded_ || loaded_->program->files.epoch != program->files.epoch;
    IL_ASSIGN_OR_RETURN(
        loaded_, MakeLoadedProgram(program, wipes ? nullptr : loaded_.get(), live_, drop_port_));
    live_.SetProgram(loaded_);
    if (!held_) data_plane_.Activate(loaded_);
    return OkStatus();
  }

  Applied Apply(std::span<const Write> batch) override {
    Applied applied;
    size_t done = 0;
    while (done < batch.size() && applied.status.ok()) applied.status = ApplyAFew(batch, done);
    if (!applied.status.ok())
      std::fill_n(applied.took_effect.emplace(batch.size()).begin(), done, true);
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

  // Goes on from write `done`, and counts those that take effect. Others who need the writer's lock
  // get it between two calls.
  Status ApplyAFew(std::span<const Write> batch, size_t& done) {
    constexpr size_t kBulkWrites = 64;
    const auto few = batch.subspan(done, std::min(batch.size() - done, tables::kPrefetchKeys));
    IL_RETURN_IF_ERROR(CheckTable(few[0].table));
    const MutexLock lock(loaded_->writer);
    // Neighbours in key order share their way through the table.
    if (!std::ranges::is_sorted(few.first(std::min<size_t>(few.size(), 4)), {}, &Write::key))
      loaded_->writable->Prefetch(few);
    for (const Write& write : few) {
      IL_RETURN_IF_ERROR(CheckTable(write.table));
      IL_RETURN_IF_ERROR(loaded_->writable->Apply(write));
      loaded_->rows[Raw(write.table)].Record(write, batch.size() >= kBulkWrites);
      ++done;
    }
    return OkStatus();
  }

  const uint32_t drop_port_;
  SoftwareLiveEntries live_;
  SoftwareDataPlane data_plane_;
  SoftwareHashes hashes_{data_plane_};
  std::shared_ptr<LoadedProgram> loaded_;  // The one that takes writes.
  bool held_ = false;
};

}  // namespace

std::unique_ptr<Backend> MakeSoftwareBackend(SoftwareOptions options) {
  return std::make_unique<SoftwareBackend>(std::move(options));
}

}  // namespace interlock
