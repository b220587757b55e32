// Which row stands at which address of the TCAMs and hash memories.
//
// The truth is one record for each occupied address, kept among the state's entities so that the
// journal holds it. This class has the indexes that follow from those records.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "model/base/shared_map.h"
#include "model/intent/entity.h"

namespace interlock {

// One of the rows of a key; see RowKeys().
struct RowRef {
  // The part of a RowRef that is no row: it holds an address to which one of the key's may move.
  static constexpr uint32_t kHold = UINT32_MAX;

  Bytes key;
  uint32_t part = 0;

  auto operator<=>(const RowRef&) const = default;

  // The record: the part in four bytes, and the key.
  Bytes Encode() const { return NumberBytes(part, sizeof part) + key; }
  static RowRef Decode(BytesView record) {
    return {Bytes(record.substr(sizeof part)),
            static_cast<uint32_t>(ReadNumber(record.substr(0, sizeof part)))};
  }
};

// The kind, DeviceTable::code() in two bytes, and the address in four.
EntityId AddressRecordId(const DeviceTable& table, Address address);

class OverlapIndex;

class Occupancy {
 public:
  // Follows one change of a record of the table.
  void Track(const DeviceTable& table, BytesView id, const std::optional<Bytes>& before,
             const std::optional<Bytes>& after);

  // By part; empty if the key has no rows.
  std::vector<Address> AddressesOf(const DeviceTable& table, BytesView key) const;
  // The first free address in [from, to), and the last.
  std::optional<Address> FirstFree(const DeviceTable& table, Address from, Address to) const;
  std::optional<Address> LastFree(const DeviceTable& table, Address from, Address to) const;
  // Of a TCAM in the order of overlaps; null while it is empty. It lasts until the next change.
  const OverlapIndex* OverlapsOf(const DeviceTable& table) const;

 private:
  void TrackOverlaps(const DeviceTable& table, Address address, const std::optional<Bytes>& before,
                     const std::optional<Bytes>& after);
  BytesView Page(const DeviceTable& table, Address address) const;

  SharedMap addresses_;  // A set of table + key + part + address.
  SharedMap pages_;      // A bit for each address, by table and page; an empty page is absent.
  std::map<uint16_t, std::shared_ptr<const OverlapIndex>> overlaps_;  // By DeviceTable::code().
};

}  // namespace interlock
