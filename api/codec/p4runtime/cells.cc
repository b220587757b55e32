#include "api/codec/p4runtime/cells.h"

#include "api/codec/p4runtime/entities.h"
#include "model/program/packing.h"

namespace interlock::p4wire {
namespace {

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

}  // namespace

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

RegisterType TypeOf(const p4::config::v1::Register& array) {
  if (array.type_spec().has_bool_()) return RegisterType::kBool;
  return array.type_spec().bitstring().has_int_() ? RegisterType::kSigned : RegisterType::kUnsigned;
}

StatusOr<Bytes> ReadRegisterData(const Field& cell, RegisterType type, const p4::v1::P4Data& data) {
  if (type == RegisterType::kBool) {
    if (!data.has_bool_()) return Invalid("its data must be a `bool`");
    return NumberBytes(data.bool_() ? 1 : 0, cell.bytes());
  }
  if (!data.has_bitstring()) return Invalid("its data must be a `bitstring`");
  return type == RegisterType::kSigned ? ReadSigned(cell, data.bitstring())
                                       : ReadValue(cell, data.bitstring());
}

void WriteRegisterData(const Field& cell, RegisterType type, BytesView value, p4::v1::P4Data& out) {
  if (type == RegisterType::kBool) return out.set_bool_(!Significant(value).empty());
  out.set_bitstring(type == RegisterType::kSigned
                        ? Bytes(Shortest(SignExtended(cell, Bytes(value))))
                        : WriteValue(cell, value));
}

}  // namespace interlock::p4wire
