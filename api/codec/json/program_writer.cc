#include "api/codec/json/program_writer.h"

#include <algorithm>

#include "api/codec/json/intent_writer.h"
#include "model/packet/packet.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

void WriteNameKeys(Writer& out, const Named& named) {
  out.Key("name").String(named.name).Key("alias").String(named.alias).Key("id").Number(named.id);
}

void WriteFieldKeys(Writer& out, const Field& field) {
  out.Key("name").String(field.name).Key("bits").Number(field.bits);
  out.Key("type").String(field.is_string ? "string" : "bits");
  if (!field.is_string) out.Key("format").String(kFormatWords[Raw(field.format)]);
  if (field.unsupported) out.Key("unsupported").Bool(true);
}

void WriteRestrictions(Writer& out, std::string_view key,
                       const std::vector<Restriction>& restrictions) {
  if (restrictions.empty()) return;
  out.Key(key).Array(restrictions, [&](const Restriction& restriction) {
    out.BeginObject().Key("text").String(restriction.text);
    out.Key("origin").String(restriction.from_target ? "target" : "annotation").EndObject();
  });
}

void WriteAction(Writer& out, const Action& action, const TableAction& use) {
  constexpr std::string_view kScopes[] = {"any", "table_only", "default_only"};
  WriteNameKeys(out.BeginObject(), action);
  if (action.unsupported || use.unsupported) out.Key("unsupported").Bool(true);
  WriteRestrictions(out, "action_restrictions", action.restrictions);
  out.Key("scope").String(kScopes[Raw(use.scope)]).Key("params").BeginArray();
  for (size_t i = 0; i < action.params.size(); ++i) {
    if (i == action.declared()) out.EndArray().Key("registers").BeginArray();
    WriteFieldKeys(out.BeginObject(), action.params[i]);
    if (std::ranges::binary_search(action.cells, i)) out.Key("volatile").Bool(true);
    out.EndObject();
  }
  out.EndArray().EndObject();
}

void WriteTable(Writer& out, const Program& program, const Table& table) {
  WriteNameKeys(out.BeginObject(), table);
  out.Key("key").BeginArray();
  for (const KeyField& field : table.key) {
    WriteFieldKeys(out.BeginObject(), field);
    if (!field.target.empty()) out.Key("target").String(field.target);
    if (!field.mask.empty()) out.Key("mask").String(SpellValue(field, field.mask));
    out.Key("kind").String(NameOf(field.kind)).EndObject();
  }
  out.EndArray().Key("actions").BeginArray();
  for (const TableAction& use : table.actions) WriteAction(out, program[use.action], use);
  out.EndArray().Key("size").Number(table.size).Key("needs_priority").Bool(table.prioritised);
  if (table.hit_index) {
    out.Key("hit_index").String(kPolicyWords[Raw(table.hit_index->policy)]);
  }
  if (table.unsupported) out.Key("unsupported").Bool(true);
  WriteRestrictions(out, "entry_restrictions", table.restrictions);
  if (table.only_warns) out.Key("constraints").String("warn");
  if (table.idles) out.Key("idles").Bool(true);
  if (table.learns) out.Key("learns").Bool(true);
  if (!table.meter_name.empty()) out.Key("meter").String(table.meter_name);
  if (table.profile) out.Key("profile").String(program[*table.profile].name);
  out.Key("direct_counter").Bool(table.direct_counter).Key("direct_meter").Bool(table.direct_meter);
  out.Key("const_default").Bool(table.const_default);
  out.Key("initial_entries").BeginArray();
  for (const InitialEntry& entry : table.initial_entries) {
    WriteMatchKeys(out.BeginObject(), table, entry.key);
    out.EndObject();
  }
  out.EndArray().Key("const_entries").Bool(table.const_entries).EndObject();
}

void WriteProfile(Writer& out, const Program& program, const Profile& profile) {
  WriteNameKeys(out.BeginObject(), profile);
  out.Key("tables").Array(profile.tables, [&](TableIndex i) { out.String(program[i].name); });
  out.Key("selector").Bool(profile.selector).Key("size").Number(profile.size);
  if (profile.selector && profile.layout != Layout::kNative) {
    out.Key("layout").Number(Raw(profile.layout));
    out.Key("slots").String(kSlotKindWords[Raw(profile.slots)]);
  }
  if (profile.max_group_size != 0) out.Key("max_group_size").Number(profile.max_group_size);
  out.EndObject();
}

