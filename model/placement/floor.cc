#include "model/placement/floor.h"

#include "model/base/status.h"
#include "model/placement/full_buckets.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

Address AddressIn(BytesView id) { return ReadNumber(id.substr(kIdPrefixBytes)); }

int32_t PrecedenceOf(const DeviceTable& table, BytesView record) {
  return Precedence(table, record.substr(sizeof(Tenant::part)));
}

}  // namespace

std::optional<Tenant> Floor::At(Address address) const {
  const auto record = edit_.after().entities().Find(TenancyId(table_, address));
  return record ? std::optional(Tenant::Decode(*record)) : std::nullopt;
}

std::optional<Address> Floor::NextTaken(Address address) const {
  const auto it = edit_.after().entities().Seek(TenancyId(table_, address));
  if (!it.within(IdPrefix(Kind::kTenancy, table_.code()))) return std::nullopt;
  return AddressIn(it.key());
}

std::optional<Address> Floor::PreviousTaken(Address address) const {
  const auto item = edit_.after().entities().Before(TenancyId(table_, address));
  if (!item || !item->first.starts_with(IdPrefix(Kind::kTenancy, table_.code())))
    return std::nullopt;
  return AddressIn(item->first);
}

int32_t Floor::PrecedenceAt(Address address) const {
  return PrecedenceOf(table_, edit_.after().entities().Find(TenancyId(table_, address)).value());
}

std::vector<std::pair<Address, int32_t>> Floor::Survey(Address from, Address to) const {
  std::vector<std::pair<Address, int32_t>> rows;
  const EntityId end = TenancyId(table_, to);
  for (auto it = edit_.after().entities().Seek(TenancyId(table_, from));
       it.valid() && it.key() < end; it.Next()) {
    rows.emplace_back(AddressIn(it.key()), PrecedenceOf(table_, it.value()));
  }
  return rows;
}

bool Floor::MovesAreDear() const {
  return table_.hit_index && !edit_.program().tables[table_.owner].has(IndexPolicy::kFollow);
}

void Floor::Settle(const Tenant& tenant, Address address) {
  Set(address, tenant.Encode());
  unwritten_.insert(address);
}

void Floor::Shift(Address from, Address to) {
  Tenant tenant = At(from).value();
  Set(to, tenant.Encode());
  Set(from, std::nullopt);
  if (unwritten_.erase(from) > 0) {
    unwritten_.insert(to);
  } else {
    moves_.push_back({index_, std::move(tenant), from, to});
  }
}

void Floor::Evict(BytesView key) {
  for (const Address address : edit_.after().occupancy().AddressesOf(table_, key)) {
    Set(address, std::nullopt);
    if (shortcuts_.full_buckets != nullptr)
      shortcuts_.full_buckets->NoteFreed(table_.code(), address);
  }
}

Bytes Floor::memo() const {
  return Bytes(edit_.after().entities().Find(IdPrefix(Kind::kMemo, table_.code())).value_or(""));
}

void Floor::set_memo(Bytes memo) {
  edit_.Set(edit_.Touch(IdPrefix(Kind::kMemo, table_.code())), std::move(memo));
}

void Floor::Set(Address address, std::optional<Bytes> record) {
  const size_t change = edit_.Touch(TenancyId(table_, address));
  CHECK(address < size() && edit_.changes()[change].after.has_value() != record.has_value());
  edit_.Set(change, std::move(record));
}

}  // namespace interlock
