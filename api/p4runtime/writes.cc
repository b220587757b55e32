#include "api/p4runtime/writes.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "api/codec/p4runtime/builtins.h"
#include "api/codec/p4runtime/digest_notes.h"
#include "api/codec/p4runtime/entities.h"
#include "api/p4runtime/cells.h"
#include "api/p4runtime/stream/role_scope.h"
#include "api/service/budget.h"
#include "model/base/error_list.h"
#include "model/base/limits.h"

namespace interlock::p4runtime {
namespace {

using WriteRequest = p4::v1::WriteRequest;

StatusOr<Op> OpOf(p4::v1::Update::Type type) {
  if (type == p4::v1::Update::INSERT) return Op::kInsert;
  if (type == p4::v1::Update::MODIFY) return Op::kModify;
  if (type == p4::v1::Update::DELETE) return Op::kDelete;
  return Invalid("the update has no type; use INSERT, MODIFY or DELETE");
}

Status CheckModify(Op op, std::string_view kind) {
  return op == Op::kModify ? OkStatus() : Invalid("a {} always exists; use MODIFY", kind);
}

// P4Runtime keeps OUT_OF_RANGE for indexes, which are checked before the planner sees them.
Status AsUpdateError(const Status& refusal) {
  return absl::IsOutOfRange(refusal) ? Invalid("{}", MessageOf(refusal)) : refusal;
}

// Whether a transaction's error says nothing of its updates.
bool IsCallError(const Status& status) {
  return !UpdateOf(status) && (absl::IsUnavailable(status) || absl::IsAborted(status) ||
                               absl::IsUnimplemented(status) || IsPastLimit(status));
}

// What P4Runtime forbids and the model allows.
Status CheckGuards(const Table& table, Op op, const Entry& entry) {
  if (entry.key.empty()) {
    if (op == Op::kModify && table.const_default && table.direct_meter) {
      return PermissionDenied(
          "the default of table {} is const; modify its meter with a DirectMeterEntry", table.name);
    }
    if (op != Op::kModify || !table.profile) return OkStatus();
    return PermissionDenied("table {} has a profile, so its default is const", table.name);
  }
  if (!table.const_entries ||
      (op == Op::kModify && entry.target == Target() && entry.metadata == Metadata()))
    return OkStatus();
  return PermissionDenied("the entries of table {} are const; modify only their direct resources",
                          table.name);
}

class WriteBatch {
 public:
  WriteBatch(const View& view, const WriteRequest& request, const MemoryHold& hold)
      : view_(view),
        hold_(hold),
        catalog_(*view.catalog),
        role_(RoleName(request.role(), request.role_id())),
        atomic_(request.atomicity() == WriteRequest::DATAPLANE_ATOMIC) {
    outcome_.items = request.updates_size();
    outcome_.all_or_nothing = request.atomicity() != WriteRequest::CONTINUE_ON_ERROR;
    transaction_.program = catalog_.program();
    transaction_.mode = atomic_ ? Mode::kAtomic : Mode::kHitless;
    transaction_.may_fall_back = true;
    transaction_.allows_empty_groups = true;
    transaction_.continue_on_error = !outcome_.all_or_nothing;
    transaction_.may_wait = false;
    transaction_.hold_memory = [this](size_t bytes) { return Hold(bytes); };
    transaction_.updates.reserve(outcome_.items);
    origins_.reserve(outcome_.items);
    for (const p4::v1::Update& update : request.updates()) {
      if (Status status = Add(update); !status.ok()) Fail(position_, status);
      if (!Hold(0).ok()) break;
      ++position_;
    }
  }

