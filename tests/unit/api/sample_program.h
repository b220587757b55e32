// A small program with every match kind, a string field, a wide field, a selector, meters and
// a value set.
#pragma once

#include <memory>

#include "model/program/builtins.h"
#include "model/program/complete.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

inline std::shared_ptr<const Program> SampleProgram() {
  auto program = std::make_shared<Program>();
  program->actions = {
      {{"in.drop", "drop"}},
      {{"in.fwd", "fwd"}, {{.name = "port", .bits = 9}, {.name = "vrf", .is_string = true}}},
  };
  const auto add_table = [&](const std::string& alias, std::vector<KeyField> key) -> Table& {
    Table& table = program->tables.emplace_back();
    table.name = "in." + alias;
    table.alias = alias;
    table.key = std::move(key);
    table.size = 1 << 20;
    table.actions = {{ActionIndex{0}}, {ActionIndex{1}}};
    return table;
  };
  add_table("routes", {{{.name = "vrf", .is_string = true}},
                       {{.name = "hdr.dst", .bits = 32, .format = Format::kIpv4}, MatchKind::kLpm}})
      .profile = ProfileIndex{0};
  add_table("acl", {{{.name = "src", .bits = 128}, MatchKind::kTernary},
                    {{.name = "port", .bits = 16}, MatchKind::kRange},
                    {{.name = "valid", .bits = 1}, MatchKind::kOptional}})
      .prioritised = true;
  add_table("hosts", {{{.name = "id", .bits = 32}}});
  add_table("fixed", {{{.name = "id", .bits = 32}}}).const_entries = true;
  program->profiles.push_back({{"in.ecmp", "ecmp"}, {TableIndex{0}}, true, 1024});
  program->tables[1].direct_meter = true;
  AddReplicationTables(*program);
  MakeReplicaPortsStrings(*program, 9);
  AddMeterTable(*program, {"in.policer", "policer"}, 16);
  AddValueSetTable(*program, {"parse.ports", "ports"}, 72, 4);
  ThrowIfError(Complete(*program));
  return program;
}

}  // namespace interlock::test
