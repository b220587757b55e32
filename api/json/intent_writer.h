// Entities and device rows as JSON, spelled so that a request can send them back unchanged.
#pragma once

#include <string_view>

#include "api/json/writer.h"
#include "model/intent/entity.h"
#include "model/plan/plan.h"

namespace interlock::json {

// The key under which an update holds the entity: "entry", "member", "clone_session" and so on.
std::string_view KindWord(const Program& program, const Entity& entity);
void WriteEntity(Writer& out, const Program& program, const Entity& entity);
// The empty key gives {"default": true, ...}.
void WriteRow(Writer& out, const Program& program, const TableShape& table, BytesView key,
              const Row& row, std::optional<uint32_t> address = std::nullopt);
// A value as text, with a leading `$` doubled.
void WriteSpelling(Writer& out, std::string_view text);

// These add keys to an open object: "match" and "priority", and "action" and "params".
// A parameter that repeats has a list of its values.
void WriteMatchKeys(Writer& out, const TableShape& table, BytesView key);
void WriteCallKeys(Writer& out, const Program& program, const Call& call);

}  // namespace interlock::json
