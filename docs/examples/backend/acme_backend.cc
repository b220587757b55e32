#include "acme_backend.h"

#include <algorithm>
#include <map>

namespace acme {
namespace {

using namespace interlock;

// One table of the chip. A real backend calls its SDK where this one uses a container.
struct ChipTable {
  struct TcamRow {
    Bytes key;
    Row row;
  };
  Row default_row;
  std::map<Bytes, Row> exact;        // By key.
  std::map<uint32_t, TcamRow> tcam;  // By address.
};

// Whether a TCAM's row matches a packet's values. Interlock has already turned ranges into masks.
bool Covers(const DeviceTable& table, BytesView key, std::span<const Bytes> values) {
  const std::vector<FieldMatch> matches = UnpackKey(table, key).fields;
  for (size_t i = 0; i < matches.size(); ++i) {
    const KeyField& field = table.key[i];
    const FieldMatch& match = matches[i];
    const Bytes mask =
        field.kind == MatchKind::kLpm ? PrefixMask(field, match.prefix_length) : match.operand;
    if (!match.any && Masked(values[i], mask) != Masked(match.value, field.mask)) return false;
  }
  return true;
}

Status WriteExact(const DeviceTable& table, const Write& write, ChipTable& chip) {
  const bool present = chip.exact.contains(write.key);
  if (write.before && !present) return NotFound("table {} has no such key", table.name);
  if (!write.before && present) return AlreadyExists("table {} has this key", table.name);
  if (!present && std::ssize(chip.exact) == table.size)
    return Exhausted("table {} is full", table.name);
  if (write.after) {
    chip.exact[write.key] = *write.after;
  } else {
    chip.exact.erase(write.key);
  }
  return OkStatus();
}

// Interlock picks the address. A move needs no code here: it is an insert and then a delete.
Status WriteTcam(const DeviceTable& table, const Write& write, ChipTable& chip) {
  const uint32_t address = *write.address;
  if (address >= table.size) return OutOfRange("table {} has no address {}", table.name, address);
  const auto there = chip.tcam.find(address);
  if (write.before && (there == chip.tcam.end() || there->second.key != write.key))
    return NotFound("table {} has no such key at address {}", table.name, address);
  if (!write.before && there != chip.tcam.end())
    return AlreadyExists("address {} of table {} is taken", address, table.name);
  if (write.after) {
    chip.tcam[address] = {write.key, *write.after};
  } else {
    chip.tcam.erase(there);
  }
  return OkStatus();
}

class AcmeBackend final : public Backend, public RowLookup {
 public:
  explicit AcmeBackend(int64_t tcam_rows) : tcam_rows_(tcam_rows) {}

  Capabilities capabilities() override { return {.lookup = this}; }

  StatusOr<DeviceTraits> Describe(const Program& program) override {
    const auto is_exact = [](const KeyField& field) { return field.kind == MatchKind::kExact; };
    int64_t rows = 0;
    for (const DeviceTable& table : program.device_tables) {
      if (table.memory.kind == MemoryKind::kTcam) {
        rows += table.size;
      } else if (table.addressed() || !std::ranges::all_of(table.key, is_exact)) {
        return Unimplemented(
            R"(table {} is no plain exact table; give it memory = "tcam" in the target file)",
            table.name);
      }
    }
    if (rows > tcam_rows_) {
      return Exhausted("the tables need {} TCAM rows, and the chip has {}; make them smaller", rows,
                       tcam_rows_);
    }
    return DeviceTraits{.features = {.addressed_memories = true, .hit_indexes = true}};
  }

  Status Load(std::shared_ptr<const Program> program) override {
    if (program_ && program_->files == program->files) return OkStatus();
    program_ = std::move(program);
    tables_.clear();
    for (const DeviceTable& table : program_->device_tables)
      tables_.push_back({.default_row = {table.initial_default}});
    return OkStatus();
  }

  Applied Apply(std::span<const Write> batch) override {
    std::vector<bool> took_effect(batch.size());
    for (size_t i = 0; i < batch.size(); ++i) {
      if (Status status = WriteRow(batch[i]); !status.ok()) return {status, took_effect};
      took_effect[i] = true;
    }
    return {};
  }

  // No packet is ever inside this chip. A real one waits here for the time of its pipeline.
  void Drain() override {}

  StatusOr<SharedMap> Read(DeviceTableIndex index) override {
    if (Raw(index) >= tables_.size()) return NotFound("the chip has no table {}", Raw(index));
    const ChipTable& chip = tables_[Raw(index)];
    SharedMap rows;
    rows.Put("", EncodeRow(chip.default_row));
    for (const auto& [key, row] : chip.exact) rows.Put(key, EncodeRow(row));
    for (const auto& [address, held] : chip.tcam)
      rows.Put(Write{.key = held.key, .address = address}.Place(), EncodeRow(held.row));
    return rows;
  }

  StatusOr<Matched> Match(DeviceTableIndex index, std::span<const Bytes> values) override {
    const DeviceTable& table = (*program_)[index];
    const ChipTable& chip = tables_[Raw(index)];
    for (const auto& [address, held] : chip.tcam) {  // The lowest address wins.
      if (!Covers(table, held.key, values)) continue;
      return Matched{held.key, held.row.call,
                     table.hit_index ? std::optional(address) : std::nullopt};
    }
    Bytes key;
    for (size_t i = 0; i < values.size(); ++i) AppendValue(key, table.key[i], values[i]);
    const auto hit = chip.exact.find(key);
    if (hit == chip.exact.end()) return Matched{"", chip.default_row.call};
    return Matched{key, hit->second.call};
  }

 private:
  Status WriteRow(const Write& write) {
    const DeviceTable& table = (*program_)[write.table];
    ChipTable& chip = tables_[Raw(write.table)];
    if (write.address) return WriteTcam(table, write, chip);
    if (!write.key.empty()) return WriteExact(table, write, chip);
    if (!write.before || !write.after)
      return Invalid("the default of table {} can only be modified", table.name);
    chip.default_row = *write.after;
    return OkStatus();
  }

  const int64_t tcam_rows_;
  std::shared_ptr<const Program> program_;
  std::vector<ChipTable> tables_;  // One for each of the program's device tables.
};

}  // namespace

std::unique_ptr<Backend> MakeBackend(int64_t tcam_rows) {
  return std::make_unique<AcmeBackend>(tcam_rows);
}

}  // namespace acme
