// The commands for counters, meters, registers and value sets, and the one that resets everything.
#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"
#include "api/cli/shell/rates.h"
#include "model/base/limits.h"
#include "model/program/spelling.h"

namespace interlock::shell {
namespace {

StatusOr<Things*> DirectEntries(Request& request, const ArrayInfo& array) {
  return request.mirror.Entries(request.catalog.tables.at(array.table));
}

// The second argument: an index, or an entry's handle for a direct array.
StatusOr<uint64_t> ReadIndex(Request& request, const ArrayInfo& array, std::string_view area) {
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadDecimal(request.args[1], "index"));
  if (!array.table.empty()) {
    IL_ASSIGN_OR_RETURN(const Things* entries, DirectEntries(request, array));
    return entries->Read(request.args[1]);
  }
  if (index < array.size) return index;
  return Refusal(area, "INVALID_INDEX",
                 fmt::format("{} has {} cells, counted from 0", array.name, array.size));
}

Status PutCells(Request& request, const char* kind, const ArrayInfo& array, const Json& body) {
  return request.mirror.PutCells({PathOf(kind, array.name), body.dump()});
}

void EchoIfDirect(Request& request, const ArrayInfo& counter, std::string_view start) {
  if (!counter.table.empty())
    request.echo = Text::Of("{} direct counter for table {}\n", start, counter.table);
}

StatusOr<Json> ReadCount(Request& request, const ArrayInfo& counter, uint64_t index) {
  remote::Daemon& daemon = request.mirror.daemon();
  const std::string path = PathOf("counters", counter.name);
  if (counter.table.empty()) {
    IL_ASSIGN_OR_RETURN(const Json page,
                        daemon.Call("GET", fmt::format("{}?index={}", path, index)));
    return page.at("cells").at(0);
  }
  IL_ASSIGN_OR_RETURN(const Things* entries, DirectEntries(request, counter));
  IL_ASSIGN_OR_RETURN(const Json count,
                      request.mirror.Sample(path, request.catalog.tables.at(counter.table),
                                            entries->slot(index).identity));
  // An entry of an open transaction has counted nothing.
  return count.empty() ? Json{{"packets", 0}, {"bytes", 0}} : count;
}

Status SetRates(Request& request, const ArrayInfo& meter, uint64_t index, Json rates) {
  if (!meter.table.empty()) {
    IL_ASSIGN_OR_RETURN(Things* const entries, DirectEntries(request, meter));
    Json entry = (*entries)[index];
    entry["meter"] = rates;
    entries->Modify(request.batch, index, std::move(entry));
    return OkStatus();
  }
  IL_ASSIGN_OR_RETURN(Numbered* const cells, request.mirror.MeterCells(meter.name));
  rates["name"] = meter.name;
  rates["index"] = index;
  request.batch.Send("upsert", "meter", rates);
  request.batch.Assign(*cells, index, std::make_optional(rates));
  return OkStatus();
}

// An empty object for a cell without rates.
StatusOr<Json> RatesOf(Request& request, const ArrayInfo& meter, uint64_t index) {
  if (!meter.table.empty()) {
    IL_ASSIGN_OR_RETURN(const Things* entries, DirectEntries(request, meter));
    return (*entries)[index].value("meter", Json::object());
  }
  IL_ASSIGN_OR_RETURN(const Numbered* cells, request.mirror.MeterCells(meter.name));
  return cells->contains(index) ? cells->at(index) : Json::object();
}

// Without a value among the arguments, removes them all.
Status ChangeValueSet(Request& request, const ArrayInfo& set, bool add) {
  IL_ASSIGN_OR_RETURN(ByName<bool>* const values, request.mirror.ValueSet(set.name));
  if (request.args.size() > 1) {
    StatusOr<Bytes> value = ReadInteger(request.args[1]);
    if (value.ok()) value = FitValue(set.cell, *value);
    if (!value.ok()) return Misuse(MessageOf(value.status()));
    const std::string spelled = SpellValue(set.cell, *value);
    if (add && values->size() >= set.size && !values->contains(spelled))
      return Exhausted("{} is full; it takes at most {} values", set.name, set.size);
    request.batch.Assign(*values, spelled, add ? std::optional(true) : std::nullopt);
  } else {
    request.batch.OnUndo([values, before = std::exchange(*values, {})] { *values = before; });
  }
  request.batch.SendList("upsert", "value_set", {{"name", set.name}}, "values", [values] {
    Json list = Json::array();
    for (const auto& [value, held] : *values) list.push_back(value);
    return list;
  });
  return OkStatus();
}

void WipeIntent(Request& request, const Json& state) {
  for (const std::string kind :
       {"member", "group", "multicast_group", "clone_session", "meter", "value_set"}) {
    for (const Json& thing : state.at(kind + "s")) request.batch.Send("delete", kind, thing);
  }
  for (Json entry : state.at("entries")) {
    if (entry.contains("default")) {
      request.batch.Send("modify", "entry", {{"table", entry.at("table")}, {"default", true}});
      continue;
    }
    entry.erase("meter");
    const bool stays = request.catalog.tables.at(entry.at("table")).const_entries;
    request.batch.Send(stays ? "modify" : "delete", "entry", entry);
  }
  for (const Json& note : state.at("notes")) {
    const std::string name = note.at("name");
    if (bmv2::IsHandleNote(name)) request.batch.DeleteNote(name);
  }
}

}  // namespace

