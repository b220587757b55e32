#include "api/codec/json/packet_writer.h"

#include <absl/strings/escaping.h>

#include "api/codec/json/intent_writer.h"
#include "model/packet/packet.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

Writer& WritePacketKeys(Writer& out, const Packet& packet) {
  out.Key("port").Number(packet.port);
  return out.Key("packet").String(absl::BytesToHexString(packet.bytes));
}

void WriteParsedPacket(Writer& out, const Program& program, const Packet& packet,
                       const HeaderFields& fields) {
  WritePacketKeys(out.BeginObject(), packet).Key("fields").BeginObject();
  for (const HeaderField& field : fields) {
    const std::string name = field.header + "." + field.field;
    const PacketField* known = PacketFieldNamed(program, name);
    out.Key(name).String(known != nullptr ? SpellPacketValue(*known, field.value)
                                          : SpellValue({}, field.value));
  }
  out.EndObject().EndObject();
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

void WriteLookupSteps(Writer& out, const Program& program, const LookupSteps& steps) {
  out.Array(steps, [&](const LookupStep& step) {
    const DeviceTable& table = program[step.table];
    out.BeginObject().Key("table").String(table.name).Key("hit").Bool(step.hit);
    if (!step.key.empty()) WriteMatchKeys(out, table, step.key);
    if (step.hit_index) out.Key("hit_index").Number(*step.hit_index);
    WriteCallKeys(out, program, step.call);
    out.EndObject();
  });
}

// All that a step says in the controller's words.
void WriteOutcomeOfStep(Writer& out, const Program& program, const PacketStep& step) {
  IL_CHECK(!step.lookups.empty());
  out.Key("hit").Bool(step.lookups.front().hit);
  if (step.entry && !step.entry->key.empty())
    WriteMatchKeys(out, program[step.table], step.entry->key);
  WriteCallKeys(out, program, step.lookups.back().call);
  if (!step.entry) return;
  const Entry& entry = *step.entry;
  if (entry.handle) out.Key("handle").Number(Raw(*entry.handle));
  if (const auto* group = std::get_if<GroupId>(&entry.target)) out.Key("group").Number(Raw(*group));
  if (step.member) out.Key("member").Number(Raw(*step.member));
  if (const auto* list = std::get_if<ActionList>(&entry.target))
    WriteActionList(out, program, *list);
  if (step.listed_action) out.Key("picked").Number(*step.listed_action);
}

}  // namespace

void WriteTraceKeys(Writer& out, const Packet& in, const PacketTrace& packet_trace) {
  const Program& program = *packet_trace.program;
  WriteParsedPacket(out.Key("in"), program, in, packet_trace.in_fields);
  out.Key("out").BeginArray();
  const HeaderFields untold;
  for (size_t i = 0; i < packet_trace.out.size(); ++i) {
    WriteParsedPacket(out, program, packet_trace.out[i],
                      i < packet_trace.out_fields.size() ? packet_trace.out_fields[i] : untold);
  }
  out.EndArray().Key("steps").Array(packet_trace.steps, [&](const PacketStep& step) {
    out.BeginObject().Key("table").String(program[step.table].name);
    WriteOutcomeOfStep(out, program, step);
    WriteLookupSteps(out.Key("device"), program, step.lookups);
    out.EndObject();
  });
  out.Key("story").Strings(packet_trace.story).Key("digests").BeginArray();
  for (const Digest& digest : packet_trace.digests) WriteDigest(out, digest);
  out.EndArray();
}

void WriteLookup(Writer& out, const Program& program, const PacketStep& step) {
  WriteOutcomeOfStep(out.BeginObject(), program, step);
  WriteLookupSteps(out.Key("steps"), program, step.lookups);
  out.EndObject();
}

void WriteNotice(Writer& out, const Notice& notice) {
  out.BeginObject().Key("sequence").Number(notice.sequence);
  std::visit(Overloaded{[&](const Packet& packet) {
                          WritePacketKeys(out.Key("packet").BeginObject(), packet).EndObject();
                        },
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
