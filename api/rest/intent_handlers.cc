#include <map>
#include <thread>

#include "api/codec/json/intent_writer.h"
#include "api/rest/entry_search.h"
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
constexpr EntityList kReservations{"reservations", RecordKind::kReservation};

// A frozen state, and the device whose live values are laid over it.
struct View {
  const State& state;
  LiveEntries* live = nullptr;
};

void WriteItem(json::Writer& out, const View& view, const EntityList& list, Entity entity) {
  const State& state = view.state;
  if (list.kind == RecordKind::kReservation) {
    json::WriteReservation(out, state, std::get<Entry>(entity));
  } else {
    ShowLive(view.live, *state.program(), entity);
    json::WriteEntity(out, state, entity);
  }
}

Status WriteEntityPage(json::Writer& out, const Request& request, const View& view,
                       const EntityList& list, uint16_t owner) {
  const Bytes prefix = IdPrefix(list.kind, owner);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, prefix));
  page.WriteItems(
      out, list.name, view.state.entities(), prefix,
      [&](BytesView id, BytesView record) { WriteItem(out, view, list, Decode(id, record)); });
  return OkStatus();
}

// The page ends early, perhaps with no entry, when the search has done its share of work.
Status WriteFoundEntries(json::Writer& out, const Request& request, const View& view,
                         TableIndex table) {
  IL_ASSIGN_OR_RETURN(EntrySearch search, EntrySearch::Of(request.query.at("search")));
  const Bytes prefix = IdPrefix(RecordKind::kEntry, Raw(table));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, prefix));
  const Program& program = *view.state.program();
  auto cursor = view.state.entities().Seek(prefix + page.after().value_or("") + '\0');
  BytesView last;
  out.Key("entries").BeginArray();
  for (size_t found = 0;
       page.HasRoom(found, out.size()) && !search.spent() && cursor.within(prefix); cursor.Next()) {
    last = cursor.key();
    Entity entity = Decode(last, cursor.value());
    ShowLive(view.live, program, entity);
    if (!search.Matches(program, std::get<Entry>(entity))) continue;
    json::WriteEntity(out, view.state, entity);
    ++found;
  }
  out.EndArray().Key("searched").Number(search.searched());
  if (cursor.within(prefix)) page.WriteNext(out, last.substr(prefix.size()));
  return OkStatus();
}

std::vector<Address> AddressesHeld(const State& state, const Entry& entry) {
  const Program& program = *state.program();
  const DeviceTable& table = program[program[entry.table].device_table];
  std::vector<Address> addresses;
  if (!table.addressed()) return addresses;
  for (const Bytes& key : DeviceKeysOf(state, entry)) {
    const std::vector<Address> held = state.occupancy().AddressesOf(table, key);
    addresses.insert(addresses.end(), held.begin(), held.end());
  }
  return addresses;
}

void WriteShares(json::Writer& out, const State& state, const Group& group) {
  std::map<MemberId, uint64_t> held;
  for (const MemberId id : group.slots) ++held[id];
  out.BeginArray();
  for (const GroupMember& each : group.members) {
    const auto member = std::get<Member>(state.Find(IdOf(group.profile, each.id)).value());
    out.BeginObject().Key("id").Number(Raw(each.id)).Key("weight").Number(each.share.weight);
    if (each.share.watch_port) out.Key("watch_port").Number(*each.share.watch_port);
    json::WriteCallKeys(out.Key("slots").Number(held[each.id]), *state.program(), member.call);
    out.EndObject();
  }
  out.EndArray();
}

StatusOr<Reply> ListEntities(const Request& request, const State& state, const EntityList& list,
                             uint16_t owner) {
  json::Writer out;
  IL_RETURN_IF_ERROR(WriteEntityPage(out.BeginObject(), request, {state}, list, owner));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> ListProfile(const Context& context, const Request& request,
                            const EntityList& list) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, FindProfile(*state->program(), request.name));
  return ListEntities(request, *state, list, Raw(profile));
}

// No transaction can write such an entry, so a document that had it could not be applied. Only its
// meter's rates can be written.
bool IsConstEntry(const Program& program, const Entity& entity) {
  const Entry* entry = std::get_if<Entry>(&entity);
  if (entry == nullptr) return false;
  return entry->key.empty() ? IsConstDefault(program, *entry)
                            : program[entry->table].const_entries && !entry->meter;
}

