#include "api/codec/json/event_writer.h"

#include <algorithm>
#include <map>

#include "api/codec/json/answers.h"
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/words.h"
#include "model/intent/confirmation.h"
#include "model/intent/rules.h"

namespace interlock::json {
namespace {

class EventWriter {
 public:
  EventWriter(Writer& out, const Event& event, size_t most_updates)
      : out_(out), event_(event), program_(*event.program), most_updates_(most_updates) {
    for (size_t i = 0; i < program_.tables.size(); ++i) {
      const Table& table = program_.tables[i];
      if (table.hit_index)
        sources_[program_[table.device_table].code()] = static_cast<TableIndex>(i);
    }
    for (const Change& change : event.changes) Gather(change);
    for (const auto& [id, change] : net_) {
      if (KindOf(id) == RecordKind::kAddress) GatherRows(change);
    }
  }

  void WriteUpdates() {
    std::map<EntityId, ReservationId> committed;
    for (const Change& change : event_.changes) {
      if (net_.empty() || KindOf(change.id) != RecordKind::kEntry || change.before) continue;
      const auto reserved = net_.find(WithKind(change.id, RecordKind::kReservation));
      if (reserved != net_.end() && reserved->second.before && !reserved->second.after) {
        committed[change.id] =
            DecodeEntry(reserved->first, *reserved->second.before).reservation.value().id;
      }
    }
    out_.Key("updates").BeginArray();
    // What ends a claim on a key stands before what makes the next.
    for (const auto& [id, change] : net_) {
      if (KindOf(id) == RecordKind::kReservation && change.before &&
          !committed.contains(WithKind(id, RecordKind::kEntry)) && CountUpdate()) {
        WriteForget(DecodeEntry(id, *change.before));
      }
    }
    for (const Change& change : event_.changes) {
      if (KindOf(change.id) == RecordKind::kReservation || !ShowsToController(change) ||
          !CountUpdate())
        continue;
      const auto commit = committed.find(change.id);
      WriteChange(change, commit == committed.end() ? std::nullopt : std::optional(commit->second));
    }
    for (const auto& [id, change] : net_) {
      if (KindOf(id) == RecordKind::kReservation && change.after && CountUpdate())
        WriteReserve(DecodeEntry(id, *change.after));
    }
    out_.EndArray();
    if (updates_ > most_updates_) out_.Key("omitted_updates").Number(updates_ - most_updates_);
  }

  // The follow policy hides its moves from the controller.
  void WriteMovedRows() {
    std::vector<RowName> moved;
    for (const auto& [row, address] : arrived_) {
      if (left_.contains(row) && !program_[row.first].has(IndexPolicy::kFollow))
        moved.push_back(row);
    }
    if (moved.empty()) return;
    out_.Key("moved").Array(moved, [&](const RowName& row) {
      out_.BeginObject().Key("table").String(program_[row.first].name);
      WriteMatchKeys(out_, program_[row.first], row.second.key);
      out_.Key("from").Number(left_.at(row)).Key("to").Number(arrived_.at(row)).EndObject();
    });
  }

  void WriteNegotiations() {
    std::vector<MoveRequest> offered;
    std::vector<MoveId> closed;
    std::vector<Pending> pendings;
    for (const auto& [id, change] : net_) {
      if (KindOf(id) == RecordKind::kMove) {
        const MoveRequest before = change.before ? DecodeMove(id, *change.before) : MoveRequest();
        const MoveRequest after = change.after ? DecodeMove(id, *change.after) : MoveRequest();
        if (after.awaits_answer() && !before.awaits_answer()) offered.push_back(after);
        if (before.awaits_answer() && !after.awaits_answer()) closed.push_back(before.id);
      } else if (KindOf(id) == RecordKind::kPending && change.after) {
        Pending after = DecodePending(id, *change.after);
        if (!change.before || DecodePending(id, *change.before).phase != after.phase)
          pendings.push_back(std::move(after));
      }
    }
    if (!offered.empty())
      out_.Key("moves").Array(offered,
                              [&](const MoveRequest& move) { WriteMove(out_, program_, move); });
    if (!closed.empty())
      out_.Key("closed_moves").Array(closed, [&](MoveId id) { out_.Number(Raw(id)); });
    if (pendings.empty()) return;
    out_.Key("pending").Array(pendings, [&](const Pending& pending) {
      out_.BeginObject().Key("id").Number(Raw(pending.id));
      out_.Key("state").String(kPhaseWords[Raw(pending.phase)]);
      if (pending.phase == Pending::Phase::kFailed) WriteErrorKey(out_, pending.error);
      out_.EndObject();
    });
  }

 private:
  static EntityId WithKind(BytesView id, RecordKind kind) {
    return IdOf(TableIndex{OwnerOf(id)}, id.substr(kIdPrefixBytes), kind);
  }

  // Returns whether the update is to be written.
  bool CountUpdate() { return ++updates_ <= most_updates_ && out_.wanted(); }