void WriteLink(Writer& out, const Program& program, const Link& link) {
  constexpr std::string_view kOrigins[] = {"annotation", "target", "inferred"};
  const Table& from = program[link.from_table];
  const Table& to = program[link.to_table];
  out.BeginObject().Key("table").String(from.name);
  if (link.part.from_param) {
    const Action& action = program[*link.action];
    out.Key("action").String(action.name).Key("param").String(action.params[link.part.from].name);
  } else {
    out.Key("field").String(from.key[link.part.from].name);
  }
  out.Key("to_table").String(to.name).Key("to_field").String(to.key[link.part.to].name);
  out.Key("origin").String(kOrigins[Raw(link.origin)]);
  out.Key("enforced").Bool(link.enforced()).EndObject();
}

void WriteIndexLinks(Writer& out, const Program& program, const Table& to) {
  for (const IndexField& link : to.index_fields) {
    out.BeginObject().Key("table").String(program[link.source].name).Key("hit_index").Bool(true);
    out.Key("to_table").String(to.name).Key("to_field").String(to.key[link.field].name);
    out.Key("origin").String(link.inferred ? "inferred" : "target");
    out.Key("enforced").Bool(true).EndObject();
  }
}

void WriteBuiltInTables(Writer& out, const Program& program, TableRole role) {
  out.Array(program.tables, [&](const Table& table) {
    if (table.role != role) return;
    WriteNameKeys(out.BeginObject(), table);
    out.Key("size").Number(table.size);
    if (role == TableRole::kValueSet) {
      out.Key("bits").Number(program[table.actions[0].action].params[0].bits);
    }
    out.EndObject();
  });
}

void WriteResourceKeys(Writer& out, const Program& program) {
  out.Key("counters").BeginArray();
  for (const Counter& counter : program.counters) {
    WriteNameKeys(out.BeginObject(), counter);
    if (counter.table) {
      out.Key("table").String(program[*counter.table].name).EndObject();
    } else {
      out.Key("size").Number(counter.size).EndObject();
    }
  }
  WriteBuiltInTables(out.EndArray().Key("meters"), program, TableRole::kMeter);
  out.Key("registers").BeginArray();
  for (const Register& array : program.registers) {
    WriteNameKeys(out.BeginObject(), array);
    out.Key("size").Number(array.size).Key("bits").Number(array.cell.bits).EndObject();
  }
  WriteBuiltInTables(out.EndArray().Key("value_sets"), program, TableRole::kValueSet);
}

void WritePacketHeaders(Writer& out, const Program& program) {
  out.BeginArray();
  for (const PacketHeader& header : PacketHeaders(program)) {
    out.BeginObject().Key("name").String(header.name).Key("fields").BeginArray();
    for (const PacketField& field : header.fields) {
      out.BeginObject().Key("name").String(field.name.substr(header.name.size() + 1));
      out.Key("bits").Number(field.bits);
      if (field.varbit) out.Key("varbit").Bool(true);
      out.EndObject();
    }
    out.EndArray().EndObject();
  }
  out.EndArray();
}

}  // namespace

void WriteProgramKeys(Writer& out, const Program& program, Revision revision) {
  out.Key("revision").Number(revision).Key("tables").BeginArray();
  for (const Table& table : program.tables) {
    if (table.role == TableRole::kProgram) WriteTable(out, program, table);
  }
  out.EndArray().Key("profiles").BeginArray();
  for (const Profile& profile : program.profiles) WriteProfile(out, program, profile);
  out.EndArray().Key("links").BeginArray();
  for (const Link& link : program.links) {
    if (link.origin != LinkOrigin::kBuiltIn) WriteLink(out, program, link);
  }
  for (const Table& table : program.tables) WriteIndexLinks(out, program, table);
  WriteResourceKeys(out.EndArray(), program);
  WritePacketHeaders(out.Key("headers"), program);
  if (const MulticastSizes& sizes = program.multicast_sizes; sizes != MulticastSizes()) {
    out.Key("platform_properties").BeginObject();
    out.Key("multicast_group_table_size").Number(sizes.groups);
    out.Key("multicast_group_table_total_replicas").Number(sizes.replicas);
    out.Key("multicast_group_table_max_replicas_per_entry").Number(sizes.replicas_per_group);
    out.EndObject();
  }
}

}  // namespace interlock::json
