#include "daemon/backend/software/tables/addressed_rows.h"

#include "model/program/memory.h"

namespace interlock::tables {
namespace {

// A row's rank follows its key, where UnpackKey() reads a priority. It also gives the address.
constexpr size_t kRankBytes = 4;

}  // namespace

TableShape IndexShape(const DeviceTable& table) {
  TableShape shape = table;
  shape.prioritised = table.prioritised || table.memory.kind == MemoryKind::kTcam;
  return shape;
}

BytesView RowKeyOf(const DeviceTable& table, const Result& result) {
  BytesView key = result.key().packed;
  if (table.addressed() && !key.empty()) key.remove_suffix(kRankBytes);
  return key;
}

uint32_t AddressOf(const DeviceTable& table, const Result& row) {
  const BytesView key = row.key().packed;
  return table.size - ReadNumber(key.substr(key.size() - kRankBytes));
}

bool AddressedRows::MayStandAt(BytesView key, uint32_t address) const {
  if (address >= table_.size) return false;
  if (table_.memory.kind == MemoryKind::kTcam) return true;
  if (table_.memory.kind == MemoryKind::kDirect) return address == DirectAddress(table_, key);
  const int way = static_cast<int>(address / (table_.size / table_.memory.ways));
  return address - address % table_.memory.bucket == BucketAddress(table_, key, way);
}

Status AddressedRows::Check(const Write& write) const {
  if (!write.address || !MayStandAt(write.key, *write.address)) {
    return Invalid("the write to device table {} has no address at which its key can be found",
                   table_.name);
  }
  const auto held = keys_.find(*write.address);
  if (!write.before && held != keys_.end()) {
    return AlreadyExists("address {} of device table {} is taken; run an audit", *write.address,
                         table_.name);
  }
  if (write.before && (held == keys_.end() || held->second != write.key)) {
    return NotFound("address {} of device table {} has no row with this key; run an audit",
                    *write.address, table_.name);
  }
  return OkStatus();
}

Bytes AddressedRows::IndexKey(BytesView key, uint32_t address) const {
  return Bytes(key) + NumberBytes(table_.size - address, kRankBytes);
}

std::optional<Write> AddressedRows::Replacement(const Write& write) const {
  if (write.after || waiting_.empty()) return std::nullopt;
  const auto copy = waiting_.lower_bound({write.key, 0});
  if (copy == waiting_.end() || copy->first.first != write.key) return std::nullopt;
  return Write{write.table, write.key, write.before, copy->second, copy->first.second};
}

void AddressedRows::Record(const Write& write, bool in_index) {
  if (!write.before) keys_[*write.address] = write.key;
  if (!write.after) keys_.erase(*write.address);
  if (write.after && !in_index) {
    waiting_[{write.key, *write.address}] = *write.after;
  } else if (!waiting_.empty()) {
    waiting_.erase({write.key, *write.address});
  }
}

}  // namespace interlock::tables
