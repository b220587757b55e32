// A packet's hex, its named fields, and the parser that they are looked for in.

#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>

#include "model/base/limits.h"
#include "model/packet/format.h"
#include "model/packet/hex.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

void RunPacketHex(const Example& /*example*/, std::string_view input) {
  const StatusOr<Bytes> bytes = ReadPacketHex(input);
  if (!bytes.ok()) return;
  Require(!bytes->empty() && bytes->size() <= limits::kPacketBytes, "a packet has a legal size");
  Require(ReadPacketHex(absl::BytesToHexString(*bytes)) == bytes, "plain hex reads back");
}
const Target kPacketHex("packet_hex", RunPacketHex, [](const Example& /*example*/) -> Seeds {
  return {
      "0x02:00 ab",
      "0000   61 62 63 64 00 00 00 00 01 02 03 04 05 06 07 08   abcd............\n0010   61   a",
      "1:00 IP a > b\n\t0x0000:  6162 00  ab.\n1 packet captured",
      "00000000  61 62  |ab|\n00000002",
      "/* Frame */ char pkt[2] = {\n0x02, 0x61 // .a\n};",
      "b'\\x02a\\n' \\\n\"\\x00\\17\""};
});

void RequireSoundPacket(const Program& program, const PacketSpec& spec) {
  const StatusOr<BuiltPacket> built = BuildPacket(program, spec);
  if (!built.ok()) return;
  Require(!built->bytes.empty() && built->bytes.size() <= limits::kPacketBytes,
          "a built packet has a legal size");
  const StatusOr<BuiltPacket> again = BuildPacket(program, spec);
  Require(again.ok() && again->bytes == built->bytes && again->port == built->port,
          "the same fields give the same packet");
}

// The input is words as `interlock trace` takes them.
void RunPacketFields(const Example& example, std::string_view input) {
  PacketSpec spec;
  for (const auto& word : std::vector<std::string>(absl::StrSplit(std::string(input), ' '))) {
    const size_t equals = word.find('=');
    spec.fields.push_back(
        {word.substr(0, equals), equals == std::string::npos ? "true" : word.substr(equals + 1)});
  }
  RequireSoundPacket(*example.program, spec);
}
const Target kPacketFields("packet_fields", RunPacketFields, [](const Example& example) {
  Seeds seeds = {"port=1 length=100 payload=abcd state=start"};
  for (const PacketHeader& header : PacketHeaders(*example.program)) {
    std::string words = header.name;
    for (const PacketField& field : header.fields) words += " " + field.name + "=0x01";
    seeds.push_back(words);
  }
  return seeds;
});

// The input is a pipeline, of which no loader has checked anything.
void RunPacketParser(const Example& /*example*/, std::string_view input) {
  const StatusOr<std::string> text = DecodeText("pipeline", input);
  if (!text.ok()) return;
  const StatusOr<JsonValue> root = ParseJsonDocument("pipeline", *text);
  if (!root.ok()) return;
  Program program;
  program.packet_format = ReadPacketFormat(*root);
  RequireSoundPacket(program, {});
  const std::span<const PacketHeader> headers = PacketHeaders(program);
  for (size_t i = 0; i < std::min<size_t>(headers.size(), 8); ++i) {
    RequireSoundPacket(program, {.fields = {{headers[i].name, "true"}}});
  }
}
const Target kPacketParser("packet_parser", RunPacketParser, [](const Example& example) -> Seeds {
  return {example.File("pipeline.json")};
});

}  // namespace
}  // namespace interlock::fuzz
