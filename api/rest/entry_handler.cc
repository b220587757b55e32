// Reads one entry by its key.

#include "api/codec/json/intent_writer.h"
#include "api/rest/entry_counts.h"
#include "api/rest/handlers.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::rest {
namespace {

// Marks a parameter as a key field, whatever its name.
constexpr std::string_view kFieldPrefix = "match.";

StatusOr<size_t> FieldOfParameter(const Table& table, std::string_view name) {
  if (!name.starts_with(kFieldPrefix)) return FindKeyField(table, name);
  const StatusOr<size_t> marked = FindKeyField(table, name.substr(kFieldPrefix.size()));
  const StatusOr<size_t> whole = marked.ok() ? marked : FindKeyField(table, name);
  return whole.ok() ? whole : marked;
}

// As in JSON, a string may have its leading $ doubled, and a single bit may be a truth value.
StatusOr<FieldMatch> MatchOfParameter(const KeyField& field, std::string_view text) {
  if (field.is_string && text.starts_with("$$")) text.remove_prefix(1);
  if (!field.is_string && field.bits == 1 && (text == "true" || text == "false"))
    text = text == "true" ? "1" : "0";
  return ParseMatch(field, text);
}

// A table without priorities may have a key field of that name.
bool IsOption(const Table& table, std::string_view name) {
  return name == "default" ||
         (name == "priority" && (table.prioritised || !FindKeyField(table, name).ok()));
}

StatusOr<Bytes> KeyInQuery(const Table& table, const Request& request) {
  Request options;
  Match match;
  match.fields.resize(table.key.size(), {.any = true});
  std::vector<bool> given(table.key.size());
  for (const auto& [name, value] : request.query_list) {
    if (IsOption(table, name)) {
      if (options.query.emplace(name, value).second) continue;
      return Invalid("the query has {} twice; give it once", name);
    }
    const StatusOr<size_t> position = FieldOfParameter(table, name);
    if (!position.ok()) return Invalid("{}", MessageOf(position.status()));
    const KeyField& field = table.key[*position];
    if (given[*position]) return Invalid("the query has {} twice; give it once", field.name);
    given[*position] = true;
    StatusOr<FieldMatch> parsed = MatchOfParameter(field, value);
    if (!parsed.ok())
      return At(fmt::format("field {} of table {}", field.name, table.name), parsed.status());
    match.fields[*position] = *std::move(parsed);
  }
  IL_ASSIGN_OR_RETURN(const bool is_default, QueryFlag(options, "default"));
  if (is_default && request.query_list.size() > 1)
    return Invalid("a default has no match and no priority; leave them out");
  if (is_default) return Bytes();
  IL_ASSIGN_OR_RETURN(const auto priority, QueryNumber(options, "priority", INT32_MAX));
  match.priority = static_cast<int32_t>(priority.value_or(0));
  return PackKey(table, match);
}

}  // namespace

StatusOr<Reply> GetEntry(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const TableIndex table, FindTable(program, request.name));
  IL_ASSIGN_OR_RETURN(const Bytes key, KeyInQuery(program[table], request));
  std::optional<Entry> found = FindEntry(*state, table, key);
  if (!found && key.empty()) found = Entry{.table = table};
  if (!found) {
    return NotFound("there is no {}; to find the entry that a packet hits, use a lookup or a trace",
                    Describe(program, IdOf(table, key)));
  }
  if (found->reservation) {
    return NotFound("{} is only reserved; see reservation {} at /v1/reservations",
                    Describe(program, IdOf(table, key)), Raw(found->reservation->id));
  }
  Entity entity = *std::move(found);
  ShowLive(context.service.live_entries(), program, entity);
  json::Writer out;
  out.BeginObject().Key("revision").Number(state->revision());
  json::WriteEntity(out.Key("entry"), *state, entity);
  // The intent stays readable while the device is not.
  if (const auto counts = EntryCounts::Read(context, program, table, {&key, 1}); counts.ok()) {
    counts->Write(out.Key("counts"), 0);
  } else {
    const std::string warning =
        fmt::format("the counts are unknown: {}", MessageOf(counts.status()));
    out.Key("warnings").Strings({&warning, 1});
  }
  return JsonReply(out.EndObject());
}

}  // namespace interlock::rest
