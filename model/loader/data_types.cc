#include "model/loader/data_types.h"

#include <algorithm>
#include <cstdint>

#include "model/base/limits.h"
#include "model/loader/p4info_document.h"

namespace interlock {
namespace {

class DataMeasurer {
 public:
  explicit DataMeasurer(const p4info::P4TypeInfo& types) : types_(types) {}

  int bits() const { return static_cast<int>(bits_); }

  // Each returns false once the type is known to have no width.
  bool Add(const p4info::P4DataTypeSpec& type, int depth) {
    using Type = p4info::P4DataTypeSpec;
    if (depth > kDepth || ++parts_ > kParts) return false;
    const auto all = [&](const auto& members, const auto& type_of) {
      return std::ranges::all_of(
          members, [&](const auto& member) { return Add(type_of(member), depth + 1); });
    };
    switch (type.type_spec_case()) {
      case Type::kBitstring:
        return AddBitstring(type.bitstring());
      case Type::kBool:
        return AddBits(1);
      case Type::kTuple:
        return all(type.tuple().members(), [](const Type& part) -> const Type& { return part; });
      case Type::kStruct:
        return types_.structs().contains(type.struct_().name()) &&
               all(types_.structs().at(type.struct_().name()).members(),
                   [](const auto& member) -> const Type& { return member.type_spec(); });
      case Type::kHeader:
        return AddHeader(type.header());
      case Type::kHeaderUnion:
        return AddUnion(type.header_union());
      case Type::kHeaderStack:
        return Repeat(type.header_stack().size(),
                      [&] { return AddHeader(type.header_stack().header()); });
      case Type::kHeaderUnionStack:
        return Repeat(type.header_union_stack().size(),
                      [&] { return AddUnion(type.header_union_stack().header_union()); });
      case Type::kEnum:
        return types_.enums().contains(type.enum_().name()) && AddBits(kDataNumberBits);
      case Type::kError:
        return AddBits(kDataNumberBits);
      case Type::kSerializableEnum: {
        const auto found = types_.serializable_enums().find(type.serializable_enum().name());
        return found != types_.serializable_enums().end() &&
               AddBits(found->second.underlying_type().bitwidth());
      }
      case Type::kNewType:
        return types_.new_types().contains(type.new_type().name()) &&
               Add(types_.new_types().at(type.new_type().name()).original_type(), depth + 1);
      default:
        return false;
    }
  }

 private:
  // A P4Info may hold a type that contains itself, or one that doubles at each level.
  static constexpr int kDepth = 32;
  static constexpr int kParts = 4096;

  bool AddBits(int64_t bits) {
    bits_ += bits;
    return bits > 0 && bits_ <= limits::kFieldBits;
  }

  bool AddBitstring(const p4info::P4BitstringLikeTypeSpec& type) {
    if (type.has_varbit()) return AddBits(kDataNumberBits) && AddBits(type.varbit().max_bitwidth());
    return AddBits(type.has_int_() ? type.int_().bitwidth() : type.bit().bitwidth());
  }

  bool AddHeader(const p4info::P4NamedType& name) {
    const auto found = types_.headers().find(name.name());
    return found != types_.headers().end() && AddBits(1) &&
           std::ranges::all_of(found->second.members(),
                               [&](const auto& field) { return AddBitstring(field.type_spec()); });
  }

  bool AddUnion(const p4info::P4NamedType& name) {
    const auto found = types_.header_unions().find(name.name());
    return found != types_.header_unions().end() &&
           std::ranges::all_of(found->second.members(),
                               [&](const auto& member) { return AddHeader(member.header()); });
  }

  template <typename AddOne>
  bool Repeat(int count, const AddOne& add) {
    for (int i = 0; i < count; ++i) {
      if (++parts_ > kParts || !add()) return false;
    }
    return count > 0;
  }

  const p4info::P4TypeInfo& types_;
  int64_t bits_ = 0;
  int parts_ = 0;
};

}  // namespace

int DataBits(const p4info::P4TypeInfo& types, const p4info::P4DataTypeSpec& type) {
  DataMeasurer measurer(types);
  return measurer.Add(type, 0) ? measurer.bits() : 0;
}

}  // namespace interlock