  StatusOr<Outcome> Run(const Transactor& transact) && {
    IL_RETURN_IF_ERROR(Hold(0));
    PacketPause* const pause = view_.data_plane.pause;
    if (atomic_ && pause == nullptr &&
        std::ranges::any_of(cells_, [](const Cell& cell) { return cell.write != nullptr; })) {
      return Unimplemented(
          "this backend cannot change counters and registers atomically; use another atomicity");
    }
    bool written = false;
    const auto write_cells = [&] {
      RestartCounts();
      WriteCells();
      written = true;
    };
    // No packet reads a counter, so only registers need the packets to wait.
    const bool pauses = atomic_ && writes_registers_ && !view_.saved;
    if (pauses) transaction_.with_plan = write_cells;
    if (outcome_.all_or_nothing) CheckCountedEntries();
    if (!transaction_.updates.empty()) {
      if (voided()) MarkUnreadable();
      IL_RETURN_IF_ERROR(Commit(transact));
    }
    if (!voided() && !written) pauses ? pause->WithoutPackets(write_cells) : write_cells();
    return std::move(outcome_);
  }

 private:
  struct Cell {
    size_t origin = 0;
    CellWrite write;   // Empty if the update only names a direct counter.
    EntityId counted;  // The entry that a DirectCounterEntry names.
  };

  bool voided() const { return outcome_.all_or_nothing && !outcome_.failures.empty(); }
  void Fail(size_t position, const Status& status) { outcome_.failures.emplace(position, status); }

  // For so much beyond what the batch has taken.
  Status Hold(size_t bytes) const { return hold_ ? hold_(taken_ + bytes) : OkStatus(); }
  // Short values are part of what each update is charged. A string that grows has room to spare.
  void NotePadded(size_t bytes) { taken_ += bytes > 64 ? 2 * bytes : 0; }

  Update& Push(Op op, Entity&& entity) {
    transaction_.updates.push_back({op, std::move(entity)});
    NoteLastUpdate();
    return transaction_.updates.back();
  }

  void NoteLastUpdate() {
    NotePadded(DataBytes(transaction_.updates.back().entity));
    origins_.push_back(position_);
  }

  Status PushCell(StatusOr<CellWrite> write, EntityId counted = {}) {
    if (!write.ok()) return write.status();
    NotePadded(2 * counted.size());
    cells_.push_back({position_, *std::move(write), std::move(counted)});
    return OkStatus();
  }

  void PushMeterReset(TableIndex table, std::optional<Bytes> key) {
    NotePadded(key ? key->size() : 0);
    cells_.push_back({position_, MeterCountsReset(view_, table, std::move(key))});
  }

