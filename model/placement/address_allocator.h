// One addressed memory while rows are being placed in it.
//
// Every step goes into the edit, and each move of a row that the device holds is listed. Run in the
// list's order, a move always finds its destination free, provided that the new rows come
// afterwards.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "model/intent/edit.h"

namespace interlock {

struct Move {
  DeviceTableIndex table{};
  RowRef row_ref;
  Address from = 0;
  Address to = 0;
};

class FullBuckets;

// What has kept rows of a TCAM with a hit index from moving, over a series of edits.
struct Obstacles {
  std::set<Address> addresses;     // Where such rows have stood; they may have gone since.
  std::map<RowRef, Status> stuck;  // Their dependents had no room to follow them.
};

// The work that placement may skip when many edits are tried one after the other.
struct Shortcuts {
  FullBuckets* full_buckets = nullptr;
  std::map<TableIndex, Obstacles>* obstacles = nullptr;
  // All that matters is whether the edit fits. Rows and ranges that could move to make room are put
  // in no order, so the state is good for nothing but the next such edit.
  bool fit_only = false;
};

class AddressAllocator {
 public:
  AddressAllocator(Edit& edit, DeviceTableIndex table, std::vector<Move>& moves,
                   Shortcuts shortcuts = {})
      : edit_(edit),
        index_(table),
        table_(edit.program()[table]),
        moves_(moves),
        shortcuts_(shortcuts) {}

  const Shortcuts& shortcuts() const { return shortcuts_; }
  const DeviceTable& table() const { return table_; }
  Address size() const { return table_.size; }
  int64_t FreeRows() const { return table_.size - edit_.after().RowsUsed(index_); }

  std::optional<RowRef> At(Address address) const;
  // The nearest occupied address at or after `address`, and before it.
  std::optional<Address> NextTaken(Address address) const;
  std::optional<Address> PreviousTaken(Address address) const;
  std::optional<Address> FirstFree(Address from, Address to) const {
    return edit_.after().occupancy().FirstFree(table_, from, to);
  }
  std::optional<Address> LastFree(Address from, Address to) const {
    return edit_.after().occupancy().LastFree(table_, from, to);
  }

  // As in Occupancy.
  const OverlapIndex* overlaps() const { return edit_.after().occupancy().OverlapsOf(table_); }
  // Where the new rows stand. To shift one of them takes no move.
  const std::set<Address>& unwritten() const { return unwritten_; }

  // Of the row at an occupied address.
  int32_t PrecedenceAt(Address address) const;
  // The occupied addresses in [from, to), with their rows' precedence.
  std::vector<std::pair<Address, int32_t>> Survey(Address from, Address to) const;

  // Names the rows that must stay where they are. New rows are always free to move.
  void SetImmovable(std::function<bool(const RowRef&)> immovable) {
    immovable_ = std::move(immovable);
  }
  bool has_immovable_rows() const { return immovable_ != nullptr; }
  bool IsImmovable(Address address) const {
    return has_immovable_rows() && !unwritten_.contains(address) && immovable_(At(address).value());
  }
  // Whether a move is refused, or needs the controller.
  bool MovesAreDear() const;

  void Assign(const RowRef& row_ref, Address address);
  void Shift(Address from, Address to);
  void Evict(BytesView key);

  // What the allocator remembers from one transaction to the next.
  Bytes memo() const;
  void set_memo(Bytes memo);

 private:
  void Set(Address address, std::optional<Bytes> record);

  Edit& edit_;
  const DeviceTableIndex index_;
  const DeviceTable& table_;
  std::vector<Move>& moves_;
  const Shortcuts shortcuts_;
  std::function<bool(const RowRef&)> immovable_;
  std::set<Address> unwritten_;
};

}  // namespace interlock
