// Gives the entries of indexed tables their device keys, handles and addresses.
//
// It works table by table, sources first, since a dependent's key needs its source's addresses.
// Under the follow policy each move becomes a step of its own, before the edit: ordered like any
// other, that step copies the dependents, moves the row and removes the old dependents.
//
// An address that an edit frees is not used again within it, so no packet that still carries it can
// meet another entry's dependents. The exception is an explicit address outside hitless mode.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "model/plan/check/reference_check.h"
#include "model/plan/hit_index/immovable_rows.h"
#include "model/plan/rows/steps.h"

namespace interlock {

// What the edits of one transaction share.
struct Placing {
  int64_t unix_time_us = 0;
  MoveContext move_context;
  std::optional<MoveId> approved;

  std::vector<Vacated> vacated;
  // The moves that the controller must approve first. If there are any, the edit has put its rows
  // just anywhere, and is good only for finding other faults.
  std::vector<Move> asked;
};

class Indexer {
 public:
  // `edit` starts from `steps.state`, and is rebased whenever a step is added.
  Indexer(Steps& steps, Edit& edit, Placing& placing);

  const Placing& placing() const { return placing_; }
  const Steps& steps() const { return steps_; }
  // Passes Update::addresses on.
  void RequestAddresses(const Entry& entry, std::vector<Address> addresses);
  // Says that a table has updates.
  void Expect(TableIndex table) { due_.emplace(-program_.DeviceTableOf(table).rank, table); }
  // The next of the tables that have updates, changes or an approved move, or whose sources have
  // changed. They come in the order of Program::indexed_tables.
  std::optional<TableIndex> Next();
  // Call it for each table that Next() gives, once that table's updates are in the edit.
  Status Place(TableIndex table);

 private:
  // An entry whose rows may change.
  struct AffectedEntry {
    Bytes key;
    std::optional<size_t> update;
    std::optional<Entry> old;
    std::optional<Entry> fresh;
    std::vector<Bytes> had;  // Device keys.
    std::vector<Bytes> has;

    Status Blame(const Status& status) const { return update ? InUpdate(*update, status) : status; }
  };

  void NoteChanges();
  StatusOr<std::vector<AffectedEntry>> Gather(TableIndex table);
  Status Bind(TableIndex table, const std::vector<AffectedEntry>& entries);
  Status GiveHandle(AffectedEntry& entry);
  Status VacateRequested(TableIndex table, const std::vector<AffectedEntry>& entries);
  Status PlaceSources(TableIndex table, std::vector<AffectedEntry>& entries);
  Status PlaceNewRows(TableIndex table, const std::vector<RowRef>& rows, bool rows_leave);
  Status Relocate(TableIndex table, const Move& move);
  void MakeApprovedMove(TableIndex table);
  void Vacate(TableIndex table, Address address);
  void NoteDependents(const std::vector<EntityId>& ids);

  Steps& steps_;
  Edit& edit_;
  const Program& program_;
  Placing& placing_;
  std::set<std::pair<int, TableIndex>> due_;  // By falling rank.
  std::map<EntityId, std::vector<Address>> requested_addresses_;
  std::map<TableIndex, std::set<Bytes>> outdated_;        // Keys whose sources have changed.
  std::map<TableIndex, std::vector<size_t>> changes_of_;  // Positions among the edit's changes,
  size_t changes_seen_ = 0;                               // up to this one.
};

}  // namespace interlock
