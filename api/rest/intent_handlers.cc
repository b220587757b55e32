#include <thread>

#include "api/codec/json/intent_writer.h"
#include "api/rest/entry_counts.h"
#include "api/rest/entry_search.h"
#include "api/rest/entry_shares.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/rules.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::rest {
namespace {

constexpr size_t kStateChunkBytes = 16 << 10;

struct EntityList {
  std::string_view name;
  RecordKind kind;
  TableRole role = TableRole::kProgram;
};

constexpr EntityList kMembers{"members", RecordKind::kMember};
constexpr EntityList kGroups{"groups", RecordKind::kGroup};
constexpr EntityList kEntries{"entries", RecordKind::kEntry};
constexpr EntityList kMulticastGroups{"multicast_groups", RecordKind::kEntry,
                                      TableRole::kMulticastGroups};
constexpr EntityList kCloneSessions{"clone_sessions", RecordKind::kEntry,
                                    TableRole::kCloneSessions};
constexpr EntityList kMeters{"meters", RecordKind::kEntry, TableRole::kMeter};
constexpr EntityList kValueSets{"value_sets", RecordKind::kEntry, TableRole::kValueSet};
constexpr EntityList kNotes{"notes", RecordKind::kNote};
constexpr EntityList kChecks{"checks", RecordKind::kCheck};
constexpr EntityList kReservations{"reservations", RecordKind::kReservation};

// A frozen state, and the device whose live values are laid over it.
struct View {
  const State& state;
  LiveEntries* live = nullptr;
};

void WriteItem(json::Writer& out, const View& view, Entity entity) {
  if (const auto* entry = std::get_if<Entry>(&entity); entry != nullptr && entry->reservation)
    return json::WriteReservation(out, view.state, *entry);
  ShowLive(view.live, *view.state.program(), entity);
  json::WriteEntity(out, view.state, entity);
}

// Opens the answer with a page of the range. With a search it ends early, perhaps with no entry,
// when that has done its share of work. `counted` gets the keys of the page's entries, whose counts
// the page leaves room for.
Status WritePage(json::Writer& out, const Request& request, const View& view,
                 const EntityList& list, const EntityRange& range, EntrySearch* search = nullptr,
                 std::vector<Bytes>* counted = nullptr) {
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, range.name()));
  const State& state = view.state;
  const auto write = [&](Entity entity) {
    ShowLive(view.live, *state.program(), entity);
    const auto* entry = std::get_if<Entry>(&entity);
    if (search != nullptr && !search->Matches(*entry)) return false;
    if (counted != nullptr) counted->push_back(entry->key);
    if (list.kind == RecordKind::kReservation) {
      json::WriteReservation(out, state, *entry, json::AddressesHeld(state, *entry));
    } else {
      json::WriteEntity(out, state, entity);
    }
    return true;
  };
  out.BeginObject().Key(list.name).BeginArray();
  const std::optional<Bytes> last = page.Visit(
      range, write,
      [&] { return out.size() + (counted != nullptr ? counted->size() * kEntryCountsBytes : 0); },
      [&] { return search != nullptr && search->spent(); });
  out.EndArray();
  if (search != nullptr) out.Key("searched").Number(search->searched());
  if (last) page.WriteNext(out, *last);
  return OkStatus();
}

StatusOr<Reply> ListEntities(const Request& request, const State& state, const EntityList& list,
                             const EntityRange& range) {
  json::Writer out;
  IL_RETURN_IF_ERROR(WritePage(out, request, {state}, list, range));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> ListProfile(const Context& context, const Request& request,
                            const EntityList& list) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, FindProfile(*state->program(), request.name));
  return ListEntities(request, *state, list, {*state, profile, list.kind});
}

// No transaction can write such an entry, so a document that had it could not be applied. Only its
// meter's rates can be written.
bool IsConstEntry(const Program& program, const Entity& entity) {
  const Entry* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr) return false;
  return !entry->meter && (entry->key.empty() ? IsConstDefault(program, *entry)
                                              : program[entry->table].const_entries);
}

std::vector<EntityRange> RangesOf(const State& state, const EntityList& list) {
  if (!state.program()) return {};
  if (list.kind != RecordKind::kEntry) return {EntityRange(state, list.kind)};
  std::vector<EntityRange> ranges;
  const std::vector<Table>& tables = state.program()->tables;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].role == list.role) ranges.emplace_back(state, static_cast<TableIndex>(i));
  }
  return ranges;
}

