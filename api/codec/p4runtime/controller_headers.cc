#include "api/codec/p4runtime/controller_headers.h"

#include <algorithm>
#include <type_traits>

#include "api/codec/p4runtime/entities.h"
#include "model/base/bit_fields.h"
#include "model/base/limits.h"
#include "model/program/packing.h"

namespace interlock::p4wire {
namespace {

template <typename Message>
constexpr bool kIsPacketIn = std::is_same_v<Message, p4::v1::PacketIn>;
template <typename Message>
constexpr std::string_view kHeaderName = kIsPacketIn<Message> ? "packet_in" : "packet_out";

template <typename Message>
const ControllerHeader& HeaderOf(const Program& program) {
  return kIsPacketIn<Message> ? program.translation->packet_in : program.translation->packet_out;
}

StatusOr<size_t> HeaderBytes(const ControllerHeader& header, std::string_view name) {
  size_t bits = 0;
  for (const ControllerHeader::Part& part : header.parts) {
    if (part.bits == 0) {
      return FailedPrecondition(
          "the width of {}.{} is unknown, since no pipeline has a header with its fields; load the "
          "pipeline that belongs to the P4Info",
          name, part.field.name);
    }
    bits += part.bits;
  }
  if (bits > 8 * limits::kPacketBytes)
    return Invalid("the header {} is longer than any packet; correct the P4Info", name);
  return (bits + 7) / 8;
}

StatusOr<Bytes> NumberInPacket(const ControllerHeader::Part& part, BytesView given,
                               AutomaticNumbers* numbers) {
  IL_ASSIGN_OR_RETURN(Bytes value, ReadValue(part.field, given));
  if (!part.field.type) return value;
  IL_ASSIGN_OR_RETURN(value, ToDataPlane(*part.field.type, value, numbers));
  return ReadValue({.bits = part.bits}, value);
}

template <typename Message>
void AddMetadata(const Field& field, const Bytes& number, AutomaticNumbers* numbers,
                 Message& message) {
  const StatusOr<Bytes> value = field.type ? ToController(*field.type, number, numbers) : number;
  if (field.id == 0 || !value.ok()) return;
  p4::v1::PacketMetadata& item = *message.add_metadata();
  item.set_metadata_id(field.id);
  item.set_value(WriteValue(field, *value));
}

}  // namespace

template <typename Message>
StatusOr<Bytes> JoinPacket(const Program& program, AutomaticNumbers* numbers,
                           const Message& packet) {
  const std::string_view name = kHeaderName<Message>;
  const ControllerHeader& header = HeaderOf<Message>(program);
  IL_ASSIGN_OR_RETURN(const size_t size, HeaderBytes(header, name));
  const auto& items = packet.metadata();
  for (const p4::v1::PacketMetadata& item : items) {
    const auto named = [&](const auto& part) { return part.field.id == item.metadata_id(); };
    if (item.metadata_id() == 0 || std::ranges::none_of(header.parts, named)) {
      return Invalid("{} has no field with the id {}; take the ids from the P4Info", name,
                     item.metadata_id());
    }
  }
  Bytes bytes(size, '\0');
  size_t below = 8 * size;
  for (const ControllerHeader::Part& part : header.parts) {
    below -= part.bits;
    const auto names_it = [&](const auto& item) { return item.metadata_id() == part.field.id; };
    const auto count = std::count_if(items.begin(), items.end(), names_it);
    if (count == 0) continue;
    if (count > 1) {
      return Invalid("{}.{} (id {}) has {} values; give it one", name, part.field.name,
                     part.field.id, count);
    }
    const StatusOr<Bytes> number =
        NumberInPacket(part, std::find_if(items.begin(), items.end(), names_it)->value(), numbers);
    if (!number.ok()) return At(fmt::format("{}.{}", name, part.field.name), number.status());
    CopyBits(*number, 0, bytes, below, part.bits);
  }
  return bytes + packet.payload();
}

template <typename Message>
StatusOr<Message> SplitPacket(const Program& program, AutomaticNumbers* numbers, BytesView packet,
                              std::optional<uint32_t> ingress_port) {
  constexpr bool kIn = kIsPacketIn<Message>;
  const ControllerHeader& header = HeaderOf<Message>(program);
  Message message;
  if (header.absent && ingress_port) {
    for (const ControllerHeader::Part& part : header.parts) {
      if (part.field.name == "ingress_port")
        AddMetadata(part.field, NumberBytes(*ingress_port, sizeof *ingress_port), numbers, message);
    }
    message.set_payload(Bytes(packet));
    return message;
  }
  IL_ASSIGN_OR_RETURN(const size_t size, HeaderBytes(header, kHeaderName<Message>));
  if (packet.size() < size) {
    return Invalid("a packet {} the CPU port is shorter than the {} bytes of {}; {} that header",
                   kIn ? "to" : "from", size, kHeaderName<Message>,
                   kIn ? "make the program emit" : "start it with");
  }
  size_t below = 8 * size;
  for (const auto& [field, bits] : header.parts) {
    below -= bits;
    Bytes number = ZeroValue({.bits = bits});
    CopyBits(packet.substr(0, size), below, number, 0, bits);
    AddMetadata(field, number, numbers, message);
  }
  message.set_payload(Bytes(packet.substr(size)));
  return message;
}

template StatusOr<Bytes> JoinPacket(const Program&, AutomaticNumbers*, const p4::v1::PacketIn&);
template StatusOr<Bytes> JoinPacket(const Program&, AutomaticNumbers*, const p4::v1::PacketOut&);
template StatusOr<p4::v1::PacketIn> SplitPacket(const Program&, AutomaticNumbers*, BytesView,
                                                std::optional<uint32_t>);
template StatusOr<p4::v1::PacketOut> SplitPacket(const Program&, AutomaticNumbers*, BytesView,
                                                 std::optional<uint32_t>);

}  // namespace interlock::p4wire
