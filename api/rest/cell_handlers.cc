// Counters, meters' counts and registers, whose cells live in the data plane and are not
// journalled.
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/packet_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/entry_counts.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/device/cell_checks.h"
#include "model/program/builtins.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::rest {
namespace {

// What a cell takes in an answer, beside its key or value in hex.
constexpr size_t kCellTextBytes = 100;

// The cells of a device that is outside the daemon are for the leader to read. One that has only
// lost etcd goes on reading them.
StatusOr<CountersAndRegisters*> CellsOf(const Context& context) {
  const Role role = context.service.role();
  if (context.service.data_plane().channel != nullptr && !role.leads && role.trouble.empty())
    return NotLeader(role);
  return DataPlaneOf(context, &DataPlane::cells);
}

// An indirect counter, or the table of a direct one.
using CounterOrTable = std::variant<CounterIndex, TableIndex>;

StatusOr<CounterOrTable> FindCounted(const Program& program, std::string_view name) {
  const StatusOr<CounterIndex> counter = FindCounter(program, name);
  if (counter.ok()) {
    if (const auto table = program[*counter].table) return CounterOrTable(*table);
    return CounterOrTable(*counter);
  }
  const StatusOr<TableIndex> table = FindTable(program, name);
  if (!table.ok()) return counter.status();
  if (program[*table].direct_counter) return CounterOrTable(*table);
  return NotFound("table {} has no direct counter; give it one in the P4 program",
                  program[*table].name);
}

// One page of an array, or the one cell that `index` names. `read` takes the first cell and a
// count, and `write` adds a cell's keys, in at most `cell_bytes`.
template <typename Array, typename Read, typename Write>
StatusOr<Reply> ListCells(const Request& request, const Array& array, size_t cell_bytes,
                          const Read& read, const Write& write) {
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "cells of " + array.name));
  IL_ASSIGN_OR_RETURN(const auto index, QueryNumber(request, "index", UINT32_MAX));
  const Page::Span span =
      index ? Page::Span{*index, *index + 1} : page.SpanOf(array.size, cell_bytes);
  IL_ASSIGN_OR_RETURN(const auto cells, read(span.first, span.end - span.first));
  json::Writer out;
  out.BeginObject().Key("name").String(array.name).Key("cells").BeginArray();
  for (size_t i = 0; i < cells.size(); ++i) {
    write(out.BeginObject().Key("index").Number(span.first + i), cells[i]);
    out.EndObject();
  }
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

// One page of a table's entries, each with what `read` gives for its key. The first page has the
// default's too. `write` adds the keys of a value, which has `counts` counts.
template <typename Read, typename Write>
StatusOr<Reply> ListDirect(const Request& request, const State& state, TableIndex index,
                           size_t counts, const Read& read, const Write& write) {
  const Table& table = (*state.program())[index];
  if (request.query.contains("index")) {
    return Invalid("the counter of table {} is direct, so it has no index; leave it out",
                   table.name);
  }
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "counts of " + table.name));
  std::vector<Bytes> keys;
  size_t text_bytes = 0;
  const auto add_key = [&](Entity entity) {
    text_bytes += counts * kCellTextBytes +
                  2 * keys.emplace_back(std::move(std::get<Entry>(entity).key)).size();
    return true;
  };
  const std::optional<Bytes> last = page.Visit({state, index}, add_key, [&] { return text_bytes; });
  IL_ASSIGN_OR_RETURN(const auto values, read(keys));
  json::Writer out;
  out.BeginObject().Key("table").String(table.name).Key("entries").BeginArray();
  for (size_t i = 0; i < keys.size(); ++i) {
    if (!values[i]) continue;  // Deleted since the state was taken, or not counted by the device.
    json::WriteMatchKeys(out.BeginObject(), table, keys[i]);
    write(out, *values[i]);
    out.EndObject();
  }
  out.EndArray();
  if (!page.after()) {
    IL_ASSIGN_OR_RETURN(const auto own, read(std::vector<Bytes>(1)));
    if (own[0]) {
      write(out.Key("default").BeginObject(), *own[0]);
      out.EndObject();
    }
  }
  if (last) page.WriteNext(out, *last);
  return JsonReply(out.EndObject());
}

// A meter's own table, or the table of a direct one.
StatusOr<TableIndex> FindMetered(const Program& program, std::string_view name) {
  StatusOr<TableIndex> meter = FindTable(program, name, TableRole::kMeter);
  if (meter.ok()) return meter;
  std::vector<TableIndex> shortened;
  const std::string suffix = fmt::format(".{}", name);
  for (size_t i = 0; i < program.tables.size(); ++i) {
    if (!program.tables[i].direct_meter) continue;
    const std::string& full_name = program.tables[i].meter_name;
    if (full_name == name) return static_cast<TableIndex>(i);
    if (full_name.ends_with(suffix)) shortened.push_back(static_cast<TableIndex>(i));
  }
  if (shortened.size() == 1) return shortened[0];
  StatusOr<TableIndex> table = FindTable(program, name);
  if (!table.ok()) return meter;
  if (program[*table].direct_meter) return table;
  return NotFound("table {} has no direct meter; give it one in the P4 program",
                  program[*table].name);
}

struct MeterCell {
  std::optional<ColourCounts> counts;
  std::optional<MeterRates> rates;
};

