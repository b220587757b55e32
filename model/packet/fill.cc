#include "model/packet/fill.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/packet/checksums.h"
#include "model/packet/layers.h"

namespace interlock::packets {
namespace {

// Without its frame check sequence.
constexpr size_t kShortestFrame = 60;

// The least value from `least` on that the way allows. The way then has that value.
std::optional<uint32_t> DecideWord(Diagrams& diagrams, Way& way, const Integer& word,
                                   size_t least) {
  const Condition allowed =
      diagrams.Choose(diagrams.Less(word, IntegerOf(least)), kNever, way.condition);
  if (allowed == kNever) return std::nullopt;
  const Integer value = diagrams.Least(allowed, word);
  way.condition = diagrams.And(allowed, diagrams.Equal(word, value));
  return static_cast<uint32_t>(ConstantOf(value).value_or(0));
}

// A length that the user gave, or that the parser demands, makes the packet that long.
size_t SizeByLengthFields(const Layers& layers, Diagrams& diagrams, const Way& way,
                          Walker& walker) {
  size_t size = 0;
  for (const LengthField& field : layers.lengths) {
    const Integer least = diagrams.Least(way.condition, walker.Read({8 * field.offset, 16}));
    size = std::max<size_t>(size, field.from + ConstantOf(least).value_or(0));
  }
  return std::min(size, limits::kPacketBytes);
}

}  // namespace

Status FillPacket(const PacketFormat& format, std::span<const Goal> goals, Diagrams& diagrams,
                  Way& way) {
  Walker walker(format, diagrams, way);
  if (!way.port) way.port = DecideWord(diagrams, way, walker.Port(), 0).value_or(0);
  const Goal* payload = GoalOf(goals, Goal::Kind::kPayload);
  const Layers layers = FillLayers(format, diagrams, way, payload == nullptr);
  const size_t payload_size = payload == nullptr ? 0 : payload->value.size();
  size_t content = std::max(layers.end + payload_size, (way.needed + 7) / 8);
  const char* const parts = payload == nullptr ? "the headers" : "the headers and the payload";
  if (content > limits::kPacketBytes) {
    return PastLimit(
        Exhausted("{} take {} bytes; use at most {}", parts, content, limits::kPacketBytes));
  }
  if (way.length && *way.length < content) {
    return Invalid("length is {}, but {} take {} bytes; raise it, or leave it out", *way.length,
                   parts, content);
  }
  if (payload != nullptr && !walker.Fix({8 * layers.end, 8 * payload_size}, payload->value)) {
    return Invalid(
        "the parser looks into the payload, and would take it for a header; change its "
        "first bytes, or name that header");
  }
  if (way.length) {
    content = *way.length;
  } else {
    if (payload == nullptr) {
      content = std::max(content, SizeByLengthFields(layers, diagrams, way, walker));
    }
    const bool padded = layers.ethernet || content == 0;
    const size_t frame = padded ? layers.ethernet.value_or(0) + kShortestFrame : 0;
    const Integer length = walker.Length();
    way.length = DecideWord(diagrams, way, length, std::max(content, frame));
    if (!way.length) way.length = DecideWord(diagrams, way, length, content);
    if (!way.length || *way.length > limits::kPacketBytes) {
      return Invalid("the parser reads packet_length, and allows none that holds {}", parts);
    }
    // What the parser only looks at may be padding, so that a given payload keeps its size.
    if (payload != nullptr) content = layers.end + payload_size;
  }
  for (const LengthField& field : layers.lengths) {
    // A length that does not fit is written as zero, as for a jumbogram.
    const size_t length = content - field.from > UINT16_MAX ? 0 : content - field.from;
    walker.Fix({8 * field.offset, 16}, NumberBytes(length, 2), /*keep=*/true);
  }
  walker.FixSolution();
  way.bytes.resize(*way.length);
  way.fixed.resize(*way.length);
  return FillChecksums(format, diagrams, layers, content, way);
}

}  // namespace interlock::packets
