#include "api/codec/p4runtime/digest_data.h"

#include <algorithm>
#include <utility>

#include "api/codec/p4runtime/controller_headers.h"
#include "api/codec/p4runtime/entities.h"
#include "model/base/limits.h"

namespace interlock::p4wire {
namespace {

using TypeSpec = p4::config::v1::P4DataTypeSpec;

// A P4Info may hold a type that contains itself, or one that doubles at each level.
constexpr int kDigestTypeDepth = 32;
constexpr int kDigestTypeParts = 4096;

// Two's complement in the fewest bytes, from the low `bits` bits of `number`.
Bytes ShortestSigned(Bytes number, int bits) {
  const size_t size = (static_cast<size_t>(bits) + 7) / 8;
  if (number.size() < size) return number.insert(0, 1, '\0');
  number.erase(0, number.size() - size);
  const int spare = static_cast<int>(8 * size) - bits;
  number[0] =
      static_cast<char>(static_cast<int8_t>(static_cast<uint8_t>(number[0]) << spare) >> spare);
  const auto sign_of = [](char byte) { return (byte & 0x80) != 0 ? '\xff' : '\0'; };
  while (number.size() > 1 && number[0] == sign_of(number[1])) number.erase(0, 1);
  return number;
}

Status DigestMismatch() {
  return Invalid("its type in the P4Info does not fit the pipeline; generate both again");
}

using BitsSpec = p4::config::v1::P4BitstringLikeTypeSpec;
using TypeInfo = p4::config::v1::P4TypeInfo;

// Null if the P4Info lacks it.
template <typename Map>
const typename Map::mapped_type* FindNamed(const Map& types,
                                           const p4::config::v1::P4NamedType& name) {
  const auto found = types.find(name.name());
  return found == types.end() ? nullptr : &found->second;
}

class DigestShaper {
 public:
  DigestShaper(const Catalog& catalog, AutomaticNumbers* numbers, const Digest& digest)
      : types_(catalog.info().type_info()),
        program_(*catalog.program()),
        numbers_(numbers),
        digest_(digest) {}

  bool done() const { return next_ == digest_.fields.size(); }

  Status Shape(const TypeSpec& type, int depth, p4::v1::P4Data& out) {
    if (depth > kDigestTypeDepth || ++parts_ > kDigestTypeParts) {
      return Exhausted("its type has over {} levels or {} parts; use a smaller one",
                       kDigestTypeDepth, kDigestTypeParts);
    }
    if (type.has_struct_()) {
      const auto* found = FindNamed(types_.structs(), type.struct_());
      if (found == nullptr) return DigestMismatch();
      p4::v1::P4StructLike& members = *out.mutable_struct_();
      for (const auto& member : found->members())
        IL_RETURN_IF_ERROR(Shape(member.type_spec(), depth + 1, *members.add_members()));
      return OkStatus();
    }
    if (type.has_tuple()) {
      p4::v1::P4StructLike& members = *out.mutable_tuple();
      for (const TypeSpec& member : type.tuple().members())
        IL_RETURN_IF_ERROR(Shape(member, depth + 1, *members.add_members()));
      return OkStatus();
    }
    if (type.has_header()) return ShapeHeader(type.header(), *out.mutable_header());
    if (type.has_header_stack() || type.has_header_union() || type.has_header_union_stack())
      return Unimplemented("stacks and unions are not supported in a digest; list their headers");
    if (type.has_new_type()) {
      const auto* found = FindNamed(types_.new_types(), type.new_type());
      if (found == nullptr) return DigestMismatch();
      if (found->has_original_type()) return Shape(found->original_type(), depth + 1, out);
    }
    if (done()) return DigestMismatch();
    return ShapeField(type, out);
  }

 private:
  Bytes TakeBits(const BitsSpec& type) {
    const Bytes& number = digest_.fields[next_++].second;
    const int signed_bits = type.int_().bitwidth();
    return signed_bits > 0 ? ShortestSigned(number, signed_bits) : ShortestUnsigned(number);
  }

  Status ShapeHeader(const p4::config::v1::P4NamedType& name, p4::v1::P4Header& out) {
    const auto* header = FindNamed(types_.headers(), name);
    if (header == nullptr) return DigestMismatch();
    out.set_is_valid(digest_.DetailOf(next_).valid);
    for (const auto& member : header->members()) {
      if (done()) return DigestMismatch();
      out.add_bitstrings(TakeBits(member.type_spec()));
    }
    if (!out.is_valid()) out.clear_bitstrings();
    return OkStatus();
  }

  Status ShapeField(const TypeSpec& type, p4::v1::P4Data& out) {
    if (type.bitstring().has_varbit()) {
      out.mutable_varbit()->set_bitwidth(
          static_cast<int32_t>(digest_.DetailOf(next_).varbit_bits.value_or(0)));
      out.mutable_varbit()->set_bitstring(TakeBits(type.bitstring()));
    } else if (type.has_bitstring()) {
      out.set_bitstring(TakeBits(type.bitstring()));
    } else if (type.has_bool_()) {
      out.set_bool_(!Significant(digest_.fields[next_++].second).empty());
    } else if (type.has_serializable_enum()) {
      out.set_enum_value(TakeBits({}));
    } else if (type.has_new_type()) {
      IL_ASSIGN_OR_RETURN(*out.mutable_bitstring(), Translate(type.new_type().name()));
    } else {
      IL_ASSIGN_OR_RETURN(*(type.has_error() ? out.mutable_error() : out.mutable_enum_()),
                          MemberName(type, ReadNumber(TakeBits({}))));
    }
    return OkStatus();
  }

