#include "api/codec/json/packet_writer.h"

#include <absl/strings/escaping.h>

#include "api/codec/json/answers.h"
#include "api/codec/json/intent_writer.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

void WritePacket(Writer& out, const Packet& packet) {
  out.BeginObject().Key("port").Number(packet.port);
  out.Key("packet").String(absl::BytesToHexString(packet.bytes)).EndObject();
}

void WriteDigest(Writer& out, const Digest& digest) {
  out.BeginObject().Key("name").String(digest.name).Key("fields").BeginObject();
  for (const auto& [name, value] : digest.fields) out.Key(name).String(SpellValue({}, value));
  out.EndObject().EndObject();
}

void WriteIdleEntries(Writer& out, const IdleEntries& idle) {
  out.BeginArray();
  for (const auto& [index, key] : idle.keys) {
    const Table& table = (*idle.program)[index];
    WriteMatchKeys(out.BeginObject().Key("table").String(table.name), table, key);
    out.EndObject();
  }
  out.EndArray();
}

void WritePacketStep(Writer& out, const Program& program, const PacketStep& step) {
  IL_CHECK(!step.lookups.empty());
  const Table& table = program[step.table];
  const LookupStep& first = step.lookups.front();
  out.BeginObject().Key("table").String(table.name).Key("hit").Bool(first.hit);
  if (!first.key.empty()) WriteMatchKeys(out, table, first.key);
  WriteCallKeys(out, program, step.lookups.back().call);
  for (const LookupStep& lookup : step.lookups) {
    const Call& call = lookup.call;
    if (call.action == program.lowered.set_group_id ||
        call.action == program.lowered.set_group_id_and_size) {
      out.Key("group").Number(ReadNumber(call.params.substr(0, kLoweredBytes)));
    }
    if (call.action == program.lowered.set_member_id)
      out.Key("member").Number(ReadNumber(call.params));
  }
  WriteLookupSteps(out.Key("device"), program, step.lookups);
  out.EndObject();
}

}  // namespace

void WritePacketTrace(Writer& out, const PacketTrace& packet_trace) {
  out.BeginObject().Key("out").BeginArray();
  for (const Packet& packet : packet_trace.out) WritePacket(out, packet);
  out.EndArray().Key("steps").BeginArray();
  for (const PacketStep& step : packet_trace.steps)
    WritePacketStep(out, *packet_trace.program, step);
  out.EndArray().Key("story").Strings(packet_trace.story).Key("digests").BeginArray();
  for (const Digest& digest : packet_trace.digests) WriteDigest(out, digest);
  out.EndArray().EndObject();
}

void WriteNotice(Writer& out, const Notice& notice) {
  out.BeginObject().Key("sequence").Number(notice.sequence);
  std::visit(Overloaded{[&](const Packet& packet) { WritePacket(out.Key("packet"), packet); },
                        [&](const Digest& digest) { WriteDigest(out.Key("digest"), digest); },
                        [&](const IdleEntries& idle) { WriteIdleEntries(out.Key("idle"), idle); },
                        [&](const Status& error) { out.Key("error").String(MessageOf(error)); }},
             notice.content);
  out.EndObject();
}

void WritePort(Writer& out, const PortStatus& port) {
  out.BeginObject().Key("port").Number(port.port);
  if (!port.interface.empty()) out.Key("interface").String(port.interface);
  out.Key("up").Bool(port.up()).Key("enabled").Bool(port.enabled).Key("link").Bool(port.link);
  WriteCountKeys(out.Key("received").BeginObject(), port.received);
  WriteCountKeys(out.EndObject().Key("sent").BeginObject(), port.sent);
  out.EndObject().Key("dropped").Number(port.dropped).EndObject();
}

void WriteCountKeys(Writer& out, const Count& count) {
  out.Key("packets").Number(count.packets).Key("bytes").Number(count.bytes);
}

}  // namespace interlock::json
