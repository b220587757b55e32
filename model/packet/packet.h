// Packets by the names of their fields.
//
// All of this is pure, and reads only the program's pipeline: the same input gives the same packet.
// A field's full name is "HEADER.FIELD", with both parts as the pipeline has them, such as
// "vlan[1].vid".
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// A name and a value as a user wrote them. A JSON number is its digits, and a boolean is "true" or
// "false". Besides a field, the name may be a header's ("udp": "true"), "port", "payload" or
// "length".
struct FieldText {
  std::string name;
  std::string value;

  bool operator==(const FieldText&) const = default;
};

// A packet as a request or a check describes it: by its bytes, or else by its fields.
struct PacketSpec {
  std::optional<uint32_t> port;
  std::vector<FieldText> fields;
  std::optional<Bytes> bytes;

  bool operator==(const PacketSpec&) const = default;
};

struct BuiltPacket {
  uint32_t port = 0;
  Bytes bytes;
};

// Gives the default of a value set's table, which holds its members. Null stands for empty sets.
using ValueSetSource = std::function<Call(TableIndex)>;

// Finds a way through the program's parser that agrees with the fields, and fills in the rest. A
// spec that has bytes gives those. The result depends on the intent only through `value_sets`,
// which is called only for the sets that the search meets.
StatusOr<BuiltPacket> BuildPacket(const Program& program, const PacketSpec& spec,
                                  const ValueSetSource& value_sets = nullptr);

// Its name is the full one, and its format is how people write it. A varbit has its greatest width.
struct PacketField : Field {
  bool varbit = false;
};

struct PacketHeader {
  std::string name;
  std::vector<PacketField> fields;
};

// The headers that a packet can have, without metadata. Empty if the program has no pipeline.
// These, and the fields that the functions below point at, live as long as the program.
std::span<const PacketHeader> PacketHeaders(const Program& program);

// Resolves a name as users type it. An error lists the nearest names.
StatusOr<const PacketField*> FindPacketField(const Program& program, std::string_view name);
// Null unless some field has exactly this full name.
const PacketField* PacketFieldNamed(const Program& program, std::string_view full_name);

// Big-endian, in exactly bytes() bytes. A varbit has as many as the text gives.
StatusOr<Bytes> ParsePacketValue(const PacketField& field, std::string_view text);
// Addresses as addresses, types and checksums in hex, other numbers in decimal. ParsePacketValue()
// reads it back. The value is big-endian, and may have any number of leading zeros.
std::string SpellPacketValue(const PacketField& field, BytesView value);

}  // namespace interlock
