// Entities and device rows as JSON, spelled so that a request can send them back unchanged.
#pragma once

#include <span>
#include <string_view>

#include "api/codec/json/writer.h"
#include "model/device/plan.h"
#include "model/intent/hit_index/pending.h"
#include "model/intent/state.h"

namespace interlock::json {

// The key under which an update holds the entity: "entry", "member", "clone_session" and so on.
std::string_view KindWord(const Program& program, const Entity& entity);
void WriteEntity(Writer& out, const Program& program, const Entity& entity,
                 std::span<const Address> hit_indexes = {});
// The same, with the hit indexes that an entry has in the state.
void WriteEntity(Writer& out, const State& state, const Entity& entity);
// The addresses of an entry's rows, or of the rows that a reservation has room for.
std::vector<Address> AddressesHeld(const State& state, const Entry& entry);
void WriteReservation(Writer& out, const State& state, const Entry& entry,
                      std::span<const Address> addresses = {});
void WriteMove(Writer& out, const Program& program, const MoveRequest& move);
// The empty key gives {"default": true, ...}.
void WriteRow(Writer& out, const Program& program, const TableShape& table, BytesView key,
              const Row& row, std::optional<uint32_t> address = std::nullopt);
// An array of a value set's members, from `first` to before `end`.
void WriteSetMembers(Writer& out, const Program& program, const Table& set, const Call& call,
                     size_t first, size_t end);
// A value as text, with a leading `$` doubled.
void WriteSpelling(Writer& out, std::string_view text);

// These add keys to an open object: "match" and "priority", and "action", "params" and any
// "registers". A parameter that repeats has a list of its values.
void WriteMatchKeys(Writer& out, const TableShape& table, BytesView key);
void WriteShareKeys(Writer& out, const Share& share);
// "meter", if there are rates.
void WriteMeterKey(Writer& out, const std::optional<MeterRates>& rates);
void WriteCallKeys(Writer& out, const Program& program, const Call& call);
// Adds "actions".
void WriteActionList(Writer& out, const Program& program, const ActionList& list);
// Adds "hit_indexes" and "handle", each if there is any.
void WriteIndexKeys(Writer& out, std::span<const Address> hit_indexes,
                    std::optional<Handle> handle);

}  // namespace interlock::json
