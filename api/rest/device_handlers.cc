#include "api/codec/json/answers.h"
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/packet_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/device/step_names.h"
#include "model/program/names.h"
#include "model/program/packing.h"

namespace interlock::rest {
namespace {

StatusOr<Reply> AuditReply(const Context& context, const Request& request, bool repair) {
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kScanCost));
  IL_ASSIGN_OR_RETURN(const Drift drift, context.service.Audit(repair));
  json::Writer out;
  json::WriteDrift(out, drift);
  return JsonReply(out);
}

// How many rows each device table has, or values if it is a value set.
struct TableUse {
  std::shared_ptr<const Program> program;
  std::vector<size_t> used;
};

size_t ValuesIn(const Program& program, const Call& set) {
  // A device that has drifted may have any row there.
  if (set.action == kNoAction) return 0;
  const Action& action = program[set.action];
  return UnpackParams(action, set.params).size() / action.repeated;
}

StatusOr<TableUse> UseOnDevice(const Context& context, const Request& request) {
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kScanCost));
  IL_ASSIGN_OR_RETURN(const DeviceRows device, context.service.ReadDevice(std::nullopt));
  TableUse use{device.program};
  for (size_t i = 0; i < device.tables.size(); ++i) {
    const std::optional<BytesView> fallback = device.tables[i].Find("");
    use.used.push_back(device.program->device_tables[i].role == TableRole::kValueSet && fallback
                           ? ValuesIn(*device.program, DecodeRow(*fallback).call)
                           : device.tables[i].size() - (fallback ? 1 : 0));
  }
  return use;
}

StatusOr<TableUse> UseByIntent(const Context& context) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  TableUse use{state->program()};
  for (const DeviceTable& table : use.program->device_tables) {
    size_t used = state->RowsUsed(static_cast<DeviceTableIndex>(use.used.size()));
    if (table.role == TableRole::kValueSet) {
      const std::optional<Entity> set = state->Find(IdOf(TableIndex{table.owner}, ""));
      used = ValuesIn(*use.program,
                      set ? std::get<Call>(std::get<Entry>(*set).target) : table.initial_default);
    }
    use.used.push_back(used);
  }
  return use;
}

// No device table tells this, since an empty group has no row and layout 1 has no table of groups.
void WriteGroupCounts(json::Writer& out, const State& state) {
  const std::vector<Profile>& profiles = state.program()->profiles;
  out.Key("profiles").BeginArray();
  for (size_t i = 0; i < profiles.size(); ++i) {
    if (!profiles[i].selector) continue;
    out.BeginObject().Key("name").String(profiles[i].name);
    out.Key("groups").Number(state.GroupsIn(static_cast<ProfileIndex>(i)));
    out.Key("max_groups").Number(profiles[i].max_groups.value_or(profiles[i].size)).EndObject();
  }
  out.EndArray();
}

}  // namespace

StatusOr<Reply> GetDeviceTables(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "device tables"));
  IL_ASSIGN_OR_RETURN(const bool intended, QueryFlag(request, "intended"));
  IL_ASSIGN_OR_RETURN(const TableUse use,
                      intended ? UseByIntent(context) : UseOnDevice(context, request));
  // Built-in tables would only clutter the list of a program that does not use them.
  std::vector<std::pair<const DeviceTable*, size_t>> listed;
  for (size_t i = 0; i < use.used.size(); ++i) {
    const DeviceTable& table = use.program->device_tables[i];
    if (table.role == TableRole::kProgram || use.used[i] > 0)
      listed.emplace_back(&table, use.used[i]);
  }
  const Page::Span span = page.SpanOf(listed.size());
  json::Writer out;
  out.BeginObject().Key("tables").BeginArray();
  for (size_t i = span.first; i < span.end; ++i) {
    const auto& [table, used] = listed[i];
    out.BeginObject()
        .Key("name")
        .String(table->name)
        .Key("memory")
        .String(kMemoryWords[Raw(table->memory.kind)]);
    if (table->memory.kind == MemoryKind::kTcam)
      out.Key("order").String(kTcamOrderWords[Raw(table->memory.order)]);
    out.Key("size").Number(table->size).Key("used").Number(used).EndObject();
  }
  page.WriteNext(out.EndArray(), span);
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  if (!page.after()) WriteGroupCounts(out, *state);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetDeviceRows(Context& context, Request& request) {
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kScanCost));
  IL_ASSIGN_OR_RETURN(const DeviceRows device, context.service.ReadDevice(request.name));
  const Program& program = *device.program;
  IL_ASSIGN_OR_RETURN(const DeviceTableIndex table, FindDeviceTable(program, request.name));
  IL_ASSIGN_OR_RETURN(Page page, Page::Of(request, "rows of " + program[table].name));
  IL_ASSIGN_OR_RETURN(const auto address, QueryNumber(request, "address", UINT32_MAX));
  if (address && !program[table].addressed()) {
    return Invalid("{} is in keyed memory, which has no addresses; leave address out",
                   program[table].name);
  }
  // A row's place is its address and then its key.
  if (address) page.StartAfter(NumberBytes(*address, sizeof(Address)));
  const SharedMap& rows = device.tables[Raw(table)];
  json::Writer out;
  const auto write_row = [&](BytesView place, BytesView row) {
    Write at{.after = DecodeRow(row)};
    at.SetPlace(program[table], place);
    if (program[table].stateful) {
      Entity entry = Entry{.table = TableIndex{program[table].owner},
                           .key = at.Entry(),
                           .target = at.after->call,
                           .stamps = at.after->stamps};
      ShowLive(context.service.live_entries(), program, entry);
      at.after->call = std::get<Call>(std::get<Entry>(entry).target);
    }
    json::WriteRow(out, program, program[table], at.key, *at.after, at.address);
  };
  page.WriteItems(out.BeginObject(), "rows", rows, write_row);
  if (const auto row = rows.Find("")) {
    out.Key("default");
    write_row("", *row);
  }
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetAudit(Context& context, Request& request) {
  return AuditReply(context, request, /*repair=*/false);
}

StatusOr<Reply> PostAudit(Context& context, Request& request) {
  return AuditReply(context, request, /*repair=*/true);
}

StatusOr<Reply> PostFaults(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const json::Faults faults, json::ReadFaults(std::move(request.body)));
  IL_RETURN_IF_ERROR(context.service.InjectFaults(faults.fail_after, faults.count));
  json::Writer out;
  out.BeginObject().Key("fail_after").Number(faults.fail_after).Key("count").Number(faults.count);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> PostLookup(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const LookupRequest lookup,
                      json::ReadLookup(state->program(), std::move(request.body)));
  PacketStep step{.table = lookup.table};
  IL_ASSIGN_OR_RETURN(step.lookups, context.service.Lookup(lookup));
  for (size_t i = 0; i < lookup.key.size(); ++i)
    step.key.emplace_back(Masked(lookup.key[i], (*lookup.program)[lookup.table].key[i].mask));
  // A commit may have come between.
  const std::shared_ptr<const State> newest = context.service.state();
  NameStep(newest->program() == lookup.program ? *newest : *state, step);
  json::Writer out;
  json::WriteLookup(out, *lookup.program, step);
  return JsonReply(out);
}

}  // namespace interlock::rest