// The table is a meter's own, or has a direct meter.
std::optional<MeterRates> RatesOf(const State& state, TableIndex table, BytesView key) {
  const std::optional<Entity> found = state.Find(IdOf(table, key));
  if (!found) return std::nullopt;
  const auto& entry = std::get<Entry>(*found);
  if ((*state.program())[table].direct_meter) return entry.meter;
  const Bytes& params = std::get<Call>(entry.target).params;
  return params.empty() ? std::nullopt : std::optional(UnpackRates(params));
}

void WriteMeterCellKeys(json::Writer& out, const std::optional<MeterCell>& cell) {
  if (!cell) return;
  WriteColourKeys(out, cell->counts);
  json::WriteMeterKey(out, cell->rates);
}

Reply EmptyReply() {
  json::Writer out;
  return JsonReply(out.BeginObject().EndObject());
}

}  // namespace

StatusOr<Reply> GetCounter(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const CounterOrTable found, FindCounted(program, request.name));
  if (const auto* table = std::get_if<TableIndex>(&found)) {
    const auto read = [&](std::span<const Bytes> keys) {
      return plane->ReadDirectCounter(program, *table, keys);
    };
    return ListDirect(request, *state, *table, 1, read, json::WriteCountKeys);
  }
  const CounterIndex counter = std::get<CounterIndex>(found);
  const auto read = [&](uint64_t first, uint64_t count) {
    return plane->ReadCounter(program, counter, first, count);
  };
  return ListCells(request, program[counter], kCellTextBytes, read, json::WriteCountKeys);
}

StatusOr<Reply> PutCounter(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const CounterOrTable found, FindCounted(program, request.name));
  const auto* table = std::get_if<TableIndex>(&found);
  IL_ASSIGN_OR_RETURN(const json::CounterWrite write,
                      json::ReadCounterWrite(program, table != nullptr ? &program[*table] : nullptr,
                                             std::move(request.body)));
  IL_RETURN_IF_ERROR(
      table != nullptr
          ? plane->WriteDirectCounter(program, *table, write.key, write.count)
          : plane->WriteCounter(program, std::get<CounterIndex>(found), write.index, write.count));
  return EmptyReply();
}

StatusOr<Reply> GetMeterCounts(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const TableIndex index, FindMetered(program, request.name));
  const Table& meter = program[index];
  IL_ASSIGN_OR_RETURN(const bool with_rates, QueryFlag(request, "rates"));
  // The rates take the room of two counts.
  const size_t counts = std::tuple_size_v<ColourCounts> + (with_rates ? 2 : 0);
  using Cells = std::vector<std::optional<MeterCell>>;
  const auto read = [&](std::span<const Bytes> keys) -> StatusOr<Cells> {
    IL_ASSIGN_OR_RETURN(const auto colours, plane->ReadMeterCounts(program, index, keys));
    Cells found(keys.size());
    for (size_t i = 0; i < keys.size(); ++i) {
      const MeterCell cell{colours[i], with_rates ? RatesOf(*state, index, keys[i]) : std::nullopt};
      if (cell.counts || cell.rates) found[i] = cell;
    }
    return found;
  };
  if (meter.direct_meter)
    return ListDirect(request, *state, index, counts, read, WriteMeterCellKeys);
  const Counter cells{meter, static_cast<uint64_t>(meter.size)};
  const auto read_span = [&](uint64_t first, uint64_t count) -> decltype(read({})) {
    IL_RETURN_IF_ERROR(CheckCells(cells, first, count));
    std::vector<Bytes> keys(count);
    for (uint64_t i = 0; i < count; ++i) keys[i] = NumberBytes(first + i, meter.key[0].bytes());
    return read(keys);
  };
  return ListCells(request, cells, counts * kCellTextBytes, read_span, WriteMeterCellKeys);
}

StatusOr<Reply> PutMeterCounts(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const TableIndex index, FindMetered(program, request.name));
  const Table& meter = program[index];
  IL_ASSIGN_OR_RETURN(json::CounterWrite write,
                      json::ReadCounterWrite(program, meter.direct_meter ? &meter : nullptr,
                                             std::move(request.body)));
  if (write.count != Count())
    return Invalid("a meter's counts can only be reset; leave packets and bytes out");
  if (write.index) {
    const Counter cells{meter, static_cast<uint64_t>(meter.size)};
    IL_RETURN_IF_ERROR(CheckCells(cells, *write.index, 1));
    write.key = NumberBytes(*write.index, meter.key[0].bytes());
  }
  IL_RETURN_IF_ERROR(plane->ResetMeterCounts(program, index, write.key));
  return EmptyReply();
}

StatusOr<Reply> GetRegister(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const RegisterIndex array, FindRegister(program, request.name));
  const auto read = [&](uint64_t first, uint64_t count) {
    return plane->ReadRegister(program, array, first, count);
  };
  const size_t cell_bytes = kCellTextBytes + 2 * program[array].cell.bytes();
  return ListCells(request, program[array], cell_bytes, read,
                   [&](json::Writer& out, BytesView value) {
                     out.Key("value").String(SpellValue(program[array].cell, value));
                   });
}

StatusOr<Reply> PutRegister(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, CellsOf(context));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const Program& program = *state->program();
  IL_ASSIGN_OR_RETURN(const RegisterIndex array, FindRegister(program, request.name));
  IL_ASSIGN_OR_RETURN(const json::RegisterWrite write,
                      json::ReadRegisterWrite(program[array], std::move(request.body)));
  IL_RETURN_IF_ERROR(plane->WriteRegister(program, array, write.index, write.value));
  return EmptyReply();
}

}  // namespace interlock::rest