  StatusOr<Bytes> Translate(const std::string& name) {
    const TranslatedType* type = program_.translation->Find(name);
    if (type == nullptr) return DigestMismatch();
    Bytes value = digest_.fields[next_++].second;
    if (type->here) {
      IL_ASSIGN_OR_RETURN(value, ToController(*type, value, numbers_));
    }
    return WriteValue(type->field, value);
  }

  StatusOr<std::string> MemberName(const TypeSpec& type, uint64_t number) const {
    const auto& errors = program_.translation->errors;
    if (type.has_error() && numbers_ != nullptr && errors.contains(number))
      return errors.at(number);
    if (type.has_error() && std::cmp_less(number, types_.error().members_size()))
      return types_.error().members(static_cast<int>(number));
    const auto* plain = FindNamed(types_.enums(), type.enum_());
    if (plain == nullptr || std::cmp_greater_equal(number, plain->members_size()))
      return DigestMismatch();
    return plain->members(static_cast<int>(number)).name();
  }

  const TypeInfo& types_;
  const Program& program_;
  AutomaticNumbers* const numbers_;
  const Digest& digest_;
  size_t next_ = 0;
  int parts_ = 0;
};

void AddDigestField(const std::string& name, const BitsSpec& type, Bytes number,
                    DigestDetail detail, Digest& digest) {
  const size_t signed_bytes = (std::clamp(type.int_().bitwidth(), 0, limits::kFieldBits) + 7) / 8;
  if (!number.empty() && number.size() < signed_bytes && (number[0] & 0x80) != 0)
    number.insert(0, signed_bytes - number.size(), '\xff');
  digest.fields.emplace_back(name, std::move(number));
  digest.details.push_back(detail);
}

Status FlattenHeader(const TypeInfo& types, const TypeSpec& type, const std::string& name,
                     const p4::v1::P4Header& data, Digest& digest) {
  const auto* header = FindNamed(types.headers(), type.header());
  if (header == nullptr || (data.is_valid() && data.bitstrings_size() != header->members_size()))
    return DigestMismatch();
  for (int i = 0; i < header->members_size(); ++i) {
    AddDigestField(name + "." + header->members(i).name(), header->members(i).type_spec(),
                   data.is_valid() ? data.bitstrings(i) : Bytes(1, '\0'), {data.is_valid()},
                   digest);
  }
  return OkStatus();
}

// An error or a plain enum becomes its member's position.
StatusOr<Bytes> FlatValue(const TypeInfo& types, const TypeSpec& type, const p4::v1::P4Data& data) {
  if (data.has_bitstring()) return data.bitstring();
  if (data.has_varbit()) return data.varbit().bitstring();
  if (data.has_enum_value()) return data.enum_value();
  if (data.has_bool_()) return Bytes(1, data.bool_() ? 1 : 0);
  for (int i = 0; data.has_error() && i < types.error().members_size(); ++i) {
    if (types.error().members(i) == data.error()) return NumberBytes(i, sizeof i);
  }
  const auto* plain = FindNamed(types.enums(), type.enum_());
  for (int i = 0; plain != nullptr && i < plain->members_size(); ++i) {
    if (plain->members(i).name() == data.enum_()) return NumberBytes(i, sizeof i);
  }
  return DigestMismatch();
}

Status Flatten(const TypeInfo& types, const TypeSpec& type, const std::string& name,
               const p4::v1::P4Data& data, Digest& digest) {
  if (digest.fields.size() >= kDigestTypeParts) return DigestMismatch();
  if (data.has_header()) return FlattenHeader(types, type, name, data.header(), digest);
  if (data.has_struct_() || data.has_tuple()) {
    const auto& members = (data.has_tuple() ? data.tuple() : data.struct_()).members();
    const auto* named = FindNamed(types.structs(), type.struct_());
    if (members.size() != (named != nullptr ? named->members_size() : type.tuple().members_size()))
      return DigestMismatch();
    for (int i = 0; i < members.size(); ++i) {
      IL_RETURN_IF_ERROR(Flatten(
          types, named != nullptr ? named->members(i).type_spec() : type.tuple().members(i),
          named != nullptr ? named->members(i).name() : std::to_string(i), members[i], digest));
    }
    return OkStatus();
  }
  IL_ASSIGN_OR_RETURN(Bytes value, FlatValue(types, type, data));
  DigestDetail detail;
  if (data.has_varbit()) detail.varbit_bits = data.varbit().bitwidth();
  AddDigestField(name, type.bitstring(), std::move(value), detail, digest);
  return OkStatus();
}

}  // namespace

StatusOr<Digest> ReadDigest(const p4::config::v1::P4TypeInfo& types,
                            const p4::config::v1::Digest& declared, const p4::v1::P4Data& data) {
  Digest digest{declared.preamble().name()};
  IL_RETURN_IF_ERROR(Flatten(types, declared.type_spec(), "value", data, digest));
  return digest;
}

StatusOr<p4::v1::P4Data> DigestData(const Catalog& catalog, AutomaticNumbers* numbers,
                                    const TypeSpec& type, const Digest& digest) {
  DigestShaper shaper(catalog, numbers, digest);
  p4::v1::P4Data data;
  IL_RETURN_IF_ERROR(shaper.Shape(type, 0, data));
  if (!shaper.done()) return DigestMismatch();
  return data;
}

}  // namespace interlock::p4wire
