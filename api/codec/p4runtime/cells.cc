#include "api/codec/p4runtime/cells.h"

#include "api/codec/p4runtime/register_data.h"
#include "model/loader/data_types.h"
#include "model/program/packing.h"

namespace interlock::p4wire {

StatusOr<Count> ReadCount(const p4::v1::CounterData& data) {
  if (data.packet_count() < 0 || data.byte_count() < 0)
    return Invalid("a count is negative; use 0 or more");
  return Count{static_cast<uint64_t>(data.packet_count()),
               static_cast<uint64_t>(data.byte_count())};
}

void WriteCount(const Count& count, p4::v1::CounterData& out) {
  out.set_packet_count(static_cast<int64_t>(count.packets));
  out.set_byte_count(static_cast<int64_t>(count.bytes));
}

void WriteColours(const ColourCounts& counts, p4::v1::MeterCounterData& out) {
  WriteCount(counts[0], *out.mutable_green());
  WriteCount(counts[1], *out.mutable_yellow());
  WriteCount(counts[2], *out.mutable_red());
}

RegisterType TypeOf(const p4::config::v1::P4Info& info, int position) {
  const p4::config::v1::P4DataTypeSpec& spec = info.registers(position).type_spec();
  return {&info.type_info(), &spec, DataBits(info.type_info(), spec)};
}

StatusOr<Bytes> ReadRegisterData(const Field& cell, const RegisterType& type,
                                 const p4::v1::P4Data& data) {
  if (type.spec->has_bool_()) {
    if (!data.has_bool_()) return Invalid("its data must be a `bool`");
    return NumberBytes(data.bool_() ? 1 : 0, cell.bytes());
  }
  if (type.bits == cell.bits && (!data.has_bitstring() || type.spec->has_new_type()))
    return PackData(*type.types, *type.spec, cell.bits, data);
  if (!data.has_bitstring()) return Invalid("its data must be a `bitstring`");
  return ReadBitstring(cell, type.spec->bitstring().has_int_(), data.bitstring());
}

void WriteRegisterData(const Field& cell, const RegisterType& type, BytesView value,
                       p4::v1::P4Data& out) {
  if (type.spec->has_bool_()) return out.set_bool_(!Significant(value).empty());
  if (type.bits == cell.bits && !type.spec->has_bitstring())
    return UnpackData(*type.types, *type.spec, cell.bits, value, out);
  out.set_bitstring(WriteBitstring(cell, type.spec->bitstring().has_int_(), value));
}

}  // namespace interlock::p4wire