Status CounterRead(Request& request, const ArrayInfo& counter) {
  EchoIfDirect(request, counter, "this is the");
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, counter, "counter"));
  IL_ASSIGN_OR_RETURN(const Json count, ReadCount(request, counter, index));
  request.reply = Text::Of("{}[{}]= ({} bytes, {} packets)\n", request.args[0], index,
                           count.at("bytes").dump(), count.at("packets").dump());
  return OkStatus();
}

Status CounterWrite(Request& request, const ArrayInfo& counter) {
  EchoIfDirect(request, counter, "writing to");
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, counter, "counter"));
  IL_ASSIGN_OR_RETURN(const uint64_t packets, ReadDecimal(request.args[2], "packets"));
  IL_ASSIGN_OR_RETURN(const uint64_t bytes, ReadDecimal(request.args[3], "bytes"));
  Json body = {{"packets", packets}, {"bytes", bytes}};
  if (counter.table.empty()) {
    body["index"] = index;
  } else {
    IL_ASSIGN_OR_RETURN(const Things* entries, DirectEntries(request, counter));
    const Json& entry = (*entries)[index];
    body["match"] = entry.at("match");
    if (entry.contains("priority")) body["priority"] = entry.at("priority");
  }
  request.reply = Text::Of("{}[{}] has been updated\n", request.args[0], index);
  return PutCells(request, "counters", counter, body);
}

Status CounterReset(Request& request, const ArrayInfo& counter) {
  EchoIfDirect(request, counter, "this is the");
  return PutCells(request, "counters", counter, Json::object());
}

Status MeterSetRates(Request& request, const ArrayInfo& meter) {
  IL_ASSIGN_OR_RETURN(const Json rates, ReadRates(request.args.subspan(2)));
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, meter, "meter"));
  return SetRates(request, meter, index, rates);
}

Status MeterArraySetRates(Request& request, const ArrayInfo& meter) {
  IL_ASSIGN_OR_RETURN(const Json rates, ReadRates(request.args.subspan(1)));
  if (!meter.table.empty()) {
    IL_ASSIGN_OR_RETURN(const Things* entries, DirectEntries(request, meter));
    for (const Handle handle : entries->Handles())
      IL_RETURN_IF_ERROR(SetRates(request, meter, handle, rates));
    return OkStatus();
  }
  if (meter.size > limits::kUpdates) {
    return Exhausted("the meter has more cells than a transaction holds; use meter_set_rates");
  }
  for (uint64_t index = 0; index < meter.size; ++index)
    IL_RETURN_IF_ERROR(SetRates(request, meter, index, rates));
  return OkStatus();
}

Status MeterGetRates(Request& request, const ArrayInfo& meter) {
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, meter, "meter"));
  IL_ASSIGN_OR_RETURN(const Json rates, RatesOf(request, meter, index));
  request.reply = ShowRates(rates);
  return OkStatus();
}

Status RegisterRead(Request& request, const ArrayInfo& array) {
  std::string path = PathOf("registers", array.name);
  std::string label = request.args[0];
  if (request.args.size() > 1) {
    IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, array, "register"));
    path += fmt::format("?index={}", index);
    label += fmt::format("[{}]", index);
  }
  std::vector<std::string> values;
  IL_RETURN_IF_ERROR(request.mirror.daemon().ForEach(path, "cells", [&](const Json& cell) {
    values.push_back(SpellDecimal(ValueOf(array.cell, cell.at("value"))));
    return request.args.size() == 1;
  }));
  request.reply = Text::Of("{}= {}\n", label, Join(values, ", "));
  return OkStatus();
}

Status RegisterWrite(Request& request, const ArrayInfo& array) {
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadIndex(request, array, "register"));
  IL_ASSIGN_OR_RETURN(const Bytes value, ReadWideDecimal(request.args[2], "value"));
  IL_RETURN_IF_ERROR(At(array.name, FitValue(array.cell, value).status()));
  return PutCells(request, "registers", array,
                  {{"index", index}, {"value", SpellValue(array.cell, value)}});
}

Status RegisterReset(Request& request, const ArrayInfo& array) {
  return PutCells(request, "registers", array, {{"value", 0}});
}

Status PvsAdd(Request& request, const ArrayInfo& set) {
  return ChangeValueSet(request, set, /*add=*/true);
}

Status PvsRemove(Request& request, const ArrayInfo& set) {
  return ChangeValueSet(request, set, /*add=*/false);
}

Status PvsClear(Request& request, const ArrayInfo& set) {
  return ChangeValueSet(request, set, /*add=*/false);
}

Status PvsGet(Request& request, const ArrayInfo& set) {
  IL_ASSIGN_OR_RETURN(const ByName<bool>* values, request.mirror.ValueSet(set.name));
  for (const auto& [value, held] : *values)
    request.reply += Text::Of("{}\n", Hex(ValueOf(set.cell, value)));
  return OkStatus();
}

Status ResetState(Request& request) {
  IL_ASSIGN_OR_RETURN(const Json state, request.mirror.WholeState());
  if (!state.empty()) WipeIntent(request, state);
  for (const auto& [name, counter] : request.catalog.counters) {
    IL_RETURN_IF_ERROR(PutCells(request, "counters", counter, Json::object()));
  }
  for (const auto& [name, array] : request.catalog.registers) {
    IL_RETURN_IF_ERROR(PutCells(request, "registers", array, {{"value", 0}}));
  }
  return OkStatus();
}

}  // namespace interlock::shell
