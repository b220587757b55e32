#include "model/placement/address_allocator.h"

#include "model/base/status.h"
#include "model/placement/full_buckets.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

Address AddressIn(BytesView id) { return ReadNumber(id.substr(kIdPrefixBytes)); }

int32_t PrecedenceOf(const DeviceTable& table, BytesView record) {
  return Precedence(table, record.substr(sizeof(RowRef::part)));
}

}  // namespace

std::optional<RowRef> AddressAllocator::At(Address address) const {
  const auto record = edit_.after().entities().Find(AddressRecordId(table_, address));
  return record ? std::optional(RowRef::Decode(*record)) : std::nullopt;
}

std::optional<Address> AddressAllocator::NextTaken(Address address) const {
  const auto it = edit_.after().entities().Seek(AddressRecordId(table_, address));
  if (!it.within(IdPrefix(RecordKind::kAddress, table_.code()))) return std::nullopt;
  return AddressIn(it.key());
}

std::optional<Address> AddressAllocator::PreviousTaken(Address address) const {
  const auto item = edit_.after().entities().Before(AddressRecordId(table_, address));
  if (!item || !item->first.starts_with(IdPrefix(RecordKind::kAddress, table_.code())))
    return std::nullopt;
  return AddressIn(item->first);
}

int32_t AddressAllocator::PrecedenceAt(Address address) const {
  return PrecedenceOf(table_,
                      edit_.after().entities().Find(AddressRecordId(table_, address)).value());
}

std::vector<std::pair<Address, int32_t>> AddressAllocator::Survey(Address from, Address to) const {
  std::vector<std::pair<Address, int32_t>> rows;
  const EntityId end = AddressRecordId(table_, to);
  for (auto it = edit_.after().entities().Seek(AddressRecordId(table_, from));
       it.valid() && it.key() < end; it.Next()) {
    rows.emplace_back(AddressIn(it.key()), PrecedenceOf(table_, it.value()));
  }
  return rows;
}

bool AddressAllocator::MovesAreDear() const {
  return table_.hit_index && !edit_.program().tables[table_.owner].has(IndexPolicy::kFollow);
}

void AddressAllocator::Assign(const RowRef& row_ref, Address address) {
  Set(address, row_ref.Encode());
  unwritten_.insert(address);
}

void AddressAllocator::Shift(Address from, Address to) {
  RowRef row_ref = At(from).value();
  Set(to, row_ref.Encode());
  Set(from, std::nullopt);
  if (unwritten_.erase(from) > 0) {
    unwritten_.insert(to);
  } else {
    moves_.push_back({index_, std::move(row_ref), from, to});
  }
}

void AddressAllocator::Evict(BytesView key) {
  for (const Address address : edit_.after().occupancy().AddressesOf(table_, key)) {
    Set(address, std::nullopt);
    if (shortcuts_.full_buckets != nullptr)
      shortcuts_.full_buckets->NoteFreed(table_.code(), address);
  }
}

Bytes AddressAllocator::memo() const {
  return Bytes(
      edit_.after().entities().Find(IdPrefix(RecordKind::kMemo, table_.code())).value_or(""));
}

void AddressAllocator::set_memo(Bytes memo) {
  edit_.Set(edit_.Touch(IdPrefix(RecordKind::kMemo, table_.code())), std::move(memo));
}

void AddressAllocator::Set(Address address, std::optional<Bytes> record) {
  const size_t change = edit_.Touch(AddressRecordId(table_, address));
  IL_CHECK(address < size() && edit_.changes()[change].after.has_value() != record.has_value());
  edit_.Set(change, std::move(record));
}

}  // namespace interlock
