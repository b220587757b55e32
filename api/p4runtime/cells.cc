#include "api/p4runtime/cells.h"

#include "api/codec/p4runtime/builtins.h"
#include "api/codec/p4runtime/entities.h"
#include "model/program/packing.h"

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
  return Unimplemented("the pipeline has no register {}",
                       info.registers(array.in_info).preamble().name());
}

template <typename Array, typename Given>
StatusOr<std::optional<uint64_t>> CellOf(const Array& array, const Given& given) {
  if (!given.has_index()) return std::nullopt;
  IL_RETURN_IF_ERROR(p4wire::CheckIndex(array, array.size, given.index().index()));
  return given.index().index();
}

StatusOr<Count> ReadCount(const p4::v1::CounterData& data) {
  if (data.packet_count() < 0 || data.byte_count() < 0)
    return Invalid("a count is negative; use 0 or more");
  return Count{static_cast<uint64_t>(data.packet_count()),
               static_cast<uint64_t>(data.byte_count())};
}

bool TopBit(char byte) { return (byte & 0x80) != 0; }

// The shortest two's complement of a signed number.
BytesView Shortest(BytesView number) {
  while (number.size() > 1 && number[0] == (TopBit(number[1]) ? '\xff' : '\0'))
    number.remove_prefix(1);
  return number;
}

// A cell's value with its sign in the bits that pad it to whole bytes.
Bytes SignExtended(const Field& cell, Bytes value) {
  const int sign = 1 << (cell.bits - 1) % 8;
  if ((value[0] & sign) != 0) value[0] = static_cast<char>(value[0] | -sign);
  return value;
}

StatusOr<Bytes> ReadSigned(const Field& cell, BytesView given) {
  const BytesView number = Shortest(given);
  if (!number.empty() && number.size() <= cell.bytes()) {
    const Bytes wide =
        Bytes(cell.bytes() - number.size(), TopBit(number[0]) ? '\xff' : '\0').append(number);
    Bytes value = wide;
    value[0] = static_cast<char>(value[0] & AllOnes(cell)[0]);
    if (SignExtended(cell, value) == wide) return value;
  }
  return OutOfRange("the value is no int<{}>; give one in two's complement", cell.bits);
}

StatusOr<Bytes> ReadRegisterData(const Field& cell, RegisterArray::Type type,
                                 const p4::v1::P4Data& data) {
  if (type == RegisterArray::Type::kBool) {
    if (!data.has_bool_()) return Invalid("its data must be a `bool`");
    return NumberBytes(data.bool_() ? 1 : 0, cell.bytes());
  }
  if (!data.has_bitstring()) return Invalid("its data must be a `bitstring`");
  return type == RegisterArray::Type::kSigned ? ReadSigned(cell, data.bitstring())
                                              : p4wire::ReadValue(cell, data.bitstring());
}

}  // namespace

Status CheckDataPlane(const View& view) {
  if (view.saved)
    return Unimplemented("a saved config has no counters and registers yet; COMMIT it first");
  if (view.data_plane.cells == nullptr)
    return Unimplemented("this backend has no counters and registers");
  if (view.program().files.pipeline.empty())
    return Unimplemented("counters and registers need a pipeline; set a device config too");
  return OkStatus();
}

Status CheckIdleTimes(const View& view) {
  if (view.data_plane.live_entries != nullptr) return OkStatus();
  return Unimplemented("this backend does not time idle entries; leave the timeout and time out");
}

StatusOr<CounterIndex> FindCounter(const View& view, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto array, FindArray(view, Extern::kCounter, id));
  return static_cast<CounterIndex>(array.in_program.value());
}

void WriteCount(const Count& count, p4::v1::CounterData& out) {
  out.set_packet_count(static_cast<int64_t>(count.packets));
  out.set_byte_count(static_cast<int64_t>(count.bytes));
}

StatusOr<RegisterArray> FindRegister(const View& view, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto listed, FindArray(view, Extern::kRegister, id));
  RegisterArray array{static_cast<RegisterIndex>(listed.in_program.value())};
  const auto& type = view.catalog->info().registers(listed.in_info).type_spec();
  if (type.has_bool_()) array.type = RegisterArray::Type::kBool;
  if (type.bitstring().has_int_()) array.type = RegisterArray::Type::kSigned;
  return array;
}

void WriteRegisterData(const Field& cell, RegisterArray::Type type, BytesView value,
                       p4::v1::P4Data& out) {
  if (type == RegisterArray::Type::kBool) return out.set_bool_(!Significant(value).empty());
  out.set_bitstring(type == RegisterArray::Type::kSigned
                        ? Bytes(Shortest(SignExtended(cell, Bytes(value))))
                        : p4wire::WriteValue(cell, value));
}

StatusOr<CellWrite> CounterWrite(const View& view, const p4::v1::CounterEntry& given) {
  IL_ASSIGN_OR_RETURN(const CounterIndex counter, FindCounter(view, given.counter_id()));
  IL_ASSIGN_OR_RETURN(const auto cell, CellOf(view.program()[counter], given));
  if (!given.has_data()) return CellWrite();
  IL_ASSIGN_OR_RETURN(const Count count, ReadCount(given.data()));
  return CellWrite([&view, counter, cell, count] {
    return view.data_plane.cells->WriteCounter(view.program(), counter, cell, count);
  });
}

StatusOr<CellWrite> DirectCounterWrite(const View& view, const Entry& entry,
                                       const p4::v1::CounterData& data) {
  IL_RETURN_IF_ERROR(CheckDataPlane(view));
  IL_ASSIGN_OR_RETURN(const Count count, ReadCount(data));
  return CellWrite([&view, table = entry.table, key = entry.key, count] {
    return view.data_plane.cells->WriteDirectCounter(view.program(), table, key, count);
  });
}

StatusOr<CellWrite> RegisterWrite(const View& view, const p4::v1::RegisterEntry& given) {
  IL_ASSIGN_OR_RETURN(const RegisterArray array, FindRegister(view, given.register_id()));
  const Register& described = view.program()[array.index];
  IL_ASSIGN_OR_RETURN(const auto cell, CellOf(described, given));
  const StatusOr<Bytes> value = ReadRegisterData(described.cell, array.type, given.data());
  if (!value.ok()) return At("register " + described.name, value.status());
  return CellWrite([&view, array, cell, bytes = *value] {
    return view.data_plane.cells->WriteRegister(view.program(), array.index, cell, bytes);
  });
}

bool Has(const Table& table, Direct resource) {
  return resource == Direct::kCounter ? table.direct_counter : table.direct_meter;
}

Status CheckDirect(const Table& table, bool is_default, Direct resource) {
  const std::string_view kind = resource == Direct::kCounter ? "counter" : "meter";
  if (!Has(table, resource)) return Invalid("table {} has no direct {}", table.name, kind);
  if (!is_default) return OkStatus();
  return Unimplemented("the default of table {} has no direct {}; only its entries do", table.name,
                       kind);
}

}  // namespace interlock::p4runtime
