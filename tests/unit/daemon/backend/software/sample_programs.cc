#include "tests/unit/daemon/backend/software/sample_programs.h"

#include "model/program/complete.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

KeyField NumberField(MatchKind kind, int bits) { return {{.name = "number", .bits = bits}, kind}; }

KeyField StringField(MatchKind kind, int bits) {
  return {{.name = "text", .bits = bits, .is_string = true}, kind};
}

std::shared_ptr<const Program> SampleProgram(const std::vector<std::vector<KeyField>>& keys,
                                             int64_t size, const std::string& version) {
  auto program = std::make_shared<Program>();
  program->files.p4info = version;
  program->actions.push_back({{"set_number", "set_number"}, {{.name = "number", .bits = 32}}});
  program->actions.push_back({{"set_many", "set_many"},
                              {{.name = "port", .bits = 9},
                               {.name = "text", .bits = 10, .is_string = true},
                               {.name = "wide", .bits = 130}}});
  for (const std::vector<KeyField>& key : keys) {
    Table& table = program->tables.emplace_back();
    table.name = table.alias = "t" + std::to_string(program->tables.size());
    table.key = key;
    for (const KeyField& field : key) {
      table.prioritised |= field.kind != MatchKind::kExact && field.kind != MatchKind::kLpm;
    }
    table.size = size;
    table.actions = {{kSetNumber}, {kSetMany}};
    table.initial_default = SetNumber(0);
  }
  ThrowIfError(Complete(*program));
  return program;
}

Call SetNumber(uint32_t number) { return {kSetNumber, NumberBytes(number, 4)}; }

FieldMatch Exactly(Bytes value) { return {.any = false, .value = std::move(value)}; }

}  // namespace interlock::test
