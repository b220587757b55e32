#include "api/json/answers.h"
#include "api/json/intent_writer.h"
#include "api/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/program/names.h"

namespace interlock::rest {
namespace {

constexpr size_t kStateChunkBytes = 64 << 10;

struct EntityList {
  std::string_view name;
  Kind kind;
};

constexpr EntityList kMembers{"members", Kind::kMember};
constexpr EntityList kGroups{"groups", Kind::kGroup};
constexpr EntityList kEntries{"entries", Kind::kEntry};

Status WriteEntityPage(json::Writer& out, const Request& request, const State& state,
                       const EntityList& list, uint16_t owner) {
  const Bytes prefix = IdPrefix(list.kind, owner);
  ASSIGN_OR_RETURN(const Page page, Page::Of(request, prefix));
  page.WriteItems(out, list.name, state.entities(), prefix, [&](BytesView id, BytesView record) {
    json::WriteEntity(out, *state.program(), Decode(id, record));
  });
  return OkStatus();
}

StatusOr<Reply> ListProfile(const Context& context, const Request& request,
                            const EntityList& list) {
  ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  ASSIGN_OR_RETURN(const ProfileIndex profile, FindProfile(*state->program(), request.name));
  json::Writer out;
  RETURN_IF_ERROR(WriteEntityPage(out.BeginObject(), request, *state, list, Raw(profile)));
  return JsonReply(out.EndObject());
}

// No transaction can write such an entry, so a document that had it could not be applied.
bool IsConstEntry(const Program& program, const Entity& entity) {
  const Entry* entry = std::get_if<Entry>(&entity);
  return entry != nullptr && !entry->key.empty() && program[entry->table].const_entries;
}

void StreamState(const State& state, Outlet& outlet) {
  json::Writer out;
  out.BeginObject().Key("revision").Number(state.revision());
  for (const EntityList& list : {kMembers, kGroups, kEntries}) {
    const Bytes prefix = NumberBytes(Raw(list.kind), 1);
    out.Key(list.name).BeginArray();
    for (auto cursor = state.entities().Seek(prefix); cursor.within(prefix); cursor.Next()) {
      const Entity entity = Decode(cursor.key(), cursor.value());
      if (!IsConstEntry(*state.program(), entity)) json::WriteEntity(out, *state.program(), entity);
      if (out.size() >= kStateChunkBytes && !outlet.Send(out.Take())) return;
    }
    out.EndArray();
  }
  outlet.Send(out.EndObject().Take() + '\n');
}

}  // namespace

StatusOr<Reply> PostTransaction(Context& context, Request& request) {
  // Holding the state meanwhile would keep alive all that the transaction replaces.
  std::shared_ptr<const Program> program = context.service.state()->program();
  if (!program) return NoProgram();
  ASSIGN_OR_RETURN(const Transaction transaction,
                   json::ReadTransaction(std::move(program), std::move(request.body)));
  ASSIGN_OR_RETURN(const Answer answer, context.service.Transact(transaction));
  json::Writer out;
  json::WriteAnswer(out, answer);
  return JsonReply(out);
}

StatusOr<Reply> GetEntries(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  ASSIGN_OR_RETURN(const TableIndex table, FindTable(*state->program(), request.name));
  json::Writer out;
  RETURN_IF_ERROR(WriteEntityPage(out.BeginObject(), request, *state, kEntries, Raw(table)));
  json::WriteEntity(out.Key("default"), *state->program(),
                    state->Find(IdOf(table, "")).value_or(Entry{.table = table}));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetMembers(Context& context, Request& request) {
  return ListProfile(context, request, kMembers);
}

StatusOr<Reply> GetGroups(Context& context, Request& request) {
  return ListProfile(context, request, kGroups);
}

StatusOr<Reply> GetState(Context& context, Request& request) {
  if (request.query.contains("revision")) {
    return Unimplemented("GET /v1/state?revision is not implemented in this release");
  }
  return Reply{
      .stream = [state = context.service.state()](Outlet& outlet) { StreamState(*state, outlet); }};
}

}  // namespace interlock::rest