  // An update that fails adds nothing.
  Status Add(const p4::v1::Update& update) {
    IL_ASSIGN_OR_RETURN(const Op op, OpOf(update.type()));
    const p4::v1::Entity& given = update.entity();
    IL_RETURN_IF_ERROR(role_.CheckAnnotated(catalog_, P4IdOf(given)));
    const auto& set = given.table_entry().action().action_profile_action_set();
    const size_t items = set.action_profile_actions_size() + given.value_set_entry().members_size();
    if (items > 0) IL_RETURN_IF_ERROR(Hold(3 * items * catalog_.widest_call()));
    switch (given.entity_case()) {
      case p4::v1::Entity::kTableEntry:
        return AddEntry(op, given.table_entry());
      case p4::v1::Entity::kCounterEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "counter"));
        return PushCell(CounterWrite(view_, given.counter_entry()));
      case p4::v1::Entity::kRegisterEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "register"));
        if (const auto array = FindRegister(view_, given.register_entry().register_id());
            array.ok())
          NotePadded(view_.program()[array->index].cell.bytes());
        IL_RETURN_IF_ERROR(PushCell(RegisterWrite(view_, given.register_entry())));
        writes_registers_ = true;
        return OkStatus();
      case p4::v1::Entity::kDirectCounterEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "direct counter"));
        return AddDirectCounter(given.direct_counter_entry());
      case p4::v1::Entity::kDirectMeterEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "direct meter"));
        return AddDirectMeter(given.direct_meter_entry());
      case p4::v1::Entity::kMeterEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "meter"));
        return AddMeter(given.meter_entry());
      case p4::v1::Entity::kDigestEntry:
        return AddDigest(op, given.digest_entry());
      case p4::v1::Entity::kValueSetEntry:
        IL_RETURN_IF_ERROR(CheckModify(op, "value set"));
        break;
      default:
        break;
    }
    IL_ASSIGN_OR_RETURN(Entity entity, p4wire::ReadEntity(catalog_, given, op == Op::kDelete));
    Push(op, std::move(entity));
    return OkStatus();
  }

  Status AddEntry(Op op, const p4::v1::TableEntry& given) {
    Status status = ReadEntryUpdate(op, given, transaction_.updates.emplace_back());
    status.ok() ? NoteLastUpdate() : transaction_.updates.pop_back();
    return status;
  }

  Status ReadEntryUpdate(Op op, const p4::v1::TableEntry& given, Update& update) {
    if (given.is_const()) return Invalid("only a read sets is_const; leave it out");
    update.op = op;
    auto& entry = std::get<Entry>(update.entity);
    IL_RETURN_IF_ERROR(p4wire::ReadTableEntry(catalog_, given, op == Op::kDelete, entry));
    const Table& table = view_.program()[entry.table];
    IL_RETURN_IF_ERROR(CheckGuards(table, op, entry));
    if (op != Op::kDelete) {
      if (given.has_time_since_last_hit())
        return Invalid("only a read sets time_since_last_hit; leave it out");
      if (given.idle_timeout_ns() != 0 && table.idles) IL_RETURN_IF_ERROR(CheckIdleTimes(view_));
      if (entry.meter) IL_RETURN_IF_ERROR(CheckDirect(table, Direct::kMeter));
      if (given.has_counter_data())
        IL_RETURN_IF_ERROR(AddCounterData(op, entry, given.counter_data()));
      if (given.has_meter_counter_data() && op == Op::kModify)
        PushMeterReset(entry.table, entry.key);
    }
    if (op == Op::kModify && std::holds_alternative<std::monostate>(entry.target)) {
      if (!entry.key.empty()) {
        update.op = Op::kPatch;
        update.clears_meter = update.clears_metadata = true;
        return OkStatus();
      }
      entry.metadata = {.idle_timeout_ns =
                            entry.metadata.idle_timeout_ns};  // For the planner to refuse.
    }
    return OkStatus();
  }

  Status AddCounterData(Op op, const Entry& entry, const p4::v1::CounterData& data) {
    IL_RETURN_IF_ERROR(CheckDirect(view_.program()[entry.table], Direct::kCounter));
    const bool as_it_starts =
        op == Op::kInsert && data.packet_count() == 0 && data.byte_count() == 0;
    return as_it_starts ? OkStatus() : PushCell(DirectCounterWrite(view_, entry, data));
  }

  StatusOr<Entry> EntryNamedBy(const p4::v1::TableEntry& given, Direct resource) const {
    Entry entry;
    IL_ASSIGN_OR_RETURN(entry.table, catalog_.FindTable(given.table_id()));
    const Table& table = view_.program()[entry.table];
    IL_RETURN_IF_ERROR(CheckDirect(table, resource));
    IL_ASSIGN_OR_RETURN(entry.key, p4wire::ReadKey(table, given));
    return entry;
  }

  Status AddDirectCounter(const p4::v1::DirectCounterEntry& given) {
    IL_ASSIGN_OR_RETURN(const Entry entry, EntryNamedBy(given.table_entry(), Direct::kCounter));
    return PushCell(given.has_data() ? DirectCounterWrite(view_, entry, given.data()) : CellWrite(),
                    IdOf(entry.table, entry.key));
  }

  Status AddDirectMeter(const p4::v1::DirectMeterEntry& given) {
    IL_ASSIGN_OR_RETURN(Entry entry, EntryNamedBy(given.table_entry(), Direct::kMeter));
    IL_RETURN_IF_ERROR(p4wire::CheckColourReset(given.counter_data()));
    if (given.has_config()) {
      IL_ASSIGN_OR_RETURN(entry.meter,
                          p4wire::ReadRates(view_.program()[entry.table], given.config()));
    }
    if (given.has_counter_data()) PushMeterReset(entry.table, entry.key);
    Push(Op::kPatch, std::move(entry)).clears_meter = true;
    return OkStatus();
  }

  Status AddMeter(const p4::v1::MeterEntry& given) {
    IL_ASSIGN_OR_RETURN(Entity entity, p4wire::ReadMeter(catalog_, given, false));
    auto& cell = std::get<Entry>(entity);
    if (given.has_index()) {
      if (given.has_counter_data()) PushMeterReset(cell.table, cell.key);
      Push(Op::kModify, std::move(entity));
      return OkStatus();
    }
    const Table& meter = view_.program()[cell.table];
    if (origins_.size() + meter.size > limits::kUpdates) {
      return Exhausted("the cells of meter {} take the batch past {} updates; give an index",
                       meter.name, limits::kUpdates);
    }
    taken_ += kUpdateCost * meter.size;
    IL_RETURN_IF_ERROR(Hold(0));
    if (given.has_counter_data()) PushMeterReset(cell.table, std::nullopt);
    for (int64_t index = 0; index < meter.size; ++index) {
      cell.key = NumberBytes(index, cell.key.size());
      Push(Op::kModify, cell);
    }
    return OkStatus();
  }

  Status AddDigest(Op op, const p4::v1::DigestEntry& given) {
    IL_ASSIGN_OR_RETURN(Note note, p4wire::DigestNote(catalog_, given.digest_id()));
    if (op != Op::kDelete) {
      if (view_.data_plane.packets == nullptr)
        return Unimplemented("this backend delivers no digests");
      const int position =
          catalog_.Find(p4wire::Catalog::Extern::kDigest, given.digest_id())->in_info;
      const std::string& given_name = catalog_.info().digests(position).preamble().name();
      if (P4RuntimeChannel* channel = view_.data_plane.channel; channel != nullptr && !view_.saved)
        IL_RETURN_IF_ERROR(channel->PrepareDigest(view_.program(), given_name));
      IL_ASSIGN_OR_RETURN(note.text, p4wire::DigestText(given));
    }
    Push(op, std::move(note));
    return OkStatus();
  }

  // Fails the direct counters whose entries will not exist once the sound updates are applied.
  void CheckCountedEntries() {
    absl::flat_hash_map<EntityId, bool> exists;
    for (const Cell& cell : cells_) {
      if (!cell.counted.empty())
        exists[cell.counted] = view_.state->entities().Find(cell.counted).has_value();
    }
    if (exists.empty()) return;
    for (size_t i = 0; i < origins_.size(); ++i) {
      const Update& update = transaction_.updates[i];
      const auto entry = exists.find(IdOf(update.entity));
      if (entry != exists.end() && !outcome_.failures.contains(origins_[i]))
        entry->second = update.op != Op::kDelete;
    }
    for (const Cell& cell : cells_) {
      const bool is_default = cell.counted.size() == kIdPrefixBytes;
      if (cell.counted.empty() || is_default || exists[cell.counted]) continue;
      Fail(cell.origin, NotFound("{} does not exist", Describe(view_.program(), cell.counted)));
    }
  }

  // The planner then finds the faults of the other updates, and commits nothing.
  void MarkUnreadable() {
    const auto& [origin, error] = *outcome_.failures.begin();
    transaction_.unreadable = InUpdate(origins_.size(), error);
    transaction_.updates.push_back({.entity = Note()});
    origins_.push_back(origin);
  }

  Status Commit(const Transactor& transact) {
    const StatusOr<Answer> answer = transact(transaction_);
    if (answer.ok()) {
      for (const auto& [update, refusal] : answer->refusals)
        Fail(origins_[update], AsUpdateError(refusal));
      return OkStatus();
    }
    if (IsCallError(answer.status())) return answer.status();
    for (const Status& error : ErrorsOf(answer.status())) {
      if (const auto update = UpdateOf(error); update && outcome_.all_or_nothing) {
        Fail(origins_[*update], AsUpdateError(error));
      } else {
        for (const size_t origin : origins_) Fail(origin, AsUpdateError(error));
      }
    }
    return OkStatus();
  }

  // To the planner, an insert of a key that the batch deletes or that was learned is a modify,
  // which keeps the entry's counts and idle time. So is the reset of a default.
  void RestartCounts() {
    const Program& program = view_.program();
    absl::flat_hash_set<EntityId> deleted;
    std::vector<Cell> restarts;
    for (size_t i = 0; i < origins_.size(); ++i) {
      const Update& update = transaction_.updates[i];
      const auto* entry = std::get_if<Entry>(&update.entity);
      if (entry == nullptr) continue;
      const Table& table = program[entry->table];
      if ((!table.direct_counter && !table.direct_meter && !table.idles) ||
          outcome_.failures.contains(origins_[i]))
        continue;
      const EntityId id = IdOf(entry->table, entry->key);
      if (update.op == Op::kDelete) deleted.insert(id);
      const bool reset =
          update.op == Op::kModify && entry->key.empty() && entry->target == Target();
      // A saved config keeps the count of an entry that an earlier write has deleted.
      const bool again =
          update.op == Op::kInsert && (view_.saved || deleted.contains(id) ||
                                       (table.learns && view_.state->entities().Find(id)));
      if (!reset && !again) continue;
      if (view_.data_plane.live_entries != nullptr && !view_.saved) {
        view_.data_plane.live_entries->Renew(program, *entry);
        continue;
      }
      // Many devices have no counter for a default, and would refuse its write.
      if (auto zero = DirectCounterWrite(view_, *entry, {});
          zero.ok() && table.direct_counter && (again || view_.saved))
        restarts.push_back({origins_[i], *std::move(zero)});
      if (table.direct_meter)
        restarts.push_back({origins_[i], MeterCountsReset(view_, entry->table, entry->key)});
    }
    cells_.insert(cells_.begin(), restarts.begin(), restarts.end());
  }

  // A cell that has gone since it was checked counts as written just before it went.
  void WriteCells() {
    if (!outcome_.all_or_nothing) CheckCountedEntries();
    Status status;
    for (const Cell& cell : cells_) {
      if (!cell.write || outcome_.failures.contains(cell.origin)) continue;
      // A device that does not answer is not waited for again.
      if (!absl::IsUnavailable(status)) status = cell.write();
      if (status.ok() || absl::IsNotFound(status) || absl::IsAborted(status)) continue;
      outcome_.all_or_nothing = false;
      Fail(cell.origin, status);
    }
  }

  const View& view_;
  const MemoryHold& hold_;
  const p4wire::Catalog& catalog_;
  const RoleScope role_;  // Without its config, which has admitted the whole call.
  const bool atomic_;
  bool writes_registers_ = false;
  size_t position_ = 0;
  size_t taken_ = 0;  // Bytes of memory, beyond what the message has been charged.
  Outcome outcome_;
  Transaction transaction_;
  std::vector<size_t> origins_;  // For each of the transaction's updates, the request's.
  std::vector<Cell> cells_;
};

}  // namespace

StatusOr<Outcome> RunWrite(const View& view, const WriteRequest& request,
                           const Transactor& transact, const MemoryHold& hold) {
  if (!WriteRequest::Atomicity_IsValid(request.atomicity()))
    return Unimplemented("atomicity {} is unknown", static_cast<int>(request.atomicity()));
  return WriteBatch(view, request, hold).Run(transact);
}

}  // namespace interlock::p4runtime
