#include "api/codec/p4runtime/register_data.h"

#include <algorithm>
#include <string>
#include <vector>

#include "api/codec/p4runtime/entities.h"
#include "model/base/bit_fields.h"
#include "model/loader/data_types.h"
#include "model/program/packing.h"

namespace interlock::p4wire {
namespace {

using DataType = p4::config::v1::P4DataTypeSpec;
using DataTypes = p4::config::v1::P4TypeInfo;
using BitstringType = p4::config::v1::P4BitstringLikeTypeSpec;
using TypeName = p4::config::v1::P4NamedType;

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

int WidthOf(const BitstringType& type) {
  return type.has_int_() ? type.int_().bitwidth() : type.bit().bitwidth();
}

// Of a struct or a tuple.
std::vector<const DataType*> MemberTypes(const DataTypes& types, const DataType& type) {
  std::vector<const DataType*> members;
  for (const DataType& member : type.tuple().members()) members.push_back(&member);
  if (type.has_tuple()) return members;
  for (const auto& member : types.structs().at(type.struct_().name()).members())
    members.push_back(&member.type_spec());
  return members;
}

// Of a plain enum or of error.
std::vector<std::string> MemberNames(const DataTypes& types, const DataType& type) {
  if (type.has_error()) return {types.error().members().begin(), types.error().members().end()};
  std::vector<std::string> names;
  for (const auto& member : types.enums().at(type.enum_().name()).members())
    names.push_back(member.name());
  return names;
}

int UnderlyingBits(const DataTypes& types, const DataType& type) {
  return types.serializable_enums()
      .at(type.serializable_enum().name())
      .underlying_type()
      .bitwidth();
}

class DataPacker {
 public:
  DataPacker(const DataTypes& types, int bits)
      : types_(types), value_(Field{.bits = bits}.bytes(), '\0'), left_(bits) {}

  Bytes value() && { return std::move(value_); }

  Status Add(const DataType& type, const p4::v1::P4Data& data) {
    switch (type.type_spec_case()) {
      case DataType::kBitstring:
        if (type.bitstring().has_varbit())
          return data.has_varbit() ? AddVarbit(type.bitstring(), data.varbit()) : Needs("varbit");
        return data.has_bitstring() ? AddField(type.bitstring(), data.bitstring())
                                    : Needs("bitstring");
      case DataType::kBool:
        return data.has_bool_() ? AddNumber(1, data.bool_() ? 1 : 0) : Needs("bool");
      case DataType::kTuple:
        return data.has_tuple() ? AddMembers(type, data.tuple()) : Needs("tuple");
      case DataType::kStruct:
        return data.has_struct_() ? AddMembers(type, data.struct_()) : Needs("struct");
      case DataType::kHeader:
        return data.has_header() ? AddHeader(type.header(), data.header()) : Needs("header");
      case DataType::kHeaderUnion:
        return data.has_header_union() ? AddUnion(type.header_union(), data.header_union())
                                       : Needs("header_union");
      case DataType::kHeaderStack:
        IL_RETURN_IF_ERROR(CheckCount("header_stack", data.header_stack().entries_size(),
                                      type.header_stack().size()));
        for (const auto& entry : data.header_stack().entries())
          IL_RETURN_IF_ERROR(AddHeader(type.header_stack().header(), entry));
        return OkStatus();
      case DataType::kHeaderUnionStack:
        IL_RETURN_IF_ERROR(CheckCount("header_union_stack",
                                      data.header_union_stack().entries_size(),
                                      type.header_union_stack().size()));
        for (const auto& entry : data.header_union_stack().entries())
          IL_RETURN_IF_ERROR(AddUnion(type.header_union_stack().header_union(), entry));
        return OkStatus();
      case DataType::kEnum:
        return data.has_enum_() ? AddName(type, data.enum_()) : Needs("enum");
      case DataType::kError:
        return data.has_error() ? AddName(type, data.error()) : Needs("error");
      case DataType::kSerializableEnum:
        if (data.has_enum_()) return AddEnumMember(type, data.enum_());
        return data.has_enum_value() ? AddBits(UnderlyingBits(types_, type), data.enum_value())
                                     : Needs("enum_value");
      default:
        return Add(types_.new_types().at(type.new_type().name()).original_type(), data);
    }
  }

 private:
  static Status Needs(std::string_view kind) { return Invalid("its data must be a `{}`", kind); }
  static Status CheckCount(std::string_view kind, int given, int wanted) {
    if (given == wanted) return OkStatus();
    return Invalid("its data must be a `{}` of {} items, not {}", kind, wanted, given);
  }

