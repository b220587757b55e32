#include "api/codec/p4runtime/digest_data.h"

#include <algorithm>

#include "api/codec/p4runtime/controller_headers.h"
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

class DigestShaper {
 public:
  DigestShaper(const p4::config::v1::P4TypeInfo& types, const Digest& digest)
      : types_(types), digest_(digest) {}

  bool done() const { return next_ == digest_.fields.size(); }

  Status Shape(const TypeSpec& type, int depth, p4::v1::P4Data& out) {
    if (depth > kDigestTypeDepth || ++parts_ > kDigestTypeParts) {
      return Exhausted("its type has over {} levels or {} parts; use a smaller one",
                       kDigestTypeDepth, kDigestTypeParts);
    }
    if (type.has_struct_()) {
      const auto found = types_.structs().find(type.struct_().name());
      if (found == types_.structs().end()) return DigestMismatch();
      p4::v1::P4StructLike& members = *out.mutable_struct_();
      for (const auto& member : found->second.members())
        IL_RETURN_IF_ERROR(Shape(member.type_spec(), depth + 1, *members.add_members()));
      return OkStatus();
    }
    if (type.has_tuple()) {
      p4::v1::P4StructLike& members = *out.mutable_tuple();
      for (const TypeSpec& member : type.tuple().members())
        IL_RETURN_IF_ERROR(Shape(member, depth + 1, *members.add_members()));
      return OkStatus();
    }
    if (type.has_new_type()) {
      const auto found = types_.new_types().find(type.new_type().name());
      if (found == types_.new_types().end()) return DigestMismatch();
      if (found->second.has_original_type())
        return Shape(found->second.original_type(), depth + 1, out);
    }
    return ShapeNumber(type, out);
  }

 private:
  Status ShapeNumber(const TypeSpec& type, p4::v1::P4Data& out) {
    const int signed_bits = type.bitstring().int_().bitwidth();
    if (!type.bitstring().has_bit() && signed_bits <= 0 && !type.has_bool_() &&
        !type.has_serializable_enum()) {
      return Unimplemented(
          "headers, varbits, errors, plain enums and translated types are not supported in a "
          "digest; use bit<N>, int<N>, bool or a serializable enum");
    }
    if (done()) return DigestMismatch();
    const Bytes& number = digest_.fields[next_++].second;
    if (type.has_bool_()) {
      out.set_bool_(!Significant(number).empty());
    } else if (type.has_serializable_enum()) {
      out.set_enum_value(ShortestUnsigned(number));
    } else {
      out.set_bitstring(signed_bits > 0 ? ShortestSigned(number, signed_bits)
                                        : ShortestUnsigned(number));
    }
    return OkStatus();
  }

  const p4::config::v1::P4TypeInfo& types_;
  const Digest& digest_;
  size_t next_ = 0;
  int parts_ = 0;
};

Status Flatten(const p4::config::v1::P4TypeInfo& types, const TypeSpec& type,
               const std::string& name, const p4::v1::P4Data& data, Digest& digest) {
  if (digest.fields.size() >= kDigestTypeParts) return DigestMismatch();
  if (data.has_struct_() || data.has_tuple()) {
    const auto& members = (data.has_tuple() ? data.tuple() : data.struct_()).members();
    const auto found = types.structs().find(type.struct_().name());
    const bool named = found != types.structs().end();
    if (members.size() != (named ? found->second.members_size() : type.tuple().members_size()))
      return DigestMismatch();
    for (int i = 0; i < members.size(); ++i) {
      IL_RETURN_IF_ERROR(
          Flatten(types, named ? found->second.members(i).type_spec() : type.tuple().members(i),
                  named ? found->second.members(i).name() : std::to_string(i), members[i], digest));
    }
    return OkStatus();
  }
  if (!data.has_bitstring() && !data.has_enum_value() && !data.has_bool_()) return DigestMismatch();
  Bytes number = data.has_bool_()       ? Bytes(1, data.bool_() ? 1 : 0)
                 : data.has_bitstring() ? data.bitstring()
                                        : data.enum_value();
  const size_t signed_bytes =
      (std::clamp(type.bitstring().int_().bitwidth(), 0, limits::kFieldBits) + 7) / 8;
  if (!number.empty() && number.size() < signed_bytes && (number[0] & 0x80) != 0)
    number.insert(0, signed_bytes - number.size(), '\xff');
  digest.fields.emplace_back(name, std::move(number));
  return OkStatus();
}

}  // namespace

StatusOr<Digest> ReadDigest(const p4::config::v1::P4TypeInfo& types,
                            const p4::config::v1::Digest& declared, const p4::v1::P4Data& data) {
  Digest digest{declared.preamble().name()};
  IL_RETURN_IF_ERROR(Flatten(types, declared.type_spec(), "value", data, digest));
  return digest;
}

StatusOr<p4::v1::P4Data> DigestData(const p4::config::v1::P4TypeInfo& types, const TypeSpec& type,
                                    const Digest& digest) {
  DigestShaper shaper(types, digest);
  p4::v1::P4Data data;
  IL_RETURN_IF_ERROR(shaper.Shape(type, 0, data));
  if (!shaper.done()) return DigestMismatch();
  return data;
}

}  // namespace interlock::p4wire