void StreamState(const View& view, Outlet& outlet) {
  const State& state = view.state;
  json::Writer out;
  out.BeginObject().Key("revision").Number(state.revision());
  for (const EntityList& list : {kMembers, kGroups, kEntries, kMulticastGroups, kCloneSessions,
                                 kMeters, kValueSets, kNotes, kReservations, kChecks}) {
    // A client that knows no checks can then still apply what it has read.
    if (list.kind == RecordKind::kCheck && !EntityRange(state, list.kind).begin().valid()) continue;
    out.Key(list.name).BeginArray();
    for (const EntityRange& range : RangesOf(state, list)) {
      for (Entity entity : range) {
        if (IsConstEntry(*state.program(), entity)) continue;
        WriteItem(out, view, std::move(entity));
        if (out.size() < kStateChunkBytes) continue;
        if (!outlet.Send(out.Take())) return;
        std::this_thread::yield();  // A writer that woke meanwhile need not wait out a time slice.
      }
    }
    out.EndArray();
  }
  outlet.Send(out.EndObject().Take() + '\n');
}

}  // namespace

StatusOr<Reply> GetIdleTimes(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const TableIndex table, FindTable(program, request.name));
  if (!program[table].idles)
    return FailedPrecondition("{} keeps no idle times; give it support_timeout",
                              program[table].name);
  const EntityRange range(*state, table);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, range.name()));
  LiveEntries* const live = context.service.live_entries();
  json::Writer out;
  out.BeginObject().Key("entries").BeginArray();
  const auto write = [&](Entity entity) {
    auto& entry = std::get<Entry>(entity);
    if (const auto idle = live != nullptr ? live->Read(program, entry) : std::nullopt) {
      json::WriteMatchKeys(out.BeginObject(), program[table], entry.key);
      out.Key("idle_ms").Number(idle->count()).EndObject();
    }
    return true;
  };
  const std::optional<Bytes> last = page.Visit(range, write, [&] { return out.size(); });
  out.EndArray();
  if (last) page.WriteNext(out, *last);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetEntries(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const TableIndex table, FindTable(*state->program(), request.name));
  json::Writer out;
  const View view{*state, context.service.live_entries()};
  std::optional<EntrySearch> search;
  if (request.query.contains("search")) {
    IL_ASSIGN_OR_RETURN(search, EntrySearch::Of(*state, table, request.query.at("search")));
  }
  IL_ASSIGN_OR_RETURN(const bool counts, QueryFlag(request, "counts"));
  IL_ASSIGN_OR_RETURN(const bool shares, QueryFlag(request, "shares"));
  std::vector<Bytes> keys;
  IL_RETURN_IF_ERROR(WritePage(out, request, view, kEntries, {*state, table},
                               search ? &*search : nullptr, counts || shares ? &keys : nullptr));
  if (shares) WriteEntryShares(out, context, *state, table, keys);
  if (counts)
    IL_RETURN_IF_ERROR(WriteEntryCounts(out, context, *state->program(), table, std::move(keys)));
  WriteItem(out.Key("default"), view, state->Find(IdOf(table, "")).value_or(Entry{.table = table}));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetReservations(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kReservations, {*state, RecordKind::kReservation});
}

StatusOr<Reply> GetMembers(Context& context, Request& request) {
  return ListProfile(context, request, kMembers);
}

StatusOr<Reply> GetGroups(Context& context, Request& request) {
  return ListProfile(context, request, kGroups);
}

StatusOr<Reply> GetMulticastGroups(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kMulticastGroups,
                      {*state, state->program()->multicast_groups});
}

StatusOr<Reply> GetCloneSessions(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kCloneSessions, {*state, state->program()->clone_sessions});
}

StatusOr<Reply> GetMeter(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const TableIndex meter,
                      FindTable(*state->program(), request.name, TableRole::kMeter));
  return ListEntities(request, *state, kMeters, {*state, meter});
}

StatusOr<Reply> GetValueSet(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const TableIndex set, FindTable(program, request.name, TableRole::kValueSet));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, IdOf(set, "")));
  const std::optional<Entity> held = state->Find(IdOf(set, ""));
  const Call& call =
      held ? std::get<Call>(std::get<Entry>(*held).target) : program[set].initial_default;
  const Action& action = program[call.action];
  const Page::Span span = page.SpanOf(UnpackParams(action, call.params).size() / action.repeated);
  json::Writer out;
  out.BeginObject().Key("name").String(program[set].name).Key("values");
  json::WriteSetMembers(out, program, program[set], call, span.first, span.end);
  page.WriteNext(out, span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetNotes(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kNotes, {*state, RecordKind::kNote});
}

StatusOr<Reply> GetState(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const std::optional<Revision> revision,
                      QueryNumber(request, "revision", UINT64_MAX));
  if (revision) IL_RETURN_IF_ERROR(HoldForEntities(context, request, kScanCost));
  IL_ASSIGN_OR_RETURN(const auto state,
                      revision ? context.service.StateAt(*revision) : context.service.state());
  LiveEntries* live = revision ? nullptr : context.service.live_entries();
  return Reply{.stream = [state, live](Outlet& outlet) { StreamState({*state, live}, outlet); }};
}

}  // namespace interlock::rest
