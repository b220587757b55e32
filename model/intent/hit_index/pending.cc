#include "model/intent/hit_index/pending.h"

#include "model/intent/record_parts.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

EntityId SerialNumberId(RecordKind kind, uint64_t number) {
  return IdPrefix(kind, 0) + NumberBytes(number, sizeof number);
}

template <typename Id>
Id SerialNumberIn(BytesView id) {
  return Id{ReadNumber(id.substr(kIdPrefixBytes))};
}

std::vector<MoveRequest> Unanswered(const State& state, const std::set<MoveId>& open) {
  std::vector<MoveRequest> moves;
  for (const MoveId id : open) {
    MoveRequest move = FindMove(state, id).value();
    if (move.awaits_answer()) moves.push_back(std::move(move));
  }
  return moves;
}

}  // namespace

EntityId IdOf(MoveId id) { return SerialNumberId(RecordKind::kMove, Raw(id)); }

EntityId IdOf(PendingId id, RecordKind kind) { return SerialNumberId(kind, Raw(id)); }

EntityId IdOf(const RowName& moving_row) {
  return IdOf(moving_row.first, moving_row.second.Encode(), RecordKind::kMovingRow);
}

Bytes EncodeMove(const MoveRequest& move) {
  journal::Move message;
  message.set_pending(Raw(move.pending));
  message.set_entry_id(IdOf(move.entry));
  message.set_entry(EncodeRecord(move.entry));
  message.set_row(move.row.Encode());
  message.set_from(move.from);
  message.set_to(move.to);
  message.set_offered_us(move.offered_us);
  if (move.approval) message.set_approval(Raw(*move.approval));
  return message.SerializeAsString();
}

MoveRequest DecodeMove(BytesView id, BytesView record) {
  const auto message = ParseRecord<journal::Move>(record);
  MoveRequest move{.id = SerialNumberIn<MoveId>(id),
                   .pending = PendingId{message.pending()},
                   .entry = DecodeEntry(message.entry_id(), message.entry()),
                   .row = RowRef::Decode(message.row()),
                   .from = message.from(),
                   .to = message.to(),
                   .offered_us = message.offered_us()};
  if (message.has_approval()) move.approval = PendingId{message.approval()};
  return move;
}

Bytes EncodePending(const Pending& pending) {
  journal::Pending message;
  message.set_phase(Raw(pending.phase));
  message.set_revision(pending.revision);
  message.set_error_code(pending.error.raw_code());
  message.set_error_message(std::string(MessageOf(pending.error)));
  if (const auto update = UpdateOf(pending.error)) message.set_error_update(*update);
  message.set_depth(pending.depth);
  for (const MoveId move : pending.open) message.add_open(Raw(move));
  message.set_queued_from(Raw(pending.queued_from));
  message.set_queued_to(Raw(pending.queued_to));
  for (const RowName& row : pending.spared) message.add_spared(IdOf(row));
  message.set_denied(pending.denied);
  return message.SerializeAsString();
}

Pending DecodePending(BytesView id, BytesView record) {
  const auto message = ParseRecord<journal::Pending>(record);
  Pending pending{
      .id = SerialNumberIn<PendingId>(id),
      .phase = static_cast<Pending::Phase>(message.phase()),
      .revision = message.revision(),
      .error = {static_cast<absl::StatusCode>(message.error_code()), message.error_message()},
      .depth = static_cast<int>(message.depth()),
      .queued_from = MoveId{message.queued_from()},
      .queued_to = MoveId{message.queued_to()},
      .denied = message.denied()};
  if (message.has_error_update()) pending.error = InUpdate(message.error_update(), pending.error);
  for (const uint64_t move : message.open()) pending.open.insert(MoveId{move});
  for (const BytesView row : message.spared())
    pending.spared.emplace(TableIndex{OwnerOf(row)}, RowRef::Decode(row.substr(kIdPrefixBytes)));
  return pending;
}

