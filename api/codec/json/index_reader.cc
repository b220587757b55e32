// What updates say of reservations and hit indexes.

#include <cmath>

#include <absl/time/time.h>

#include "api/codec/json/intent_reader.h"
#include "api/codec/json/value_reader.h"
#include "api/codec/json/words.h"
#include "model/base/limits.h"
#include "model/program/names.h"

namespace interlock::json {
namespace {

StatusOr<int64_t> ReadLifetime(Value ttl_s) {
  double seconds = 0;
  if (ttl_s.get(seconds) != simdjson::SUCCESS || seconds <= 0) {
    return Expected("a number of seconds above 0, or leave it out", ttl_s, "ttl_s");
  }
  if (seconds > limits::kLongestWaitSeconds) {
    return OutOfRange("ttl_s is {}; use at most {}, or leave it out", seconds,
                      limits::kLongestWaitSeconds);
  }
  return std::max<int64_t>(1, std::llround(seconds * 1e6));
}

Status ReadOwnIndex(const Table& table, const Slot& hit_index, Update& update) {
  if (TakePlaceholder(hit_index, Placeholder::Place::kHitIndex, 0, update)) return OkStatus();
  if (!table.has(IndexPolicy::kExplicit)) {
    return Invalid(
        "table {} has the {} policy, and only the explicit one takes a number as hit_index; use a "
        "$name, or leave it out",
        table.name, kPolicyWords[Raw(table.hit_index.value().policy)]);
  }
  IL_ASSIGN_OR_RETURN(const Address address, ReadInteger<Address>(hit_index, "hit_index"));
  if (!update.addresses.empty() && update.addresses != std::vector{address}) {
    return Invalid("hit_index and hit_indexes differ; leave one out");
  }
  update.addresses = {address};
  return OkStatus();
}

StatusOr<FieldSet> ReadFieldSet(const Table& table, const Slot& all_indexes) {
  FieldSet fields = 0;
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array names, ReadArray(all_indexes, "all_indexes"));
  for (const Value item : names) {
    IL_ASSIGN_OR_RETURN(const std::string_view name, ReadString(item, "an item of all_indexes"));
    const StatusOr<size_t> field = FindKeyField(table, name);
    if (!field.ok()) return Invalid("all_indexes: {}", MessageOf(field.status()));
    fields |= FieldBit(*field);
  }
  return fields;
}

}  // namespace

Status IntentReader::ReadReservationKeys(const Slot& reservation, const Slot& ttl_s,
                                         Update& update) {
  const std::string_view op = kOpWords[Raw(update.op)];
  if (ttl_s) {
    if (update.op != Op::kReserve) return Invalid("{} takes no ttl_s; only reserve does", op);
    IL_ASSIGN_OR_RETURN(update.ttl_us, ReadLifetime(*ttl_s));
  }
  if (!reservation && update.op <= Op::kReserve) return OkStatus();
  if (update.op < Op::kReserve) return Invalid("{} takes no reservation; use commit or forget", op);
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadInteger<uint64_t>(reservation, "reservation"));
  update.reservation = ReservationId{id};
  return OkStatus();
}

// Its "hit_indexes" and "handle" only repeat those of its entry.
Status IntentReader::ReadReservation(Value value, Update& update) {
  IL_ASSIGN_OR_RETURN(
      const auto slots,
      ReadSlots(value, "a reservation", {"id", "entry", "expires", "hit_indexes", "handle"}));
  update.op = Op::kReserve;
  IL_RETURN_IF_ERROR(ReadReservationKeys(slots[0], {}, update));
  if (!slots[1]) return Expected("an object", slots[1], "entry");
  IL_RETURN_IF_ERROR(ReadEntry(*slots[1], update));
  if (!slots[2]) return OkStatus();
  absl::Time expires;
  if (!absl::ParseTime(absl::RFC3339_full, std::string(TextOf(slots[2])), &expires, nullptr) ||
      expires <= absl::UnixEpoch())
    return Expected("a time such as \"2030-01-31T12:00:00Z\"", slots[2], "expires");
  std::get<Entry>(update.entity).reservation =
      Reservation{.expires_us = std::min(absl::ToUnixMicros(expires), INT64_MAX / 2)};
  return OkStatus();
}

// The planner checks the table, so a guess does no harm. A commit whose reservation has gone must
// reach the planner: it may be a repeat, to be answered by its request id.
StatusOr<TableIndex> IntentReader::ReadReservedTable(const Slot& name, const Slot& action,
                                                     ReservationId id) {
  if (name || !reserved_table_) return ReadTable(name);
  if (const std::optional<TableIndex> table = reserved_table_(id)) return *table;
  for (size_t i = 0; i < program_.tables.size(); ++i) {
    if (FindAction(program_, program_.tables[i], TextOf(action)).ok())
      return static_cast<TableIndex>(i);
  }
  return NotFound("reservation {} does not exist; it may have expired", Raw(id));
}

Status IntentReader::ReadIndexKeys(const Slot& hit_index, const Slot& hit_indexes,
                                   const Slot& handle, const Slot& all_indexes,
                                   Update& update) const {
  auto& entry = std::get<Entry>(update.entity);
  const Table& table = program_[entry.table];
  if (!table.hit_index && (hit_index || hit_indexes)) {
    return Invalid(
        "table {} has no hit index; leave {} out, or give the table a policy in the target file",
        table.name, hit_index ? "hit_index" : "hit_indexes");
  }
  if (hit_indexes) {
    IL_ASSIGN_OR_RETURN(const simdjson::dom::array list, ReadArray(hit_indexes, "hit_indexes"));
    for (const Value item : list) {
      IL_ASSIGN_OR_RETURN(const Address address,
                          ReadInteger<Address>(item, "an item of hit_indexes"));
      update.addresses.push_back(address);
    }
  }
  if (hit_index) IL_RETURN_IF_ERROR(ReadOwnIndex(table, hit_index, update));
  if (handle) {
    IL_ASSIGN_OR_RETURN(const uint32_t number, ReadInteger<uint32_t>(handle, "handle"));
    entry.handle = Handle{number};
  }
  if (all_indexes) {
    IL_ASSIGN_OR_RETURN(entry.all_indexes, ReadFieldSet(table, all_indexes));
  }
  return OkStatus();
}

}  // namespace interlock::json
