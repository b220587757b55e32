#include "tests/simulation/router/chips.h"

#include "model/program/spelling.h"

namespace interlock::simulation {

// Small enough for some transactions to lack room, and for layout 3 to run out of gaps.
std::string TargetFor(const Chip& chip) {
  const int slot_rows = chip.slots == "exact" ? 17 : chip.slots == "resilient" ? 120 : 56;
  const bool keyed = chip.memory == "keyed";
  const auto memory = [&](const std::string& kind) {
    return fmt::format("memory = '{}'{}", kind,
                       kind == "tcam" ? ", order = '" + chip.order + "'" : "");
  };
  std::string target =
      fmt::format(R"(
    [profiles]
    ecmp = {{ size = 11, max_groups = 6, slot_rows = {}, layout = {}, slots = "{}", spread = {}, buckets = {} }}
    [tables]
    acl = {{ size = {}, {memory} }}
    routes = {{ size = 12, {memory} }}
    nexthops = {{ size = 6, memory = "{}", ways = 2, bucket = 1 }}
    )",
                  slot_rows, chip.layout, chip.slots, chip.spread, chip.buckets, keyed ? 12 : 22,
                  keyed ? "keyed" : "hash", fmt::arg("memory", memory(keyed ? "keyed" : "tcam")));
  // Direct memories of ids are roomy, so that action lists stay clear of the controller's ids.
  const auto describe = [&](const char* table, bool of_ids) {
    target +=
        fmt::format("ecmp_{} = {{ {}, ways = 3, bucket = 1{} }}\n", table, memory(chip.memory),
                    of_ids && chip.memory == "direct" ? ", size = 2000" : "");
  };
  describe("member_id_to_action", true);
  if (chip.layout != 1) describe(chip.layout == 2 ? "group_id_to_size" : "group_id_to_range", true);
  describe(chip.layout == 3 ? "slot_to_member_id" : "group_to_member_id", false);
  return target;
}

std::optional<TextRow> AsText(const Program& program, const Write& write,
                              const std::optional<Row>& row) {
  if (!row) return std::nullopt;
  const DeviceTable& table = program[write.table];
  TextRow text{.is_default = write.key.empty(), .address = write.address};
  const Match match = text.is_default ? Match() : UnpackKey(table, write.key);
  text.priority = match.priority;
  for (size_t i = 0; i < match.fields.size(); ++i) {
    if (!match.fields[i].any)
      text.match[table.key[i].name] = SpellMatch(table.key[i], match.fields[i]);
  }
  if (row->call.action == kNoAction) return text;
  const Action& action = program[row->call.action];
  text.action = action.name;
  const std::vector<BytesView> values = UnpackParams(action, row->call.params);
  for (size_t i = 0; i < values.size(); ++i)
    text.params[action.params[i].name] = ReadNumber(values[i]);
  return text;
}

std::map<std::string, size_t> SizesOf(const Program& program) {
  std::map<std::string, size_t> sizes;
  for (const DeviceTable& table : program.device_tables) sizes[table.name] = table.size;
  return sizes;
}

std::vector<Chip> AllChips() {
  std::vector<Chip> chips;
  for (const int layout : {1, 2, 3}) {
    for (const char* slots : {"exact", "power-of-two", "resilient"})
      chips.push_back({layout, slots});
    for (const char* memory : {"hash", "tcam"}) chips.push_back({layout, "exact", memory});
  }
  chips.push_back({3, "exact", "direct"});
  chips.push_back({.layout = 3, .memory = "tcam", .order = "overlap"});
  return chips;
}

}  // namespace interlock::simulation
