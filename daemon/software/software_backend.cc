#include "daemon/software/software_backend.h"

#include <algorithm>
#include <utility>

#include "daemon/tables/table_set.h"

namespace interlock {
namespace {

class SoftwareBackend final : public Backend {
 public:
  Capabilities capabilities() const override { return {.atomic = true}; }

  Status Load(std::shared_ptr<const Program> program) override {
    if (tables_ != nullptr && tables_->program().files == program->files) return OkStatus();
    ASSIGN_OR_RETURN(tables_, tables::TableSet::Make(std::move(program)));
    rows_.clear();
    for (const DeviceTable& table : tables_->program().device_tables) {
      rows_.emplace_back().Put({}, EncodeRow({table.initial_default}));
    }
    return OkStatus();
  }

  Applied Apply(std::span<const Write> batch) override {
    Applied applied;
    for (size_t i = 0; i < batch.size() && applied.status.ok(); ++i) {
      applied.status = ApplyOne(batch[i]);
      if (!applied.status.ok())
        std::fill_n(applied.took_effect.emplace(batch.size()).begin(), i, true);
    }
    if (tables_ != nullptr) tables_->Collect();
    return applied;
  }

  void Drain() override {
    if (tables_ != nullptr) tables_->Drain();
  }

  void Hold() override {
    if (tables_ != nullptr) tables_->Hold();
  }

  void Release() override {
    if (tables_ != nullptr) tables_->Release();
  }

  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    RETURN_IF_ERROR(CheckTable(table));
    return rows_[Raw(table)];
  }

  StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) override {
    RETURN_IF_ERROR(CheckTable(table));
    ASSIGN_OR_RETURN(const tables::Words words,
                     tables_->words().PacketKey(tables_->program()[table], key));
    tables::Reader reader(tables_->versions());
    const tables::Version version = reader.Pin();
    const tables::Result* hit = (*tables_)[table].Lookup(words.data(), version);
    const tables::Result& result = hit != nullptr ? *hit : (*tables_)[table].Default(version);
    return Matched{Bytes(result.key().packed), tables_->words().CallOf(result)};
  }

 private:
  Status CheckTable(DeviceTableIndex table) const {
    if (tables_ == nullptr) return FailedPrecondition("the device has no program; load one first");
    if (Raw(table) < rows_.size()) return OkStatus();
    return NotFound("the device has {} tables, and none at position {}; check its program",
                    rows_.size(), Raw(table));
  }

  Status ApplyOne(const Write& write) {
    RETURN_IF_ERROR(CheckTable(write.table));
    RETURN_IF_ERROR(tables_->Apply(write));
    SharedMap& rows = rows_[Raw(write.table)];
    if (write.after) {
      rows.Put(write.key, EncodeRow(*write.after));
    } else {
      rows.Erase(write.key);
    }
    return OkStatus();
  }

  std::shared_ptr<tables::TableSet> tables_;
  std::vector<SharedMap> rows_;  // The same rows in key order, for Read().
};

}  // namespace

std::unique_ptr<Backend> MakeSoftwareBackend() { return std::make_unique<SoftwareBackend>(); }

}  // namespace interlock
