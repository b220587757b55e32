// Keys and actions, between the words of a command and the JSON of the REST API.
//
// A Match is as it was typed, so an lpm value may have bits past its prefix. What is sent never
// has.
#pragma once

#include <string>
#include <string_view>

#include "api/bmv2/keys.h"
#include "api/cli/shell/catalog.h"
#include "api/cli/shell/values.h"

namespace interlock::shell {

// Removes the priority from the end of `words`, if the table has priorities. Gives the daemon's.
StatusOr<int32_t> TakePriority(const TableInfo& table, Words& words);
StatusOr<Match> ReadMatch(const TableInfo& table, const std::string& typed_name, Words words,
                          int32_t priority);
// {"table", "match", "priority"}
Json EntryWithKey(const TableInfo& table, const bmv2::EntryKey& key, int32_t priority);
// The key of an entry as the daemon spells it, with its wildcards spelled out.
Match MatchOf(const TableInfo& table, const Json& entry);
std::string IdentityOf(const TableInfo& table, const Json& entry);

// {"action", "params"}
StatusOr<Json> ReadCall(const Action& action, const std::string& typed_name, Words words);
Bytes ValueOf(const Field& field, const Json& spelled);

// "exact", "lpm", "ternary", "range" or "valid", as the pipeline has it.
std::string_view KindOf(const KeyField& field);
std::string_view KindOf(const TableInfo& table);
// "0a000000/8" or "06 &&& ff", with `separator` between the bytes.
std::string ShowMatch(const KeyField& field, const FieldMatch& match, std::string_view separator);
std::string ShowValue(const Field& field, BytesView value, std::string_view separator);

}  // namespace interlock::shell
