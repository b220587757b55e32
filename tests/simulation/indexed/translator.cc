#include "tests/simulation/indexed/translator.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/loader/loader.h"
#include "model/program/memory.h"
#include "model/program/packing.h"
#include "tests/lib/support/support.h"

namespace interlock::simulation {
namespace {

using test::Must;

void Require(bool condition, const char* fault) {
  if (!condition) throw std::runtime_error(fault);
}

}  // namespace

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

Translator::Translator(const Layout& layout)
    : layout_(layout), program_(Must(LoadProgram(test::IndexedProgram(layout, kIndexBits)))) {}

Bytes Translator::PackedKey(const Key& key) const {
  Match match{.priority = key.priority};
  for (const uint32_t number : key.numbers) match.fields.push_back({false, NumberBytes(number, 1)});
  match.fields.push_back({false, NumberBytes(key.low, 2)});
  if (layout_[key.table].memory == "tcam") match.fields.back().operand = NumberBytes(key.high, 2);
  return Must(PackKey(program_->tables[key.table], match));
}

std::vector<uint32_t> Translator::Candidates(const Key& key) const {
  if (layout_[key.table].memory == "hash") {
    const DeviceTable& table = program_->device_tables[key.table];
    return {BucketAddress(table, PackedKey(key), 0), BucketAddress(table, PackedKey(key), 1)};
  }
  std::vector<uint32_t> addresses(layout_[key.table].size);
  std::iota(addresses.begin(), addresses.end(), 0);
  return addresses;
}

Update Translator::UpdateFor(const Order& order) const {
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
  if (!order.name.empty())
    update.placeholders.push_back({order.name, Placeholder::Place::kHitIndex});
  for (const auto& [field, name] : order.names)
    update.placeholders.push_back({name, Placeholder::Place::kKeyField, field});
  return update;
}

Transaction Translator::TransactionFor(const Request& request) const {
  Transaction transaction{.program = program_, .mode = request.mode};
  for (const Order& order : request.orders) transaction.updates.push_back(UpdateFor(order));
  if (request.approves) transaction.command = Approve{request.approves->id};
  return transaction;
}

Ledger Translator::Predict(const Ledger& ledger, const Request& request, const Planned& planned,
                           int64_t now_us) const {
  std::map<std::string, uint32_t> names;
  for (const Picked& picked : planned.names) names[picked.name] = ReadNumber(picked.value);
  Ledger next = Carried(ledger, request.orders, names, now_us);
  for (auto& [key, item] : next) {
    const auto& move = request.approves;
    if (move && key.table == Raw(move->entry.table) && !item.reserved)
      std::replace(item.indexes.begin(), item.indexes.end(), move->from, move->to);
    ReadBack(planned.state, ledger, next, item);
  }
  return next;
}

// Learns what the daemon has chosen for an entry, which must be what it chose before.
void Translator::ReadBack(const State& state, const Ledger& ledger, const Ledger& next,
                          Item& item) const {
  const Key& key = item.key;
  const auto entry = FindEntry(state, static_cast<TableIndex>(key.table), PackedKey(key));
  Require(entry && entry->reservation.has_value() == item.reserved, "an entry is lost");
  if (item.reserved) item.reservation = Raw(entry->reservation->id);
  if (entry->handle) {
    Require(item.handle.value_or(Raw(*entry->handle)) == Raw(*entry->handle), "a handle changes");
    item.handle = Raw(*entry->handle);
  }
  const auto old = ledger.find(key);
  const bool stays = old != ledger.end() && old->second.identity == item.identity;
  const bool follows = item.handle && !(stays && old->second.reserved);
  const std::vector<Address> indexes = HitIndexesOf(state, *entry);
  Require(follows || item.indexes.empty() || item.indexes == indexes, "an index changes unasked");
  item.indexes = indexes;

  item.rows = PrefixCount(key);
  for (size_t field = 0; field < key.numbers.size(); ++field) {
    const Item* source = SourceOf(layout_, next, key, field);
    Require(source != nullptr, "a dependent has no source");
    Require(!stays || source->identity == SourceOf(layout_, ledger, key, field)->identity,
            "a dependent has passed to another source");
    if (item.all[field]) item.rows *= source->rows;
  }
}

}  // namespace interlock::simulation