Bytes EncodeWork(const Transaction& transaction, std::span<const NamedRow> named_rows) {
  journal::Work message;
  message.set_mode(Raw(transaction.mode));
  message.set_explain(transaction.explain);
  if (const auto* approve = std::get_if<Approve>(&transaction.command))
    message.set_approves(Raw(approve->move));
  message.set_derived(IsDeclarative(transaction));
  for (const NamedRow& named : named_rows) {
    journal::Work::NamedRow& out = *message.add_named_rows();
    out.set_update(named.update);
    out.set_field(named.field);
    out.set_source(named.source);
    out.set_row(named.row);
  }
  for (const Update& update : transaction.updates) {
    journal::Work::Update& out = *message.add_updates();
    out.set_op(Raw(update.op));
    out.set_id(IdOf(update.entity));
    out.set_record(EncodeRecord(update.entity));
    for (const Address address : update.addresses) out.add_addresses(address);
    out.set_reservation(Raw(update.reservation));
    out.set_ttl_us(update.ttl_us);
    for (const Assignment& assignment : update.patch) {
      journal::Work::Assignment& stored = *out.add_patch();
      stored.set_name(assignment.name);
      stored.set_is_register(assignment.is_register);
      stored.set_value(assignment.value);
    }
    for (const Placeholder& placeholder : update.placeholders) {
      journal::Work::Placeholder& stored = *out.add_placeholders();
      stored.set_name(placeholder.name);
      stored.set_place(Raw(placeholder.place));
      stored.set_position(placeholder.position);
      stored.set_item(placeholder.item);
    }
  }
  return message.SerializeAsString();
}

Work WorkOf(const State& state, PendingId waiting) {
  return DecodeWork(state.entities().Find(IdOf(waiting, RecordKind::kPendingWork)).value());
}

Work DecodeWork(BytesView record) {
  const auto message = ParseRecord<journal::Work>(record);
  Work work{{.mode = static_cast<Mode>(message.mode()), .explain = message.explain()}};
  for (const journal::Work::NamedRow& named : message.named_rows())
    work.named_rows.push_back({named.update(), named.field(), named.source(), named.row()});
  Transaction& transaction = work.transaction;
  if (message.derived()) transaction.command = ApplyState{};
  if (message.has_approves()) transaction.command = Approve{MoveId{message.approves()}};
  for (const journal::Work::Update& stored : message.updates()) {
    Update update{.op = static_cast<Op>(stored.op()),
                  .entity = Decode(stored.id(), stored.record()),
                  .addresses = {stored.addresses().begin(), stored.addresses().end()},
                  .reservation = ReservationId{stored.reservation()},
                  .ttl_us = stored.ttl_us()};
    for (const journal::Work::Placeholder& placeholder : stored.placeholders()) {
      update.placeholders.push_back({placeholder.name(),
                                     static_cast<Placeholder::Place>(placeholder.place()),
                                     placeholder.position(), placeholder.item()});
    }
    for (const journal::Work::Assignment& assignment : stored.patch())
      update.patch.push_back({assignment.name(), assignment.is_register(), assignment.value()});
    transaction.updates.push_back(std::move(update));
  }
  return work;
}

std::optional<MoveRequest> FindMove(const State& state, MoveId id) {
  const auto record = state.entities().Find(IdOf(id));
  return record ? std::optional(DecodeMove(IdOf(id), *record)) : std::nullopt;
}

std::optional<Pending> FindPending(const State& state, PendingId id) {
  const auto record = state.entities().Find(IdOf(id));
  return record ? std::optional(DecodePending(IdOf(id), *record)) : std::nullopt;
}

std::optional<MoveId> MoveOf(const State& state, const RowName& row) {
  const auto record = state.entities().Find(IdOf(row));
  return record ? std::optional(SerialNumberIn<MoveId>(*record)) : std::nullopt;
}

std::vector<Pending> WaitingTransactions(const State& state) {
  const Bytes prefix = IdPrefix(RecordKind::kPendingWork, 0);
  std::vector<Pending> waiting;
  for (auto it = state.entities().Seek(prefix); it.within(prefix); it.Next())
    waiting.push_back(FindPending(state, SerialNumberIn<PendingId>(it.key())).value());
  return waiting;
}

std::vector<MoveRequest> OfferedMoves(const State& state) {
  std::set<MoveId> open;
  for (Pending& pending : WaitingTransactions(state)) open.merge(pending.open);
  return Unanswered(state, open);
}

std::vector<MoveRequest> OfferedMoves(const State& state, PendingId id) {
  return Unanswered(state, FindPending(state, id).value().open);
}

}  // namespace interlock