  void Gather(const Change& change) {
    const RecordKind kind = KindOf(change.id);
    if (kind == RecordKind::kBinding && change.after) {
      const TableIndex table{OwnerOf(change.id)};
      if (program_[table].hit_index)
        device_keys_[IdOf(table, *change.after)].push_back(change.id.substr(kIdPrefixBytes));
    }
    if (kind == RecordKind::kReservation || kind == RecordKind::kMove ||
        kind == RecordKind::kPending ||
        (kind == RecordKind::kAddress && sources_.contains(OwnerOf(change.id)))) {
      net_.try_emplace(change.id, change).first->second.after = change.after;
    }
  }

  void GatherRows(const Change& address_record) {
    if (address_record.before == address_record.after) return;
    const auto note = [&](const std::optional<Bytes>& record, std::map<RowName, Address>& rows) {
      if (!record) return;
      RowRef row = RowRef::Decode(*record);
      if (row.part == RowRef::kHold) return;
      rows[{sources_.at(OwnerOf(address_record.id)), std::move(row)}] =
          static_cast<Address>(ReadNumber(address_record.id.substr(kIdPrefixBytes)));
    };
    note(address_record.before, left_);
    note(address_record.after, arrived_);
  }

  // Of an entry whose rows the event places.
  std::vector<Address> NewHitIndexes(const Entry& entry) const {
    std::vector<Address> indexes;
    if (!program_[entry.table].hit_index) return indexes;
    const auto bound = device_keys_.find(IdOf(entry.table, entry.key));
    for (const Bytes& key : bound != device_keys_.end() ? bound->second : std::vector{entry.key}) {
      for (RowName row{entry.table, {key}}; arrived_.contains(row); ++row.second.part)
        indexes.push_back(arrived_.at(row));
    }
    return indexes;
  }

  void WriteChange(const Change& change, std::optional<ReservationId> commits) {
    Entity entity = Decode(change.id, change.after ? *change.after : *change.before);
    // The state holds such an entity only while it differs from how the program starts.
    if (!change.after && AlwaysExists(program_, entity))
      std::get<Entry>(entity).target = std::monostate();
    out_.BeginObject().Key("op").String(
        kOpWords[Raw(commits ? Op::kCommit : OpOf(program_, change))]);
    if (commits) out_.Key("reservation").Number(Raw(*commits));
    const auto* entry = std::get_if<Entry>(&entity);
    WriteEntity(
        out_.Key(KindWord(program_, entity)), program_, entity,
        entry != nullptr && !change.before ? NewHitIndexes(*entry) : std::vector<Address>());
    out_.EndObject();
  }

  void BeginReservation(Op op, const Entry& entry) {
    out_.BeginObject().Key("op").String(kOpWords[Raw(op)]);
    out_.Key("reservation").Number(Raw(entry.reservation.value().id));
  }

  void WriteForget(const Entry& entry) {
    BeginReservation(Op::kForget, entry);
    WriteEntity(out_.Key("entry"), program_, entry);
    out_.EndObject();
  }

  void WriteReserve(const Entry& entry) {
    BeginReservation(Op::kReserve, entry);
    if (const int64_t expires_us = entry.reservation.value().expires_us; expires_us != 0) {
      out_.Key("ttl_s").Seconds(std::max<int64_t>(1, expires_us - event_.unix_time_us));
    }
    WriteEntity(out_.Key("entry"), program_, entry, NewHitIndexes(entry));
    out_.EndObject();
  }

  Writer& out_;
  const Event& event_;
  const Program& program_;
  const size_t most_updates_;
  size_t updates_ = 0;
  std::map<uint16_t, TableIndex> sources_;  // The tables with a hit index, by DeviceTable::code().
  // What all steps together did to each reservation, move, pending transaction and hit index.
  std::map<EntityId, Change> net_;
  std::map<EntityId, std::vector<Bytes>> device_keys_;  // The new ones of each dependent.
  std::map<RowName, Address> left_;
  std::map<RowName, Address> arrived_;
};

void WriteConfirmation(Writer& out, const Confirmation& confirmation) {
  constexpr std::string_view kStates[] = {"waiting", "confirmed", "undone", "expired"};
  out.BeginObject().Key("revision").Number(confirmation.change.revision);
  out.Key("state").String(kStates[Raw(confirmation.phase)]);
  out.Key("deadline").Time(confirmation.change.deadline_us).EndObject();
}

}  // namespace

void WriteEvent(Writer& out, const Event& event, size_t most_updates) {
  out.BeginObject().Key("revision").Number(event.revision).Key("time").Time(event.unix_time_us);
  if (event.loads_program) out.Key("program").Bool(true);
  if (!event.request_id.empty()) out.Key("request_id").String(event.request_id);
  if (!event.author.empty()) out.Key("author").String(event.author);
  EventWriter writer(out, event, most_updates);
  writer.WriteUpdates();
  writer.WriteMovedRows();
  writer.WriteNegotiations();
  if (const auto confirmation = ConfirmationIn(event.changes))
    WriteConfirmation(out.Key("confirmation"), *confirmation);
  out.EndObject();
}

}  // namespace interlock::json