// The id prefix of each table or profile whose entities are in the list.
std::vector<Bytes> PrefixesOf(const State& state, const EntityList& list) {
  if (!state.program()) return {};
  if (list.kind != RecordKind::kEntry) return {NumberBytes(Raw(list.kind), 1)};
  std::vector<Bytes> prefixes;
  const std::vector<Table>& tables = state.program()->tables;
  for (size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].role == list.role) prefixes.push_back(IdPrefix(list.kind, i));
  }
  return prefixes;
}

void StreamState(const View& view, Outlet& outlet) {
  const State& state = view.state;
  json::Writer out;
  out.BeginObject().Key("revision").Number(state.revision());
  for (const EntityList& list : {kMembers, kGroups, kEntries, kMulticastGroups, kCloneSessions,
                                 kMeters, kValueSets, kNotes, kReservations}) {
    out.Key(list.name).BeginArray();
    for (const Bytes& prefix : PrefixesOf(state, list)) {
      for (auto cursor = state.entities().Seek(prefix); cursor.within(prefix); cursor.Next()) {
        Entity entity = Decode(cursor.key(), cursor.value());
        if (IsConstEntry(*state.program(), entity)) continue;
        WriteItem(out, view, list, std::move(entity));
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

StatusOr<Reply> GetEntries(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const TableIndex table, FindTable(*state->program(), request.name));
  json::Writer out;
  const View view{*state, context.service.live_entries()};
  out.BeginObject();
  IL_RETURN_IF_ERROR(request.query.contains("search")
                         ? WriteFoundEntries(out, request, view, table)
                         : WriteEntityPage(out, request, view, kEntries, Raw(table)));
  WriteItem(out.Key("default"), view, kEntries,
            state->Find(IdOf(table, "")).value_or(Entry{.table = table}));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetReservations(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  // One list has the reservations of all tables.
  const Bytes prefix = NumberBytes(Raw(RecordKind::kReservation), 1);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, prefix));
  json::Writer out;
  page.WriteItems(out.BeginObject(), kReservations.name, state->entities(), prefix,
                  [&](BytesView id, BytesView record) {
                    const Entry entry = DecodeEntry(id, record);
                    json::WriteReservation(out, *state, entry, AddressesHeld(*state, entry));
                  });
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetMembers(Context& context, Request& request) {
  return ListProfile(context, request, kMembers);
}

StatusOr<Reply> GetGroups(Context& context, Request& request) {
  return ListProfile(context, request, kGroups);
}

StatusOr<Reply> GetSlots(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const ProfileIndex profile, FindProfile(*state->program(), request.name));
  IL_ASSIGN_OR_RETURN(const auto number, QueryNumber(request, "group", UINT32_MAX));
  if (!number) return Invalid("the query names no group; add ?group=ID");
  const EntityId id = IdOf(profile, static_cast<GroupId>(*number));
  const std::optional<Entity> found = state->Find(id);
  if (!found) return NotFound("{} has no group {}", (*state->program())[profile].name, *number);
  const auto& group = std::get<Group>(*found);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, id));
  const Page::Span span = page.SpanOf(group.slots.size());
  json::Writer out;
  out.BeginObject().Key("size").Number(group.slots.size());
  WriteShares(out.Key("members"), *state, group);
  out.Key("slots").BeginArray();
  for (size_t i = span.first; i < span.end; ++i) out.Number(Raw(group.slots[i]));
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetMulticastGroups(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kMulticastGroups, Raw(state->program()->multicast_groups));
}

StatusOr<Reply> GetCloneSessions(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kCloneSessions, Raw(state->program()->clone_sessions));
}

StatusOr<Reply> GetMeter(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const TableIndex meter,
                      FindTable(*state->program(), request.name, TableRole::kMeter));
  return ListEntities(request, *state, kMeters, Raw(meter));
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
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  const Page::Span span = page.SpanOf(values.size());
  json::Writer out;
  out.BeginObject().Key("name").String(program[set].name).Key("values").BeginArray();
  for (size_t i = span.first; i < span.end; ++i)
    out.String(SpellValue(action.params[0], values[i]));
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetNotes(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ListEntities(request, *state, kNotes, 0);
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