  Status AddBits(int bits, BytesView given, bool is_signed = false) {
    IL_ASSIGN_OR_RETURN(const Bytes number, ReadBitstring({.bits = bits}, is_signed, given));
    left_ -= bits;
    CopyBits(number, 0, value_, left_, bits);
    return OkStatus();
  }
  Status AddNumber(int bits, uint64_t number) {
    return AddBits(bits, NumberBytes(number, sizeof number));
  }

  // A header gives a varbit without its length, which is then that of its bytes.
  Status AddField(const BitstringType& type, const Bytes& given) {
    if (!type.has_varbit()) return AddBits(WidthOf(type), given, type.has_int_());
    p4::v1::P4Varbit varbit;
    varbit.set_bitstring(given);
    varbit.set_bitwidth(
        static_cast<int32_t>(std::min<size_t>(8 * given.size(), type.varbit().max_bitwidth())));
    return AddVarbit(type, varbit);
  }

  Status AddVarbit(const BitstringType& type, const p4::v1::P4Varbit& given) {
    const int most = type.varbit().max_bitwidth();
    if (given.bitwidth() < 0 || given.bitwidth() > most)
      return OutOfRange("the varbit's bitwidth is {}; use 0 to {}", given.bitwidth(), most);
    IL_RETURN_IF_ERROR(AddNumber(kDataNumberBits, given.bitwidth()));
    left_ -= most - given.bitwidth();
    if (given.bitwidth() > 0) return AddBits(given.bitwidth(), given.bitstring());
    if (Significant(given.bitstring()).empty()) return OkStatus();
    return OutOfRange("the varbit's bitwidth is 0; leave its bitstring out");
  }

  Status AddMembers(const DataType& type, const p4::v1::P4StructLike& given) {
    const std::vector<const DataType*> members = MemberTypes(types_, type);
    IL_RETURN_IF_ERROR(CheckCount(type.has_tuple() ? "tuple" : "struct", given.members_size(),
                                  static_cast<int>(members.size())));
    for (int i = 0; i < given.members_size(); ++i) {
      if (const Status status = Add(*members[i], given.members(i)); !status.ok())
        return At(fmt::format("member {}", i), status);
    }
    return OkStatus();
  }

  Status AddHeader(const TypeName& name, const p4::v1::P4Header& given) {
    const auto& fields = types_.headers().at(name.name()).members();
    IL_RETURN_IF_ERROR(
        CheckCount("header", given.bitstrings_size(), given.is_valid() ? fields.size() : 0));
    IL_RETURN_IF_ERROR(AddNumber(1, given.is_valid() ? 1 : 0));
    for (int i = 0; i < fields.size(); ++i) {
      const Status status =
          AddField(fields[i].type_spec(), given.is_valid() ? given.bitstrings(i) : Bytes(1, '\0'));
      if (!status.ok()) return At("field " + fields[i].name(), status);
    }
    return OkStatus();
  }

  Status AddUnion(const TypeName& name, const p4::v1::P4HeaderUnion& given) {
    bool found = false;
    for (const auto& member : types_.header_unions().at(name.name()).members()) {
      const bool chosen = member.name() == given.valid_header_name();
      found = found || chosen;
      IL_RETURN_IF_ERROR(
          AddHeader(member.header(), chosen ? given.valid_header() : p4::v1::P4Header()));
    }
    if (given.valid_header().is_valid() ? found : given.valid_header_name().empty())
      return OkStatus();
    return Invalid("union {} takes a valid header with the name of one of its members, or neither",
                   name.name());
  }

  Status AddName(const DataType& type, const std::string& name) {
    const std::vector<std::string> names = MemberNames(types_, type);
    const auto found = std::ranges::find(names, name);
    return found != names.end() ? AddNumber(kDataNumberBits, found - names.begin()) : Unknown(name);
  }

  Status AddEnumMember(const DataType& type, const std::string& name) {
    for (const auto& member :
         types_.serializable_enums().at(type.serializable_enum().name()).members()) {
      if (member.name() == name) return AddBits(UnderlyingBits(types_, type), member.value());
    }
    return Unknown(name);
  }

  static Status Unknown(const std::string& name) {
    return Invalid("its type has no member \"{:.60}\"; take one from the P4Info", name);
  }

  const DataTypes& types_;
  Bytes value_;
  int left_;  // The bits below those that are filled.
};

class DataUnpacker {
 public:
  DataUnpacker(const DataTypes& types, int bits, BytesView value)
      : types_(types), value_(value), left_(bits) {}

