#include "model/intent/occupancy.h"

#include <algorithm>

#include "model/base/status.h"
#include "model/intent/overlap_index.h"

namespace interlock {
namespace {

constexpr Address kPageAddresses = 512;

Bytes TablePrefix(const DeviceTable& table) { return IdPrefix(RecordKind::kAddress, table.code()); }

Bytes PageKey(BytesView prefix, Address address) {
  return Bytes(prefix) + NumberBytes(address / kPageAddresses, sizeof address);
}

bool IsFull(BytesView page) {
  return !page.empty() && page.find_first_not_of('\xff') == BytesView::npos;
}

bool IsTaken(BytesView page, Address address) {
  return !page.empty() && (page[address % kPageAddresses / 8] >> address % 8 & 1) != 0;
}

}  // namespace

EntityId AddressRecordId(const DeviceTable& table, Address address) {
  EntityId id = TablePrefix(table);
  AppendNumber(id, address, sizeof address);
  return id;
}

void Occupancy::Track(const DeviceTable& table, BytesView id, const std::optional<Bytes>& before,
                      const std::optional<Bytes>& after) {
  const BytesView prefix = Take(id, kIdPrefixBytes);
  const auto index_key = [&](BytesView record) {
    const BytesView part = Take(record, sizeof(RowRef::part));
    return Bytes(prefix).append(record).append(part).append(id);
  };
  if (before) IL_CHECK(addresses_.Erase(index_key(*before)));
  if (after) IL_CHECK(addresses_.Put(index_key(*after), {}));
  const auto address = static_cast<Address>(ReadNumber(id));
  if (table.memory.order == TcamOrder::kOverlap) TrackOverlaps(table, address, before, after);
  if (before && after) return;

  const Bytes key = PageKey(prefix, address);
  Bytes page(pages_.Find(key).value_or(""));
  page.resize(kPageAddresses / 8);
  char& bits = page[address % kPageAddresses / 8];
  bits = static_cast<char>(bits ^ 1 << address % 8);
  if (Significant(page).empty()) {
    pages_.Erase(key);
  } else {
    pages_.Put(key, page);
  }
}

// The old index goes before the new one changes, so the nodes that no other state has are not
// cloned.
void Occupancy::TrackOverlaps(const DeviceTable& table, Address address,
                              const std::optional<Bytes>& before,
                              const std::optional<Bytes>& after) {
  std::shared_ptr<const OverlapIndex>& kept = overlaps_[table.code()];
  const auto index =
      kept ? std::make_shared<OverlapIndex>(*kept) : std::make_shared<OverlapIndex>(table);
  kept = index;
  if (before) index->Remove(index->layout().PatternOf(table, RowRef::Decode(*before)), address);
  if (after) index->Add(index->layout().PatternOf(table, RowRef::Decode(*after)), address);
  if (index->empty()) overlaps_.erase(table.code());
}

const OverlapIndex* Occupancy::OverlapsOf(const DeviceTable& table) const {
  const auto found = overlaps_.find(table.code());
  return found == overlaps_.end() ? nullptr : found->second.get();
}

std::vector<Address> Occupancy::AddressesOf(const DeviceTable& table, BytesView key) const {
  const Bytes prefix = TablePrefix(table).append(key);
  std::vector<Address> addresses;
  for (auto it = addresses_.Seek(prefix); it.within(prefix); it.Next()) {
    const auto place = RowRef::Decode(it.key().substr(prefix.size()));  // The part comes first too.
    if (place.part != RowRef::kHold) addresses.push_back(ReadNumber(place.key));
  }
  return addresses;
}

BytesView Occupancy::Page(const DeviceTable& table, Address address) const {
  return pages_.Find(PageKey(TablePrefix(table), address)).value_or("");
}

std::optional<Address> Occupancy::FirstFree(const DeviceTable& table, Address from,
                                            Address to) const {
  while (from < to) {
    const BytesView page = Page(table, from);
    const Address end = std::min(to, (from / kPageAddresses + 1) * kPageAddresses);
    for (from = IsFull(page) ? end : from; from < end; ++from) {
      if (!IsTaken(page, from)) return from;
    }
  }
  return std::nullopt;
}

std::optional<Address> Occupancy::LastFree(const DeviceTable& table, Address from,
                                           Address to) const {
  while (from < to) {
    const BytesView page = Page(table, to - 1);
    const Address start = std::max(from, (to - 1) / kPageAddresses * kPageAddresses);
    for (to = IsFull(page) ? start : to; to > start; --to) {
      if (!IsTaken(page, to - 1)) return to - 1;
    }
  }
  return std::nullopt;
}

}  // namespace interlock
