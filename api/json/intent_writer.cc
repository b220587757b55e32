#include "api/json/intent_writer.h"

#include "api/json/words.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

void WriteMatchOrDefault(Writer& out, const TableShape& table, BytesView key) {
  if (key.empty()) {
    out.Key("default").Bool(true);
  } else {
    WriteMatchKeys(out, table, key);
  }
}

void WriteEntityKeys(Writer& out, const Program& program, const Entry& entry) {
  const Table& table = program[entry.table];
  out.Key("table").String(table.name);
  WriteMatchOrDefault(out, table, entry.key);
  std::visit(Overloaded{
                 [&](std::monostate) { WriteCallKeys(out, program, table.initial_default); },
                 [&](const Call& call) { WriteCallKeys(out, program, call); },
                 [&](MemberId id) { out.Key("member").Number(Raw(id)); },
                 [&](GroupId id) { out.Key("group").Number(Raw(id)); },
             },
             entry.target);
}

void WriteEntityKeys(Writer& out, const Program& program, const Member& member) {
  out.Key("profile").String(program[member.profile].name).Key("id").Number(Raw(member.id));
  WriteCallKeys(out, program, member.call);
}

void WriteEntityKeys(Writer& out, const Program& program, const Group& group) {
  out.Key("profile").String(program[group.profile].name).Key("id").Number(Raw(group.id));
  out.Key("members").BeginArray();
  for (const GroupMember& member : group.members) {
    if (member.weight == 1) {
      out.Number(Raw(member.id));
    } else {
      out.BeginObject().Key("id").Number(Raw(member.id));
      out.Key("weight").Number(member.weight).EndObject();
    }
  }
  out.EndArray();
  if (group.max_size != 0) out.Key("max_size").Number(group.max_size);
}

}  // namespace

void WriteEntity(Writer& out, const Program& program, const Entity& entity) {
  out.BeginObject();
  std::visit([&](const auto& thing) { WriteEntityKeys(out, program, thing); }, entity);
  out.EndObject();
}

void WriteRow(Writer& out, const Program& program, const TableShape& table, BytesView key,
              const Call& call) {
  out.BeginObject();
  WriteMatchOrDefault(out, table, key);
  WriteCallKeys(out, program, call);
  out.EndObject();
}

void WriteSpelling(Writer& out, std::string_view text) {
  if (text.starts_with('$')) {
    out.String(std::string("$").append(text));
  } else {
    out.String(text);
  }
}

void WriteMatchKeys(Writer& out, const TableShape& table, BytesView key) {
  const Match match = UnpackKey(table, key);
  out.Key("match").BeginObject();
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (match.fields[i].any) continue;
    WriteSpelling(out.Key(table.key[i].name), SpellMatch(table.key[i], match.fields[i]));
  }
  out.EndObject();
  if (table.prioritised) out.Key("priority").Number(match.priority);
}

void WriteCallKeys(Writer& out, const Program& program, const Call& call) {
  if (call.action == kNoAction) {
    out.Key("action").String(kNoActionWord).Key("params").BeginObject().EndObject();
    return;
  }
  const Action& action = program[call.action];
  out.Key("action").String(action.name).Key("params").BeginObject();
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < values.size(); ++i) {
    WriteSpelling(out.Key(action.params[i].name), SpellValue(action.params[i], values[i]));
  }
  out.EndObject();
}

}  // namespace interlock::json
