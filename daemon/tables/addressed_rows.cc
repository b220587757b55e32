#include "daemon/tables/addressed_rows.h"

#include "model/program/memory.h"

namespace interlock::tables {
namespace {

// A TCAM row's rank follows its key, where UnpackKey() reads a priority.
constexpr size_t kRankBytes = 4;

}  // namespace

TableShape IndexShape(const DeviceTable& table) {
  TableShape shape = table;
  shape.prioritised = table.prioritised || table.memory.kind == MemoryKind::kTcam;
  return shape;
}

BytesView RowKeyOf(const DeviceTable& table, const Result& result) {
  BytesView key = result.key().packed;
  if (table.memory.kind == MemoryKind::kTcam && !key.empty()) key.remove_suffix(kRankBytes);
  return key;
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

Bytes AddressedRows::IndexKey(const Write& write) const {
  if (table_.memory.kind == MemoryKind::kTcam)
    return write.key + NumberBytes(table_.size - *write.address, kRankBytes);
  const auto family = families_.find(write.key);
  const size_t twins =
      (family != families_.end() ? family->second.rows : 0) - (write.before ? 1 : 0);
  return twins == 0 || (write.before && write.after) ? write.key : Bytes();
}

void AddressedRows::Record(const Write& write, std::shared_ptr<RowState> state) {
  if (!write.before) {
    keys_[*write.address] = write.key;
    Family& family = families_[write.Entry()];
    if (family.rows++ == 0) family.state = std::move(state);
  } else if (!write.after) {
    keys_.erase(*write.address);
    if (--families_.at(write.Entry()).rows == 0) families_.erase(write.Entry());
  }
}

std::shared_ptr<RowState> AddressedRows::StateOf(BytesView entry) const {
  const auto family = families_.find(Bytes(entry));
  return family != families_.end() ? family->second.state : nullptr;
}

}  // namespace interlock::tables