  void Take(const DataType& type, p4::v1::P4Data& out) {
    switch (type.type_spec_case()) {
      case DataType::kBitstring:
        if (type.bitstring().has_varbit()) {
          *out.mutable_varbit() = TakeVarbit(type.bitstring());
          return;
        }
        return out.set_bitstring(TakeField(type.bitstring()));
      case DataType::kBool:
        return out.set_bool_(ReadNumber(TakeBits(1)) != 0);
      case DataType::kTuple:
      case DataType::kStruct: {
        auto& members = *(type.has_tuple() ? out.mutable_tuple() : out.mutable_struct_());
        for (const DataType* member : MemberTypes(types_, type))
          Take(*member, *members.add_members());
        return;
      }
      case DataType::kHeader:
        return TakeHeader(type.header(), *out.mutable_header());
      case DataType::kHeaderUnion:
        return TakeUnion(type.header_union(), *out.mutable_header_union());
      case DataType::kHeaderStack:
        for (int i = 0; i < type.header_stack().size(); ++i)
          TakeHeader(type.header_stack().header(), *out.mutable_header_stack()->add_entries());
        return;
      case DataType::kHeaderUnionStack:
        for (int i = 0; i < type.header_union_stack().size(); ++i) {
          TakeUnion(type.header_union_stack().header_union(),
                    *out.mutable_header_union_stack()->add_entries());
        }
        return;
      case DataType::kEnum:
      case DataType::kError:
        return TakeName(type, out);
      case DataType::kSerializableEnum:
        return out.set_enum_value(TakeBits(UnderlyingBits(types_, type)));
      default:
        return Take(types_.new_types().at(type.new_type().name()).original_type(), out);
    }
  }

 private:
  Bytes TakeBits(int bits, bool is_signed = false) {
    const Field field{.bits = bits};
    Bytes number = ZeroValue(field);
    left_ -= bits;
    CopyBits(value_, left_, number, 0, bits);
    return WriteBitstring(field, is_signed, number);
  }

  Bytes TakeField(const BitstringType& type) {
    if (!type.has_varbit()) return TakeBits(WidthOf(type), type.has_int_());
    const p4::v1::P4Varbit varbit = TakeVarbit(type);
    const BytesView number = Significant(varbit.bitstring());
    return Bytes((varbit.bitwidth() + 7) / 8 - number.size(), '\0').append(number);
  }

  p4::v1::P4Varbit TakeVarbit(const BitstringType& type) {
    const int most = type.varbit().max_bitwidth();
    const auto bits =
        static_cast<int>(std::min<uint64_t>(ReadNumber(TakeBits(kDataNumberBits)), most));
    left_ -= most - bits;
    p4::v1::P4Varbit varbit;
    varbit.set_bitwidth(bits);
    if (bits > 0) varbit.set_bitstring(TakeBits(bits));
    return varbit;
  }

  void TakeHeader(const TypeName& name, p4::v1::P4Header& out) {
    out.set_is_valid(ReadNumber(TakeBits(1)) != 0);
    for (const auto& field : types_.headers().at(name.name()).members())
      out.add_bitstrings(TakeField(field.type_spec()));
    if (!out.is_valid()) out.clear_bitstrings();
  }

  void TakeUnion(const TypeName& name, p4::v1::P4HeaderUnion& out) {
    for (const auto& member : types_.header_unions().at(name.name()).members()) {
      p4::v1::P4Header header;
      TakeHeader(member.header(), header);
      if (!header.is_valid()) continue;
      out.set_valid_header_name(member.name());
      *out.mutable_valid_header() = std::move(header);
    }
  }

  // REST or a packet may have written a number that no member has.
  void TakeName(const DataType& type, p4::v1::P4Data& out) {
    const std::vector<std::string> names = MemberNames(types_, type);
    const Bytes number = TakeBits(kDataNumberBits);
    if (ReadNumber(number) >= names.size()) return out.set_enum_value(number);
    const std::string& name = names[ReadNumber(number)];
    type.has_error() ? out.set_error(name) : out.set_enum_(name);
  }

  const DataTypes& types_;
  BytesView value_;
  int left_;  // The bits below those that are taken.
};

}  // namespace

StatusOr<Bytes> ReadBitstring(const Field& field, bool is_signed, BytesView given) {
  return is_signed ? ReadSigned(field, given) : ReadValue(field, given);
}

Bytes WriteBitstring(const Field& field, bool is_signed, BytesView value) {
  return is_signed ? Bytes(Shortest(SignExtended(field, Bytes(value)))) : WriteValue(field, value);
}

StatusOr<Bytes> PackData(const DataTypes& types, const DataType& type, int bits,
                         const p4::v1::P4Data& data) {
  DataPacker packer(types, bits);
  IL_RETURN_IF_ERROR(packer.Add(type, data));
  return std::move(packer).value();
}

void UnpackData(const DataTypes& types, const DataType& type, int bits, BytesView value,
                p4::v1::P4Data& out) {
  DataUnpacker(types, bits, value).Take(type, out);
}

}  // namespace interlock::p4wire
