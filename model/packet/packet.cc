#include "model/packet/packet.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "model/packet/conflict.h"
#include "model/packet/hex.h"
#include "model/packet/names.h"
#include "model/packet/search.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

Status CheckHasFormat(const Program& program) {
  if (program.packet_format) return OkStatus();
  return FailedPrecondition(
      "the program has no pipeline, so its packets have no fields; give the JSON file that "
      "p4c-bm2-ss writes");
}

// Types and checksums are known by their hex, and wide numbers are rarely amounts.
bool IsWrittenInHex(const PacketField& field) {
  const std::string name = absl::AsciiStrToLower(field.name);
  return field.bits > 32 || name.ends_with("sum") || name.ends_with("crc") ||
         (field.bits == 16 && (name.ends_with("type") || name.ends_with("type.value") ||
                               name.ends_with("tpid") || name.ends_with("protocol")));
}

}  // namespace

StatusOr<BuiltPacket> BuildPacket(const Program& program, const PacketSpec& spec,
                                  const ValueSetSource& value_sets) {
  if (spec.bytes) return BuiltPacket{spec.port.value_or(0), *spec.bytes};
  IL_RETURN_IF_ERROR(CheckHasFormat(program));
  const PacketFormat& format = *program.packet_format;
  if (!format.problem.ok()) {
    return Unimplemented("no packet can be built for this parser, so give its bytes: {}",
                         MessageOf(format.problem));
  }
  IL_ASSIGN_OR_RETURN(std::vector<packets::Goal> goals, packets::ReadGoals(program, spec));
  {
    packets::Diagrams diagrams;
    packets::Transitions transitions(program, value_sets, diagrams);
    packets::SearchResult result = packets::SearchParser(format, goals, transitions, diagrams);
    if (result.way) return BuiltPacket{*result.way->port, std::move(result.way->bytes)};
    IL_RETURN_IF_ERROR(result.obstacle);
  }
  return packets::ExplainConflict(program, value_sets, std::move(goals));
}

std::span<const PacketHeader> PacketHeaders(const Program& program) {
  if (!program.packet_format) return {};
  return program.packet_format->listed;
}

StatusOr<const PacketField*> FindPacketField(const Program& program, std::string_view name) {
  IL_RETURN_IF_ERROR(CheckHasFormat(program));
  IL_ASSIGN_OR_RETURN(const size_t field, packets::ResolveField(*program.packet_format, name));
  return &program.packet_format->fields[field].field;
}

const PacketField* PacketFieldNamed(const Program& program, std::string_view full_name) {
  if (!program.packet_format) return nullptr;
  const PacketFormat& format = *program.packet_format;
  const auto found = format.field_names.find(full_name);
  return found == format.field_names.end() ? nullptr : &format.fields[found->second].field;
}

StatusOr<Bytes> ParsePacketValue(const PacketField& field, std::string_view text) {
  if (field.bits == 1 && (text == "true" || text == "false")) text = text == "true" ? "1" : "0";
  if (!field.varbit) return ParseValue(field, text);
  if (text.empty() || text == "0x") return Bytes();
  if (!text.starts_with("0x") && !text.starts_with("0X")) {
    return Invalid(
        "\"{:.60}\" does not tell a varbit's length; write 0x and two digits for each byte", text);
  }
  IL_ASSIGN_OR_RETURN(Bytes bytes, ReadPacketHex(text));
  if (8 * bytes.size() <= static_cast<size_t>(field.bits)) return bytes;
  return OutOfRange("the value has {} bytes; use at most {}", bytes.size(), field.bits / 8);
}

std::string SpellPacketValue(const PacketField& field, BytesView value) {
  if (field.varbit) return "0x" + absl::BytesToHexString(Bytes(value));
  Bytes whole(Significant(value));
  if (whole.size() < field.bytes()) whole.insert(0, field.bytes() - whole.size(), '\0');
  if (field.format != Format::kNumber) return SpellForPeople(field, whole);
  return IsWrittenInHex(field) ? "0x" + absl::BytesToHexString(whole) : SpellDecimal(whole);
}

}  // namespace interlock
