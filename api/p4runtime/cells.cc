#include "api/p4runtime/cells.h"

#include "api/codec/p4runtime/builtins.h"
#include "api/codec/p4runtime/entities.h"
#include "model/program/translation.h"

namespace interlock::p4runtime {
namespace {

using Extern = p4wire::Catalog::Extern;

StatusOr<p4wire::Catalog::Listed> FindArray(const View& view, Extern kind, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto array, view.catalog->Find(kind, id));
  IL_RETURN_IF_ERROR(CheckDataPlane(view));
  if (array.in_program) return array;
  const p4::config::v1::P4Info& info = view.catalog->info();
  if (kind == Extern::kCounter)
    return Unimplemented("the pipeline has no counter {}",
                         info.counters(array.in_info).preamble().name());
  return Unimplemented("the pipeline has no register {}, or its type has no width",
                       info.registers(array.in_info).preamble().name());
}

template <typename Array, typename Given>
StatusOr<std::optional<uint64_t>> CellOf(const Array& array, const Given& given) {
  if (!given.has_index()) return std::nullopt;
  return p4wire::CellAt(array, array.size, array.index_type, given.index().index());
}

bool TranslatesData(const Register& array) { return array.data_type && array.data_type->here; }

StatusOr<Bytes> ReadCell(const View& view, const RegisterArray& array, const p4::v1::P4Data& data) {
  const Register& described = view.program()[array.index];
  if (!TranslatesData(described)) return p4wire::ReadRegisterData(described.cell, array.type, data);
  if (!data.has_bitstring()) return Invalid("its data must be a `bitstring`");
  const TranslatedType& type = *described.data_type;
  IL_ASSIGN_OR_RETURN(Bytes value, p4wire::ReadValue(type.field, data.bitstring()));
  IL_ASSIGN_OR_RETURN(value,
                      ToDataPlane(type, value, view.saved ? nullptr : view.data_plane.numbers));
  return p4wire::ReadValue(described.cell, value);
}

}  // namespace

Status CheckDataPlane(const View& view) {
  if (view.data_plane.cells == nullptr)
    return Unimplemented("this backend has no counters and registers");
  return OkStatus();
}

Status CheckIdleTimes(const View& view) {
  if (view.data_plane.live_entries != nullptr || view.data_plane.channel != nullptr)
    return OkStatus();
  return Unimplemented("this backend does not time idle entries; leave the timeout and time out");
}

StatusOr<CounterIndex> FindCounter(const View& view, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto array, FindArray(view, Extern::kCounter, id));
  return static_cast<CounterIndex>(array.in_program.value());
}

StatusOr<RegisterArray> FindRegister(const View& view, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto listed, FindArray(view, Extern::kRegister, id));
  return RegisterArray{static_cast<RegisterIndex>(listed.in_program.value()),
                       p4wire::TypeOf(view.catalog->info(), listed.in_info)};
}

StatusOr<CellWrite> CounterWrite(const View& view, const p4::v1::CounterEntry& given) {
  IL_ASSIGN_OR_RETURN(const CounterIndex counter, FindCounter(view, given.counter_id()));
  IL_ASSIGN_OR_RETURN(const auto cell, CellOf(view.program()[counter], given));
  if (!given.has_data()) return CellWrite();
  IL_ASSIGN_OR_RETURN(const Count count, p4wire::ReadCount(given.data()));
  return CellWrite([&view, counter, cell, count] {
    return view.data_plane.cells->WriteCounter(view.program(), counter, cell, count);
  });
}

StatusOr<CellWrite> DirectCounterWrite(const View& view, const Entry& entry,
                                       const p4::v1::CounterData& data) {
  IL_RETURN_IF_ERROR(CheckDataPlane(view));
  IL_ASSIGN_OR_RETURN(const Count count, p4wire::ReadCount(data));
  return CellWrite([&view, table = entry.table, key = entry.key, count] {
    return view.data_plane.cells->WriteDirectCounter(view.program(), table, key, count);
  });
}

StatusOr<CellWrite> RegisterWrite(const View& view, const p4::v1::RegisterEntry& given) {
  IL_ASSIGN_OR_RETURN(const RegisterArray array, FindRegister(view, given.register_id()));
  const Register& described = view.program()[array.index];
  IL_ASSIGN_OR_RETURN(const auto cell, CellOf(described, given));
  const StatusOr<Bytes> value = ReadCell(view, array, given.data());
  if (!value.ok()) return At("register " + described.name, value.status());
  return CellWrite([&view, array, cell, bytes = *value] {
    return view.data_plane.cells->WriteRegister(view.program(), array.index, cell, bytes);
  });
}

void WriteCell(const View& view, const RegisterArray& array, BytesView value,
               p4::v1::RegisterEntry& out) {
  const Register& described = view.program()[array.index];
  if (!TranslatesData(described))
    return p4wire::WriteRegisterData(described.cell, array.type, value, *out.mutable_data());
  const TranslatedType& type = *described.data_type;
  if (const auto given = ToController(type, value, view.data_plane.numbers); given.ok())
    out.mutable_data()->set_bitstring(p4wire::WriteValue(type.field, *given));
}

CellWrite MeterCountsReset(const View& view, TableIndex table, std::optional<Bytes> key) {
  if (view.data_plane.cells == nullptr) return {};
  return [&view, table, key = std::move(key)] {
    return view.data_plane.cells->ResetMeterCounts(view.program(), table, key);
  };
}

Status ReadLiveValues(const View& view, TableIndex table, Wanted wanted,
                      std::span<LiveEntry> entries) {
  const Program& program = view.program();
  const DataPlane& plane = view.data_plane;
  std::vector<Bytes> keys;
  for (LiveEntry& live : entries) {
    auto& entry = std::get<Entry>(live.entity);
    if (wanted.any()) keys.push_back(entry.key);
    if (plane.live_entries == nullptr || !(wanted.idle || program[table].stateful)) continue;
    const auto idle = plane.live_entries->Read(program, entry);
    if (wanted.idle) live.idle = idle;
  }
  if (keys.empty()) return OkStatus();
  if (wanted.count && plane.cells != nullptr) {
    const auto counts = plane.cells->ReadDirectCounter(program, table, keys);
    if (!counts.ok() && !absl::IsUnimplemented(counts.status())) return counts.status();
    for (size_t i = 0; counts.ok() && i < keys.size(); ++i)
      entries[i].count = keys[i].empty() ? counts->at(i) : counts->at(i).value_or(Count());
  }
  if (wanted.colours && plane.cells != nullptr) {
    const auto counts = plane.cells->ReadMeterCounts(program, table, keys);
    if (!counts.ok() && !absl::IsUnimplemented(counts.status())) return counts.status();
    for (size_t i = 0; counts.ok() && i < keys.size(); ++i) entries[i].colours = counts->at(i);
  }
  if (wanted.idle && plane.channel != nullptr && !view.saved) {
    IL_ASSIGN_OR_RETURN(const auto times, plane.channel->ReadIdleTimes(program, table, keys));
    for (size_t i = 0; i < keys.size(); ++i) entries[i].idle = times.at(i);
  }
  return OkStatus();
}

bool Has(const Table& table, Direct resource) {
  return resource == Direct::kCounter ? table.direct_counter : table.direct_meter;
}

Status CheckDirect(const Table& table, Direct resource) {
  if (Has(table, resource)) return OkStatus();
  return Invalid("table {} has no direct {}", table.name,
                 resource == Direct::kCounter ? "counter" : "meter");
}

}  // namespace interlock::p4runtime
