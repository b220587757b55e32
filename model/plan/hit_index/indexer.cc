#include "model/plan/hit_index/indexer.h"

#include <absl/container/flat_hash_set.h>

#include "model/intent/free_number.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/placement/place_rows.h"
#include "model/placement/tcam.h"
#include "model/plan/hit_index/negotiation.h"
#include "model/plan/hit_index/requested_addresses.h"
#include "model/program/memory.h"

namespace interlock {
namespace {

// One way to place some rows, tried out beside the edit.
struct Trial {
  std::vector<Change> changes;
  std::vector<Move> moves;
};

StatusOr<Trial> TryPlacing(const State& state, Shortcuts shortcuts, DeviceTableIndex table,
                           const std::vector<RowRef>& rows, bool rows_leave,
                           std::function<bool(const RowRef&)> immovable) {
  Trial trial;
  Edit scratch(state, rows.size());
  AddressAllocator allocator(scratch, table, trial.moves, shortcuts);
  allocator.SetImmovable(std::move(immovable));
  IL_RETURN_IF_ERROR(PlaceInMemory(allocator, rows, rows_leave));
  trial.changes = scratch.TakeChanges();
  return trial;
}

// Refuses at the first row that would have to move, so it never works out a chain of moves.
Status PlaceWithoutMoves(AddressAllocator& allocator, const std::vector<RowRef>& rows,
                         const std::function<Status(const RowRef&)>& check_movable) {
  for (const RowRef& row : rows) {
    if (const std::optional<RowRef> other = RowThatMustMove(allocator, row)) {
      IL_RETURN_IF_ERROR(check_movable(*other));
      return CannotWait();
    }
    IL_RETURN_IF_ERROR(PlaceInMemory(allocator, {&row, 1}, /*rows_leave=*/false));
  }
  return OkStatus();
}

// They start as the table's reservations.
Obstacles& ObstaclesOf(const State& state, TableIndex table,
                       std::map<TableIndex, Obstacles>& known) {
  const auto [found, added] = known.try_emplace(table);
  const Bytes prefix = IdPrefix(RecordKind::kReservation, Raw(table));
  for (auto it = state.entities().Seek(prefix); added && it.within(prefix); it.Next()) {
    for (const Address address : HitIndexesOf(state, DecodeEntry(it.key(), it.value())))
      found->second.addresses.insert(address);
  }
  return found->second;
}

// Refuses a row that known obstacles cut off from every free address, without a chain of moves. In
// the order of overlaps, a chain can go past an obstacle.
Status CheckNotCutOff(AddressAllocator allocator, const std::vector<RowRef>& rows,
                      const std::set<Address>& suspects,
                      const std::function<Status(const RowRef&)>& check_movable) {
  if (suspects.empty() || allocator.table().memory.order == TcamOrder::kOverlap) return OkStatus();
  allocator.SetImmovable([&](const RowRef& row) { return !check_movable(row).ok(); });
  for (size_t i = 0; i < rows.size(); ++i) {
    if (i + 1 < rows.size() && rows[i + 1].part != 0) continue;
    if (const auto obstacle = ImmovableRowInTheWay(allocator, rows[i], suspects))
      return check_movable(*obstacle);
  }
  return OkStatus();
}

// Immovable rows keep such a move from being planned, but a dependent may arrive while the move is
// open.
Status CheckRowsMayChange(const Program& program, const Entry& old, const Entry& fresh) {
  const bool follows = program[old.table].has(IndexPolicy::kFollow) && !old.reservation;
  if (follows || old.all_indexes != fresh.all_indexes) return OkStatus();
  return FailedPrecondition(
      "the transaction would change the hit index of {}, which stands for all the indexes of its "
      "source and cannot move; delete that in this transaction or before, or deny its source's "
      "move",
      Describe(program, IdOf(old)));
}

}  // namespace

Indexer::Indexer(Steps& steps, Edit& edit, Placing& placing)
    : steps_(steps), edit_(edit), program_(edit.program()), placing_(placing) {
  if (const auto move = placing.approved ? FindMove(edit.after(), *placing.approved) : std::nullopt)
    Expect(move->entry.table);
}

void Indexer::NoteChanges() {
  if (program_.indexed_tables.empty()) return;
  for (; changes_seen_ < edit_.changes().size(); ++changes_seen_) {
    const EntityId& id = edit_.changes()[changes_seen_].id;
    const TableIndex table{OwnerOf(id)};
    if (!IsEntryOrReservation(id) || !program_[table].indexed()) continue;
    std::vector<size_t>& changes = changes_of_[table];
    if (changes.empty()) Expect(table);
    changes.push_back(changes_seen_);
  }
}

std::optional<TableIndex> Indexer::Next() {
  NoteChanges();
  return due_.empty() ? std::nullopt : std::optional(due_.begin()->second);
}

void Indexer::RequestAddresses(const Entry& entry, std::vector<Address> addresses) {
  requested_addresses_[IdOf(entry.table, entry.key)] = std::move(addresses);
}

Status Indexer::Place(TableIndex table) {
  IL_ASSIGN_OR_RETURN(std::vector<AffectedEntry> entries, Gather(table));
  due_.erase(due_.begin());
  if (!program_[table].index_fields.empty()) IL_RETURN_IF_ERROR(Bind(table, entries));
  if (!program_[table].hit_index) return OkStatus();
  if (program_[table].has(IndexPolicy::kExplicit))
    IL_RETURN_IF_ERROR(VacateRequested(table, entries));
  IL_RETURN_IF_ERROR(PlaceSources(table, entries));
  for (const AffectedEntry& entry : entries) {
    const bool same =
        entry.old && entry.fresh && entry.old->handle == entry.fresh->handle &&
        HitIndexesOf(edit_.before(), *entry.old) == HitIndexesOf(edit_.after(), *entry.fresh);
    if (same) continue;
    if (entry.old) NoteDependents(DependentsOf(edit_.before(), *entry.old));
    if (entry.fresh) NoteDependents(DependentsOf(edit_.after(), *entry.fresh));
  }
  MakeApprovedMove(table);
  return OkStatus();
}

StatusOr<std::vector<Indexer::AffectedEntry>> Indexer::Gather(TableIndex table) {
  std::vector<AffectedEntry> entries;
  absl::flat_hash_set<Bytes> seen;
  NoteChanges();
  for (const size_t i : changes_of_[table]) {
    const Bytes key = edit_.changes()[i].id.substr(kIdPrefixBytes);
    if (!key.empty() && seen.insert(key).second) entries.push_back({key, edit_.UpdateOf(i)});
  }
  for (const Bytes& key : outdated_[table]) {
    if (!seen.contains(key)) entries.push_back({key});
  }
  const DeviceTable& device = program_.DeviceTableOf(table);
  int64_t keys = 0;
  Footprint footprint = steps_.footprint;
  for (AffectedEntry& entry : entries) {
    entry.old = FindEntry(edit_.before(), table, entry.key);
    entry.fresh = FindEntry(edit_.after(), table, entry.key);
    if (entry.old) entry.had = DeviceKeysOf(edit_.before(), *entry.old);
    if (!entry.fresh) continue;
    // A few bytes of request can ask for millions of keys, so they are counted before they are
    // built.
    const uint64_t count = DeviceKeyCount(edit_.after(), *entry.fresh);
    keys += static_cast<int64_t>(count);
    if (keys > 4 * device.size)
      return NeedsBreakBeforeMake(device, {.inserts = keys}, Mode::kAny).status();
    IL_RETURN_IF_ERROR(footprint.AddRows(count, entry.key.size()));
    entry.has = DeviceKeysOf(edit_.after(), *entry.fresh);
  }
  return entries;
}

Status Indexer::Bind(TableIndex table, const std::vector<AffectedEntry>& entries) {
  for (const AffectedEntry& entry : entries) {
    const std::set<BytesView> kept(entry.has.begin(), entry.has.end());
    for (const Bytes& key : entry.had) {
      if (!kept.contains(key)) edit_.Put(IdOf(table, key, RecordKind::kBinding), std::nullopt);
    }
  }
  for (const AffectedEntry& entry : entries) {
    for (const Bytes& key : entry.has) {
      const EntityId id = IdOf(table, key, RecordKind::kBinding);
      const auto owner = edit_.after().entities().Find(id);
      if (owner == entry.key) continue;
      if (owner) {
        return entry.Blame(AlreadyExists(
            "{} needs a row that {} has, since one of them stands for all the indexes of an "
            "entry; change or delete that one",
            Describe(program_, IdOf(table, entry.key)), Describe(program_, IdOf(table, *owner))));
      }
      edit_.Put(id, entry.key);
    }
  }
  return OkStatus();
}

// Handles rise and wrap around, so that a controller's stale one is unlikely to name a new entry.
// One that an earlier step has freed is not given while a dependent still names it.
Status Indexer::GiveHandle(AffectedEntry& entry) {
  if (!entry.fresh || entry.fresh->handle) return OkStatus();
  const TableIndex table = entry.fresh->table;
  const uint64_t count = uint64_t{1} << program_[table].handle_bits;
  const auto number =
      FindFree(edit_.Last(Serial::kHandles, table) % count + 1, count, [&](uint64_t n) {
        const Referent referent = IndexReferent({table, n % count});
        return !edit_.before().ProviderOf(referent) && !edit_.after().ProviderOf(referent) &&
               edit_.before().UsersOf(referent, 1).empty();
      });
  if (!number) {
    return Exhausted(
        "table {} is full: all {} handles that its dependents' keys can hold are "
        "taken; delete some entries first",
        program_[table].name, count);
  }
  edit_.SetLast(Serial::kHandles, *number, table);
  entry.fresh->handle = static_cast<Handle>(*number % count);
  edit_.Put(*entry.fresh);
  return OkStatus();
}

// Under the explicit policy, an entry may want an address that another leaves for a new one.
Status Indexer::VacateRequested(TableIndex table, const std::vector<AffectedEntry>& entries) {
  std::set<Address> all_requested;
  std::vector<std::pair<const AffectedEntry*, Address>> leaving;
  for (const AffectedEntry& entry : entries) {
    const auto requested = requested_addresses_.find(IdOf(table, entry.key));
    if (!entry.fresh || requested == requested_addresses_.end()) continue;
    all_requested.insert(requested->second.begin(), requested->second.end());
    const std::vector<Address> held = HitIndexesOf(edit_.after(), *entry.fresh);
    if (!held.empty() && held != requested->second) leaving.emplace_back(&entry, held[0]);
  }
  for (const auto& [entry, address] : leaving) {
    if (!all_requested.contains(address)) continue;
    if (steps_.mode == Mode::kHitless) {
      return entry->Blame(AlreadyExists(
          "hit index {} is taken by {} until the transaction ends; move that in a transaction of "
          "its own, or use mode \"atomic\" or \"any\"",
          address, Describe(program_, IdOf(table, entry->key))));
    }
    Vacate(table, address);
  }
  return OkStatus();
}

Status Indexer::PlaceSources(TableIndex table, std::vector<AffectedEntry>& entries) {
  const DeviceTableIndex device_index = program_[table].device_table;
  const DeviceTable& device = program_[device_index];
  const auto addresses_of = [&](BytesView key) {
    return edit_.after().occupancy().AddressesOf(device, key);
  };
  const bool follows = program_[table].has(IndexPolicy::kFollow);
  std::vector<Address> leaving;
  std::vector<BytesView> arriving;
  absl::flat_hash_set<Bytes> staying;
  Demand demand;
  for (AffectedEntry& entry : entries) {
    if (!entry.fresh) continue;
    const auto all_requested = requested_addresses_.find(IdOf(table, entry.key));
    std::span<const Address> requested;
    if (all_requested != requested_addresses_.end()) requested = all_requested->second;
    if (requested.empty() && !entry.had.empty() && !entry.has.empty() && entry.had != entry.has)
      IL_RETURN_IF_ERROR(entry.Blame(CheckRowsMayChange(program_, *entry.old, *entry.fresh)));
    if (!follows)
      IL_RETURN_IF_ERROR(
          entry.Blame(PlaceAsRequested(*entry.fresh, entry.has, requested, edit_, leaving)));
    for (const Bytes& key : entry.has) {
      staying.insert(key);
      if (!addresses_of(key).empty()) continue;
      arriving.emplace_back(key);
      demand.inserts += static_cast<int64_t>(RowCount(device, key));
    }
  }
  std::vector<BytesView> going;
  for (const AffectedEntry& entry : entries) {
    for (const Bytes& key : entry.had) {
      if (staying.contains(key)) continue;
      going.emplace_back(key);
      // Another mode is a cure only if it would free the row sooner than this one does.
      if (!entry.fresh && steps_.mode == Mode::kHitless)
        demand.deletes += static_cast<int64_t>(RowCount(device, key));
    }
  }
  demand.used = edit_.after().RowsUsed(device_index);
  IL_RETURN_IF_ERROR(NeedsBreakBeforeMake(device, demand, Mode::kHitless).status());
  // Only now, since a full table may have no free handle, which takes a long search to find out.
  for (AffectedEntry& entry : entries) {
    if (follows) IL_RETURN_IF_ERROR(GiveHandle(entry));
  }
  std::vector<RowRef> rows;
  Footprint footprint = steps_.footprint;
  for (const BytesView key : arriving) {
    const uint32_t parts = RowCount(device, key);
    IL_RETURN_IF_ERROR(footprint.AddRows(parts, key.size()));
    for (uint32_t part = 0; part < parts; ++part) rows.push_back({Bytes(key), part});
  }
  if (!rows.empty()) IL_RETURN_IF_ERROR(PlaceNewRows(table, rows, demand.deletes > 0));
  for (const BytesView key : going) {
    for (const Address address : addresses_of(key)) leaving.push_back(address);
  }
  for (const Address address : leaving) Vacate(table, address);
  return OkStatus();
}

// The first trial ignores immovable rows: it is the better one if it meets none, and else names
// one.
Status Indexer::PlaceNewRows(TableIndex table, const std::vector<RowRef>& rows, bool rows_leave) {
  const DeviceTableIndex device = program_[table].device_table;
  const bool negotiates = program_[table].has(IndexPolicy::kNegotiate);
  const Shortcuts& shortcuts = steps_.shortcuts;
  const bool is_tcam = program_[device].memory.kind == MemoryKind::kTcam;
  Obstacles own;
  Obstacles& obstacles = is_tcam && !shortcuts.fit_only && shortcuts.obstacles != nullptr
                             ? ObstaclesOf(edit_.before(), table, *shortcuts.obstacles)
                             : own;
  const auto check = [&](const RowRef& row) {
    if (const auto stuck = obstacles.stuck.find(row); stuck != obstacles.stuck.end())
      return stuck->second;
    return CheckMovable(edit_.before(), {table, row}, placing_.move_context);
  };
  std::vector<Move> none;
  AddressAllocator allocator(edit_, device, none);
  if (is_tcam && shortcuts.fit_only && allocator.MovesAreDear())
    return PlaceWithoutMoves(allocator, rows, check);
  IL_RETURN_IF_ERROR(CheckNotCutOff(allocator, rows, obstacles.addresses, check));
  IL_ASSIGN_OR_RETURN(
      Trial trial, TryPlacing(edit_.after(), steps_.shortcuts, device, rows, rows_leave, nullptr));
  Status obstacle;
  for (size_t i = 0; i < trial.moves.size() && obstacle.ok(); ++i) {
    obstacle = check(trial.moves[i].row_ref);
    if (!obstacle.ok()) obstacles.addresses.insert(trial.moves[i].from);
  }
  // Asking for the fewest moves makes each approval bring a waiting transaction nearer its end.
  if (!obstacle.ok() || (negotiates && !trial.moves.empty())) {
    auto around = TryPlacing(edit_.after(), steps_.shortcuts, device, rows, rows_leave,
                             [&](const RowRef& row) { return !check(row).ok(); });
    if (!around.ok()) return obstacle.ok() ? around.status() : obstacle;
    trial = *std::move(around);
  }
  if (negotiates && !trial.moves.empty()) {
    if (placing_.asked.empty()) placing_.asked = trial.moves;
    PlaceAnywhere(allocator, rows);
    return OkStatus();
  }
  for (const Move& move : trial.moves) {
    const Status status = Relocate(table, move);
    if (status.ok()) continue;
    obstacles.addresses.insert(move.from);
    return obstacles.stuck[move.row_ref] =
               At(fmt::format("a row of {} must move with its dependents", program_[table].name),
                  status);
  }
  if (!trial.moves.empty()) edit_.Rebase(steps_.state);
  for (Change& change : trial.changes) edit_.Put(change.id, std::move(change.after));
  return OkStatus();
}

Status Indexer::Relocate(TableIndex table, const Move& move) {
  Edit step(steps_.state, 0);
  Placing placing{placing_.unix_time_us};
  Indexer indexer(steps_, step, placing);
  indexer.NoteDependents(
      DependentsOf(step.before(), EntryBehind(step.before(), table, move.row_ref.key).value()));
  step.Put(AddressRecordId(program_[move.table], move.to), move.row_ref.Encode());
  step.Put(AddressRecordId(program_[move.table], move.from), std::nullopt);
  while (const auto dependent = indexer.Next()) IL_RETURN_IF_ERROR(indexer.Place(*dependent));
  return steps_.Add(step);
}

// The move is closed already if the approval's updates have deleted its entry.
void Indexer::MakeApprovedMove(TableIndex table) {
  const auto move = placing_.approved ? FindMove(edit_.after(), *placing_.approved) : std::nullopt;
  if (!move || move->entry.table != table) return;
  const DeviceTable& device = program_.DeviceTableOf(table);
  NoteDependents(
      DependentsOf(edit_.before(), EntryBehind(edit_.before(), table, move->row.key).value()));
  edit_.Put(AddressRecordId(device, move->to), move->row.Encode());
  Vacate(table, move->from);
  if (device.memory.kind == MemoryKind::kTcam && device.memory.order == TcamOrder::kPriority)
    return;
  // In the other memories a batch is not placed with the fewest moves, so this is what ends it.
  Pending pending = FindPending(edit_.after(), move->pending).value();
  pending.spared.emplace(table, move->row);
  Negotiation(edit_, placing_.unix_time_us).Save(pending);
}

void Indexer::Vacate(TableIndex table, Address address) {
  const EntityId id = AddressRecordId(program_.DeviceTableOf(table), address);
  const RowRef row = RowRef::Decode(edit_.after().entities().Find(id).value());
  edit_.Put(id, std::nullopt);
  if (program_[table].has(IndexPolicy::kFollow)) return;
  placing_.vacated.push_back(
      {{table, address}, IdOf(table, KeyBehind(edit_.before(), table, row.key))});
  if (const auto move = MoveOf(edit_.after(), {table, row}))
    Negotiation(edit_, placing_.unix_time_us).Close(*move);
}

void Indexer::NoteDependents(const std::vector<EntityId>& ids) {
  for (const EntityId& id : ids) {
    const TableIndex table{OwnerOf(id)};
    outdated_[table].insert(id.substr(kIdPrefixBytes));
    Expect(table);
  }
}

}  // namespace interlock
