#include "api/codec/p4runtime/controller_headers.h"

#include <algorithm>
#include <bit>
#include <type_traits>

#include "model/base/limits.h"

namespace interlock::p4wire {
namespace {

using ControllerHeader = p4::config::v1::ControllerPacketMetadata;

struct HeaderLayout {
  const ControllerHeader* header = &ControllerHeader::default_instance();
  size_t bytes = 0;
};

StatusOr<HeaderLayout> LayOutHeader(const p4::config::v1::P4Info& info, std::string_view name) {
  HeaderLayout layout;
  for (const ControllerHeader& header : info.controller_packet_metadata()) {
    if (header.preamble().name() == name) layout.header = &header;
  }
  const auto& types = info.type_info().new_types();
  size_t bits = 0;
  for (const auto& field : layout.header->metadata()) {
    // The P4Info gives a translated field the controller's width, and not the packet's.
    const auto type = types.find(field.type_name().name());
    if (field.bitwidth() <= 0 || (type != types.end() && type->second.has_translated_type())) {
      return Unimplemented("{}.{} has a translated type, which is not supported; use a bit<N>",
                           name, field.name());
    }
    bits += field.bitwidth();
  }
  layout.bytes = (bits + 7) / 8;
  if (layout.bytes > limits::kPacketBytes)
    return Invalid("the header {} is longer than any packet; correct the P4Info", name);
  return layout;
}

// Positions count from the first byte's highest bit. The bits of `to` must be 0.
void CopyHeaderBits(BytesView from, size_t source, Bytes& to, size_t target, size_t count) {
  for (; count > 0; --count, ++source, ++target) {
    if ((from[source / 8] & 0x80 >> source % 8) != 0)
      to[target / 8] = static_cast<char>(to[target / 8] | 0x80 >> target % 8);
  }
}

template <typename Message>
constexpr std::string_view kHeaderName =
    std::is_same_v<Message, p4::v1::PacketIn> ? "packet_in" : "packet_out";

template <typename Message>
StatusOr<BytesView> MetadataFor(const ControllerHeader::Metadata& field, const Message& packet) {
  const std::string_view header = kHeaderName<Message>;
  const auto& items = packet.metadata();
  const auto names_it = [&](const auto& item) { return item.metadata_id() == field.id(); };
  if (const auto count = std::count_if(items.begin(), items.end(), names_it); count != 1) {
    return Invalid("{}.{} (id {}) has {} values; give it one", header, field.name(), field.id(),
                   count);
  }
  const BytesView value = std::find_if(items.begin(), items.end(), names_it)->value();
  if (value.empty()) return Invalid("{}.{} is empty; 0 is one zero byte", header, field.name());
  return Significant(value);
}

}  // namespace

template <typename Message>
StatusOr<Bytes> JoinPacket(const p4::config::v1::P4Info& info, const Message& packet) {
  const std::string_view header = kHeaderName<Message>;
  IL_ASSIGN_OR_RETURN(const HeaderLayout layout, LayOutHeader(info, header));
  const auto& fields = layout.header->metadata();
  for (const p4::v1::PacketMetadata& item : packet.metadata()) {
    const auto named = [&](const auto& field) { return field.id() == item.metadata_id(); };
    if (std::none_of(fields.begin(), fields.end(), named)) {
      return Invalid("{} has no field with the id {}; take the ids from the P4Info", header,
                     item.metadata_id());
    }
  }
  Bytes bytes(layout.bytes, '\0');
  size_t end = 0;
  for (const auto& field : fields) {
    IL_ASSIGN_OR_RETURN(const BytesView value, MetadataFor(field, packet));
    const size_t zeros = value.empty() ? 0 : std::countl_zero(static_cast<uint8_t>(value[0]));
    const size_t bits = 8 * value.size() - zeros;
    if (bits > static_cast<size_t>(field.bitwidth())) {
      return Invalid("the value of {}.{} has {} bits; use at most {}", header, field.name(), bits,
                     field.bitwidth());
    }
    end += field.bitwidth();
    CopyHeaderBits(value, zeros, bytes, end - bits, bits);
  }
  return bytes + packet.payload();
}

template <typename Message>
StatusOr<Message> SplitPacket(const p4::config::v1::P4Info& info, BytesView packet) {
  constexpr bool kIn = std::is_same_v<Message, p4::v1::PacketIn>;
  IL_ASSIGN_OR_RETURN(const HeaderLayout layout, LayOutHeader(info, kHeaderName<Message>));
  if (packet.size() < layout.bytes) {
    return Invalid("a packet {} the CPU port is shorter than the {} bytes of {}; {} that header",
                   kIn ? "to" : "from", layout.bytes, kHeaderName<Message>,
                   kIn ? "make the program emit" : "start it with");
  }
  Message message;
  size_t start = 0;
  for (const auto& field : layout.header->metadata()) {
    const size_t bits = field.bitwidth();
    Bytes value((bits + 7) / 8, '\0');
    CopyHeaderBits(packet, start, value, 8 * value.size() - bits, bits);
    start += bits;
    p4::v1::PacketMetadata& item = *message.add_metadata();
    item.set_metadata_id(field.id());
    item.set_value(ShortestUnsigned(value));
  }
  message.set_payload(Bytes(packet.substr(layout.bytes)));
  return message;
}

template StatusOr<Bytes> JoinPacket(const p4::config::v1::P4Info&, const p4::v1::PacketIn&);
template StatusOr<Bytes> JoinPacket(const p4::config::v1::P4Info&, const p4::v1::PacketOut&);
template StatusOr<p4::v1::PacketIn> SplitPacket(const p4::config::v1::P4Info&, BytesView);
template StatusOr<p4::v1::PacketOut> SplitPacket(const p4::config::v1::P4Info&, BytesView);

}  // namespace interlock::p4wire
