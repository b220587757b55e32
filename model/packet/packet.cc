#include "model/packet/packet.h"

#include "model/program/spelling.h"

namespace interlock {

StatusOr<BuiltPacket> BuildPacket(const Program& /*program*/, const PacketSpec& spec,
                                  const ValueSetSource& /*value_sets*/) {
  if (spec.bytes) return BuiltPacket{spec.port.value_or(0), *spec.bytes};
  return Unimplemented("a packet cannot be built from fields; give its bytes");
}

std::span<const PacketHeader> PacketHeaders(const Program& /*program*/) { return {}; }

StatusOr<const PacketField*> FindPacketField(const Program& /*program*/, std::string_view name) {
  return Unimplemented("the field {:.60} cannot be looked up", name);
}

const PacketField* PacketFieldNamed(const Program& /*program*/, std::string_view /*full_name*/) {
  return nullptr;
}

StatusOr<Bytes> ParsePacketValue(const PacketField& field, std::string_view text) {
  return ParseValue(field, text);
}

std::string SpellPacketValue(const PacketField& field, BytesView value) {
  return SpellForPeople(field, value);
}

}  // namespace interlock
