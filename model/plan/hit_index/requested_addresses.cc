#include "model/plan/hit_index/requested_addresses.h"

#include <algorithm>

#include <fmt/format.h>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/placement/place_rows.h"
#include "model/program/memory.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

constexpr uint64_t kMostRowsListed = 256;

Status RefuseSeveralRows(const DeviceTable& table, std::span<const Bytes> keys, uint64_t rows) {
  std::vector<std::string> listed;
  if (keys.size() == 1 && rows <= kMostRowsListed) {
    for (const Bytes& row : RowKeys(table, keys[0]))
      listed.push_back("(" + SpellKey(table, row) + ")");
  }
  return Invalid(
      "it takes {} rows, and the explicit policy gives an entry one address; insert "
      "{} as entries of their own{}{}",
      rows, keys.size() == 1 ? "its prefixes" : "those rows", listed.empty() ? "" : ": ",
      fmt::join(listed, ", "));
}

Status CheckAddress(const Edit& edit, const AddressAllocator& allocator, const RowRef& row,
                    Address address) {
  const DeviceTable& table = allocator.table();
  if (address >= allocator.size()) {
    return OutOfRange("hit index {} is out of range; use one from 0 to {}", address,
                      allocator.size() - 1);
  }
  const TableIndex index{table.owner};
  if (const auto row_ref = allocator.At(address)) {
    const bool deleted = edit.before().entities().Find(AddressRecordId(table, address)) &&
                         !EntryNamed(edit.after(), {index, address});
    const Bytes held = KeyBehind(edit.before(), index, row_ref->key);
    const std::optional<Entry> holder = FindEntry(edit.before(), index, held);
    return AlreadyExists("hit index {} is taken by {}{}; use a free one{}", address,
                         holder && holder->reservation
                             ? fmt::format("reservation {}, for ", Raw(holder->reservation->id))
                             : "",
                         Describe(edit.program(), IdOf(index, held)),
                         deleted ? ", or mode \"atomic\" or \"any\" so that deletes go first" : "");
  }
  if (table.memory.kind == MemoryKind::kHash) {
    std::vector<std::string> buckets;
    for (int way = 0; way < table.memory.ways; ++way) {
      const Address first = BucketAddress(table, row.key, way);
      if (address >= first && address < first + table.memory.bucket) return OkStatus();
      buckets.push_back(fmt::format("{} to {}", first, first + table.memory.bucket - 1));
    }
    return OutOfRange("hit index {} is in none of the key's buckets in the hash memory; use {}",
                      address, fmt::join(buckets, ", "));
  }
  if (edit.program()[index].has(IndexPolicy::kExplicit) ||
      KeepsOrder(allocator, row, std::nullopt, address))
    return OkStatus();
  if (table.memory.order == TcamOrder::kOverlap) {
    return FailedPrecondition(
        "at hit index {} it would be out of the order of priorities with a row that it overlaps; "
        "leave hit_indexes out",
        address);
  }
  return FailedPrecondition(
      "at hit index {} it would be out of the order of priorities; leave hit_indexes out, or set "
      "order = \"overlap\" in the target file",
      address);
}

Status AssignAsRequested(const Entry& entry, std::span<const Bytes> keys,
                         std::span<const Address> requested, Edit& edit,
                         std::vector<Address>& leaving) {
  const Table& table = edit.program()[entry.table];
  std::vector<Move> none;
  AddressAllocator allocator(edit, table.device_table, none);
  uint64_t rows = 0;
  for (const Bytes& key : keys) rows += RowCount(allocator.table(), key);
  const std::vector<Address> held = HitIndexesOf(edit.after(), entry);
  const bool is_explicit = table.has(IndexPolicy::kExplicit);
  if (is_explicit && rows > 1) return RefuseSeveralRows(allocator.table(), keys, rows);
  if (requested.empty() && held.empty()) {
    return Invalid("the explicit policy needs its address; give a \"hit_index\" from 0 to {}",
                   allocator.size() - 1);
  }
  if (requested.empty() || std::equal(requested.begin(), requested.end(), held.begin(), held.end()))
    return OkStatus();
  if (!held.empty() && !is_explicit) {
    return FailedPrecondition(
        "its hit indexes are [{}], which only the explicit policy lets a "
        "transaction change; leave hit_indexes out",
        fmt::join(held, ", "));
  }
  if (requested.size() != rows)
    return Invalid("it takes {} rows, but has {} hit indexes; give one for each", rows,
                   requested.size());
  leaving.insert(leaving.end(), held.begin(), held.end());
  for (const Bytes& key : keys) {
    for (uint32_t part = 0, parts = RowCount(allocator.table(), key); part < parts; ++part) {
      IL_RETURN_IF_ERROR(CheckAddress(edit, allocator, {key, part}, requested.front()));
      allocator.Assign({key, part}, requested.front());
      requested = requested.subspan(1);
    }
  }
  return OkStatus();
}

}  // namespace

// Without device keys the entry names something that is not there, which the reference check says.
Status PlaceAsRequested(const Entry& entry, std::span<const Bytes> device_keys,
                        std::span<const Address> requested, Edit& edit,
                        std::vector<Address>& leaving) {
  if (device_keys.empty() ||
      (requested.empty() && !edit.program()[entry.table].has(IndexPolicy::kExplicit)))
    return OkStatus();
  const Status status = AssignAsRequested(entry, device_keys, requested, edit, leaving);
  return status.ok() ? status : At(Describe(edit.program(), IdOf(entry)), status);
}

}  // namespace interlock
