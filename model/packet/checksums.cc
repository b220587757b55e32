#include "model/packet/checksums.h"

#include <algorithm>

#include <boost/crc.hpp>

namespace interlock::packets {
namespace {

// Combines the words of `size` bytes, of which the last is padded with zeros.
template <typename Combine>
uint64_t FoldWords(Bytes bytes, size_t size, const Combine& combine) {
  bytes.resize((bytes.size() + size - 1) / size * size);
  uint64_t result = 0;
  for (BytesView rest = bytes; !rest.empty();)
    result = combine(result, ReadNumber(Take(rest, size)));
  return result;
}

uint64_t InternetChecksum(Bytes bytes) {
  uint64_t sum = FoldWords(std::move(bytes), 2, std::plus<>());
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return sum ^ 0xffff;
}

template <typename Crc>
uint64_t CrcOf(Crc crc, BytesView bytes) {
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

// The custom CRCs have their default parameters here.
std::optional<uint64_t> HashOf(std::string_view algorithm, const Bytes& bytes) {
  if (algorithm == "csum16" || algorithm == "cksum16") return InternetChecksum(bytes);
  if (algorithm == "crc16" || algorithm == "crc16_custom")
    return CrcOf(boost::crc_16_type(), bytes);
  if (algorithm == "crc32" || algorithm == "crc32_custom")
    return CrcOf(boost::crc_32_type(), bytes);
  if (algorithm == "crcCCITT") return CrcOf(boost::crc_ccitt_type(), bytes);
  if (algorithm == "xor16") return FoldWords(bytes, 2, std::bit_xor<>());
  if (algorithm == "xor32") return FoldWords(bytes, 4, std::bit_xor<>());
  if (algorithm == "identity") return ReadNumber(bytes.substr(0, 8));
  return std::nullopt;
}

bool IsOpen(const Walker& walker, BitRange range) {
  for (size_t bit = 0; bit < range.bits; ++bit) {
    if (walker.IsFixed(range.offset + bit)) return false;
  }
  return true;
}

void WriteBits(Bytes& bytes, BitRange range, const Integer& value) {
  bytes.resize(std::max(bytes.size(), (range.offset + range.bits + 7) / 8));
  for (size_t i = 0; i < range.bits; ++i) {
    const size_t bit = range.offset + range.bits - 1 - i;
    const int place = 0x80 >> bit % 8;
    char& byte = bytes[bit / 8];
    byte = static_cast<char>(BitOf(value, i) == kAlways ? byte | place : byte & ~place);
  }
}

void WriteStandard(const ChecksumField& field, size_t content, Bytes& bytes) {
  const BitRange range{8 * field.offset, 16};
  WriteBits(bytes, range, {kNever});
  Bytes input;
  if (field.address_size != 0) {
    input = bytes.substr(field.source, field.address_size) +
            bytes.substr(field.destination, field.address_size);
    AppendNumber(input, field.protocol, 2);
    AppendNumber(input, content - field.from, 4);
  }
  input += bytes.substr(field.from, field.to.value_or(content) - field.from);
  const uint64_t sum = InternetChecksum(std::move(input));
  // To UDP, zero means that there is no checksum.
  WriteBits(bytes, range, IntegerOf(sum == 0 && field.protocol == kUdpProtocol ? 0xffff : sum));
}

// Runs the way's states again with every assignment, since a checksum may cover metadata.
Way Replayed(const PacketFormat& format, Diagrams& diagrams, const Way& way) {
  Way again{.bytes = way.bytes,
            .fixed = Bytes(way.bytes.size(), '\xff'),
            .port = way.port,
            .length = way.length,
            .stack_sizes = std::vector<size_t>(format.stacks)};
  Walker walker(format, diagrams, again);
  for (const size_t state : way.states) {
    for (const Step& step : format.states[state].steps) {
      if (step.kind == Step::Kind::kSet) walker.Assign(step.target, walker.Evaluate(*step.value));
      if (step.kind == Step::Kind::kAdvance) {
        const uint64_t bits = ConstantOf(walker.Evaluate(*step.value)).value_or(0);
        again.cursor = std::min<uint64_t>(again.cursor + bits, way.cursor);
      }
      if (step.kind != Step::Kind::kExtract) continue;
      if (again.wire.size() == way.wire.size()) return again;
      const Extracted& extracted = way.wire[again.wire.size()];
      again.cursor = extracted.offset;
      walker.Extract(step, extracted.header, extracted.varbit_bits);
    }
  }
  return again;
}

// The fields of invalid headers are left out.
Bytes InputOf(const PacketFormat& format, const VerifiedChecksum& checksum, const Way& way,
              Walker& walker, Diagrams& diagrams) {
  Bytes input;
  size_t offset = 0;
  for (const Expression& item : checksum.inputs) {
    size_t bits = item.bits;
    if (!item.fields.empty()) {
      const FieldLayout& layout = format.fields[item.fields[0]];
      if (ConstantOf(walker.ValueOf(format.headers[layout.header].validity)) == 0U) continue;
      if (const Extracted* extracted = way.Find(layout.header))
        bits = RangeOf(layout, *extracted).bits;
    }
    if (!diagrams.Spend(bits / 8)) break;
    WriteBits(input, {offset, bits}, walker.Evaluate(item));
    offset += bits;
  }
  if (checksum.payload) input += way.bytes.substr(way.cursor / 8);
  return input;
}

// Adds the offsets of those that it writes to `written`.
Status WriteVerified(const PacketFormat& format, Diagrams& diagrams, Way& way,
                     std::vector<size_t>& written) {
  const Walker given(format, diagrams, way);
  for (const VerifiedChecksum& checksum : format.checksums) {
    const FieldLayout& target = format.fields[checksum.target];
    const Extracted* extracted = way.Find(target.header);
    if (extracted == nullptr) continue;
    const BitRange range = RangeOf(target, *extracted);
    if (!IsOpen(given, range) || !diagrams.Spend(way.bytes.size() / 8)) continue;
    Way parsed = Replayed(format, diagrams, way);
    Walker walker(format, diagrams, parsed);
    if (checksum.condition && ConstantOf(walker.Evaluate(*checksum.condition)) == 0U) continue;
    const auto sum =
        HashOf(checksum.algorithm, InputOf(format, checksum, parsed, walker, diagrams));
    if (!sum) {
      return Unimplemented("the program verifies {} by {}, which is not supported; give its value",
                           target.field.name, checksum.algorithm);
    }
    WriteBits(way.bytes, range, IntegerOf(*sum));
    written.push_back(range.offset);
  }
  return OkStatus();
}

}  // namespace

Status FillChecksums(const PacketFormat& format, Diagrams& diagrams, const Layers& layers,
                     size_t content, Way& way) {
  const Walker walker(format, diagrams, way);
  std::vector<size_t> verified;
  // Either kind may cover the other, so the program's come both before and after the standard ones.
  IL_RETURN_IF_ERROR(WriteVerified(format, diagrams, way, verified));
  for (size_t i = layers.checksums.size(); i-- > 0 && diagrams.Spend(content / 16);) {
    const ChecksumField& field = layers.checksums[i];
    const bool inside = field.offset + 2 <= content && field.destination <= content;
    if (inside && IsOpen(walker, {8 * field.offset, 16}) &&
        std::ranges::count(verified, 8 * field.offset) == 0) {
      WriteStandard(field, content, way.bytes);
    }
  }
  return WriteVerified(format, diagrams, way, verified);
}

}  // namespace interlock::packets
