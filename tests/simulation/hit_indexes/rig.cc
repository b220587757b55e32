#include "tests/simulation/hit_indexes/rig.h"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "model/intent/hit_indexes.h"
#include "model/loader/loader.h"
#include "model/plan/addressing.h"
#include "model/plan/event.h"
#include "model/plan/reconcile.h"
#include "model/program/memory.h"
#include "model/program/spelling.h"
#include "tests/support/support.h"

namespace interlock::simulation {
namespace {

using test::Must;

// So few that handles wrap around all the time.
constexpr int kIndexBits = 5;

void Require(bool condition, const char* fault) {
  if (!condition) throw Fault(fault);
}

std::optional<PlainRow> AsPlain(const DeviceTable& table, const Write& write,
                                const std::optional<Row>& row) {
  if (!row) return std::nullopt;
  const Match match = UnpackKey(table, write.key);
  PlainRow plain{.priority = match.priority, .address = write.address};
  for (size_t i = 0; i + 1 < match.fields.size(); ++i)
    plain.indexes.push_back(ReadNumber(match.fields[i].value));
  const FieldMatch& x = match.fields.back();
  plain.value = ReadNumber(x.value);
  plain.mask = x.operand.empty() ? UINT32_MAX : ReadNumber(x.operand);
  plain.result = ReadNumber(row->call.params);
  return plain;
}

std::string Listed(const Program& program, const Plan& plan) {
  std::string text;
  for (const Stage& stage : plan.stages) {
    text += "\n--";
    for (const Batch& batch : stage) {
      for (const Write& write : batch) {
        const auto result = [](const std::optional<Row>& row) {
          return row ? std::to_string(ReadNumber(row->call.params)) : "none";
        };
        text += fmt::format("\n{}[{}] ({}): {} to {}", program[write.table].name,
                            write.address ? std::to_string(*write.address) : "",
                            SpellKey(program[write.table], write.key), result(write.before),
                            result(write.after));
      }
    }
  }
  return text;
}

void CheckGrants(const Planned& planned, const std::vector<Order>& orders, const Ledger& ledger) {
  for (const Grant& grant : planned.grants) {
    const auto item = std::find_if(ledger.begin(), ledger.end(), [&](const auto& each) {
      return each.second.result == orders.at(grant.update).item.result;
    });
    Require(item != ledger.end() && item->second.indexes == grant.hit_indexes,
            "the answer has other indexes than the state");
  }
}

}  // namespace

Rig::Rig(const Layout& layout, std::mt19937_64& random)
    : layout_(layout),
      random_(random),
      program_(Must(LoadProgram(test::IndexedProgram(layout, kIndexBits)))),
      state_(Must(PlanProgram(State(), program_)).state),
      replayed_(state_),
      device_(DeviceImage({state_, {}})) {}

Bytes Rig::PackedKey(const Key& key) const {
  Match match{.priority = key.priority};
  for (const uint32_t number : key.numbers) match.fields.push_back({false, NumberBytes(number, 1)});
  match.fields.push_back({false, NumberBytes(key.low, 2)});
  if (layout_[key.table].memory == "tcam") match.fields.back().operand = NumberBytes(key.high, 2);
  return Must(PackKey(program_->tables[key.table], match));
}

std::vector<uint32_t> Rig::Candidates(const Key& key) const {
  if (layout_[key.table].memory == "hash") {
    const DeviceTable& table = program_->device_tables[key.table];
    return {BucketAddress(table, PackedKey(key), 0), BucketAddress(table, PackedKey(key), 1)};
  }
  std::vector<uint32_t> addresses(layout_[key.table].size);
  std::iota(addresses.begin(), addresses.end(), 0);
  return addresses;
}

Update Rig::UpdateFor(const Order& order) const {
  constexpr Op kOps[] = {Op::kInsert,  Op::kModify, Op::kDelete,
                         Op::kReserve, Op::kCommit, Op::kForget};
  const Item& item = order.item;
  Entry entry{static_cast<TableIndex>(item.key.table), PackedKey(item.key)};
  if (!order.removes()) entry.target = Call{ActionIndex{0}, NumberBytes(item.result, 4)};
  for (size_t field = 0; order.adds() && field < item.all.size(); ++field) {
    const bool by_handle = layout_[layout_[item.key.table].sources[field]].policy == "follow";
    if (item.all[field] && !by_handle && !order.names.contains(field))
      entry.all_indexes |= FieldBit(field);
  }
  Update update{.op = kOps[Raw(order.verb)], .entity = std::move(entry), .ttl_us = order.ttl_us};
  if (!order.adds()) update.reservation = ReservationId{item.reservation};
  if (order.address) update.addresses = {*order.address};
  if (!order.name.empty()) update.blanks.push_back({order.name, Blank::Place::kHitIndex});
  for (const auto& [field, name] : order.names)
    update.blanks.push_back({name, Blank::Place::kKeyField, field});
  return update;
}

StatusOr<Planned> Rig::Try(const Request& request) const {
  Transaction transaction{.program = program_, .mode = request.mode};
  for (const Order& order : request.orders) transaction.updates.push_back(UpdateFor(order));
  if (request.approves) transaction.errand = Approve{request.approves->id};
  return PlanTransaction(state_, transaction, now_us_);
}

StatusOr<Planned> Rig::Try(Errand errand) const {
  return PlanTransaction(state_, {.program = program_, .errand = std::move(errand)}, now_us_);
}

void Rig::Commit(const Planned& planned, const Request& request) {
  try {
    Ledger next = Foresee(planned, request);
    CheckGrants(planned, request.orders, next);
    watcher_.Expect(ledger_, next, request.mode == Mode::kHitless);
    Execute(planned.plan);
    ledger_ = std::move(next);
    watcher_.CheckSettled(ledger_);
    if (!watcher_.fault().empty()) throw Fault(watcher_.fault());
    Replay(planned);
    CheckRoom();
  } catch (const Fault& fault) {
    throw Fault(fmt::format("revision {}: {}{}", planned.state.revision(), fault.what(),
                            Listed(*program_, planned.plan)));
  }
}

Ledger Rig::Foresee(const Planned& planned, const Request& request) const {
  std::map<std::string, uint32_t> names;
  for (const Picked& picked : planned.names) names[picked.name] = ReadNumber(picked.value);
  Ledger next = Carried(ledger_, request.orders, names, now_us_);
  for (auto& [key, item] : next) {
    const auto& move = request.approves;
    if (move && key.table == Raw(move->entry.table) && !item.reserved)
      std::replace(item.indexes.begin(), item.indexes.end(), move->from, move->to);
    ReadBack(planned.state, next, item);
  }
  return next;
}

// Learns what the daemon has chosen for an entry, which must be what it chose before.
void Rig::ReadBack(const State& state, const Ledger& next, Item& item) const {
  const Key& key = item.key;
  const auto entry = FindEntry(state, static_cast<TableIndex>(key.table), PackedKey(key));
  Require(entry && entry->reservation.has_value() == item.reserved, "an entry is lost");
  if (item.reserved) item.reservation = Raw(entry->reservation->id);
  if (entry->handle) {
    Require(item.handle.value_or(Raw(*entry->handle)) == Raw(*entry->handle), "a handle changes");
    item.handle = Raw(*entry->handle);
  }
  const auto old = ledger_.find(key);
  const bool stays = old != ledger_.end() && old->second.identity == item.identity;
  const bool follows = item.handle && !(stays && old->second.reserved);
  const std::vector<Address> indexes = HitIndexesOf(state, *entry);
  Require(follows || item.indexes.empty() || item.indexes == indexes, "an index changes unasked");
  item.indexes = indexes;

  item.rows = PrefixCount(key);
  for (size_t field = 0; field < key.numbers.size(); ++field) {
    const Item* source = SourceOf(layout_, next, key, field);
    Require(source != nullptr, "a dependent has no source");
    Require(!stays || source->identity == SourceOf(layout_, ledger_, key, field)->identity,
            "a dependent has passed to another source");
    if (item.all[field]) item.rows *= source->rows;
  }
}

// Each stage is written, undone and written again. A rollback from any write passes through the
// same rows as those undos, with no more packets in flight, so this tries them all at once.
void Rig::Execute(const Plan& plan) {
  for (const Stage& stage : plan.stages) {
    for (const Batch& batch : stage) Apply(batch, false);
    for (size_t i = stage.size(); i-- > 0;) Apply(stage[i], true);
    for (const Batch& batch : stage) Apply(batch, false);
    watcher_.Wait();
  }
}

void Rig::Apply(Batch batch, bool undo) {
  std::shuffle(batch.begin(), batch.end(), random_);
  for (Write& write : batch) {
    if (undo) write = write.Undo();
    const DeviceTable& table = (*program_)[write.table];
    watcher_.Write(table.owner, AsPlain(table, write, write.before),
                   AsPlain(table, write, write.after));
    if (!watcher_.fault().empty()) throw Fault(watcher_.fault());
    SharedMap& rows = device_[Raw(write.table)];
    Require(!write.before || rows.Find(write.Place()) == EncodeRow(*write.before),
            "a write could not be undone exactly");
    if (write.after) {
      rows.Put(write.Place(), EncodeRow(*write.after));
    } else {
      rows.Erase(write.Place());
    }
  }
}

// The history goes on from the replayed state, as it would after a crash.
void Rig::Replay(const Planned& planned) {
  const Bytes record =
      EncodeEvent({.revision = planned.state.revision(), .changes = planned.Changes()});
  const Event event = Must(DecodeEvent(record, [&](Revision) { return program_; }));
  for (const Change& change : event.changes) {
    Require(replayed_.entities().Find(change.id) == change.before, "the event does not fit");
    replayed_.Apply(change);
  }
  replayed_.set_revision(event.revision);
  const SharedMap& records = planned.state.entities();
  bool same = records.size() == replayed_.entities().size();
  for (auto it = records.Seek(); same && it.valid(); it.Next())
    same = replayed_.entities().Find(it.key()) == it.value();
  Require(same, "replay gives another state");
  Require(Difference({replayed_, {}}, device_).empty(), "recovery would change the device");
  state_ = random_() % 8 == 0 ? replayed_ : planned.state;
}

// Nothing takes room but entries, reservations and the destinations of open moves.
void Rig::CheckRoom() const {
  std::vector<int64_t> held(layout_.size());
  for (const Pending& pending : WaitingTransactions(state_)) {
    for (const MoveId id : pending.open) ++held[Raw(FindMove(state_, id).value().entry.table)];
  }
  for (size_t table = 0; table < layout_.size(); ++table) {
    Require(state_.RowsUsed(program_->tables[table].device_table) ==
                RowsIn(ledger_, table) + held[table],
            "room is lost");
  }
}

}  // namespace interlock::simulation
