#include "api/codec/json/packet_reader.h"

#include "model/packet/hex.h"
#include "model/packet/limits.h"

namespace interlock::json {

StatusOr<std::vector<FieldText>> ReadFieldTexts(const Slot& slot, std::string_view what) {
  IL_ASSIGN_OR_RETURN(const simdjson::dom::object object, ReadObject(slot, what));
  if (object.size() > limits::kPacketFields) {
    return PastLimit(Exhausted("{} has more than {} names; give only those that matter", what,
                               limits::kPacketFields));
  }
  std::vector<FieldText> fields;
  size_t characters = 0;
  for (const auto [name, value] : object) {
    if (name.size() > limits::kPacketFieldName) {
      return PastLimit(Exhausted("{} has a name of {} bytes; use at most {}", what, name.size(),
                                 limits::kPacketFieldName));
    }
    if (!value.is_string() && !value.is_uint64() && !value.is_bool()) {
      return Expected("a string, a whole number, 0 or more, or true", value,
                      fmt::format("{:.60} in {}", name, what));
    }
    fields.push_back({std::string(name), value.is_string()
                                             ? std::string(value.get_string().value_unsafe())
                                             : simdjson::minify(value)});
    characters += fields.back().value.size();
    if (characters > limits::kPacketText) {
      return PastLimit(Exhausted("the values of {} have more than {} characters; shorten them",
                                 what, limits::kPacketText));
    }
  }
  return fields;
}

StatusOr<PacketSpec> ReadPacketSpec(const Slot& port, const Slot& packet, const Slot& fields) {
  if (packet && fields) return Invalid("there are both packet and fields; give one of them");
  PacketSpec spec;
  if (port || packet) {
    IL_ASSIGN_OR_RETURN(spec.port, ReadInteger<uint32_t>(port, "port"));
  }
  if (fields) {
    IL_ASSIGN_OR_RETURN(spec.fields, ReadFieldTexts(fields, "fields"));
    return spec;
  }
  if (!packet) return Invalid("packet is missing; give its bytes in hex, or else fields");
  IL_ASSIGN_OR_RETURN(const std::string_view text, ReadString(packet, "packet"));
  StatusOr<Bytes> bytes = ReadPacketHex(text);
  if (!bytes.ok()) return At("packet", bytes.status());
  spec.bytes = *std::move(bytes);
  return spec;
}

}  // namespace interlock::json
