#include "model/program/complete.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "model/program/builtins.h"
#include "model/program/memory.h"
#include "model/program/names.h"
#include "model/program/translation.h"

namespace interlock {
namespace {

using Names = std::vector<const char*>;

constexpr int kIdBits = 8 * kLoweredBytes;
// Each optional source doubles the sets of fields that a destination is indexed by.
constexpr size_t kMostFieldSets = 64;

template <typename Item>
void AddOnce(std::vector<Item>& items, const Item& item) {
  if (std::ranges::find(items, item) == items.end()) items.push_back(item);
}

ActionIndex AddAction(Program& program, const char* name, const Names& params) {
  Action& action = program.actions.emplace_back();
  action.name = action.alias = name;
  action.lowered = true;
  for (const char* param : params) action.params.push_back({.name = param, .bits = kIdBits});
  return static_cast<ActionIndex>(program.actions.size() - 1);
}

// Makes the newest action a list, whose items end in a member's share.
void MakeListOfShares(Program& program) {
  Action& action = program.actions.back();
  if (std::ranges::any_of(program.profiles, [](const Profile& profile) {
        return profile.translates_ports && profile.port_type && profile.port_type->field.is_string;
      }))
    action.params.push_back({.name = "watch_name", .is_string = true});
  action.repeated = action.params.size();
}

DeviceTableIndex AddDeviceTable(Program& program, DeviceTable table) {
  program.device_tables.push_back(std::move(table));
  return static_cast<DeviceTableIndex>(program.device_tables.size() - 1);
}

// The units of weight that the slot table has room for, unless the target file says otherwise. An
// addressed memory's size is the device's own, and stored addresses depend on it.
int64_t DefaultWeights(const Profile& profile) {
  const int64_t size = std::min<int64_t>(profile.size, INT32_MAX);
  if (profile.slots == SlotKind::kResilient || profile.slot_memory.kind != MemoryKind::kKeyed)
    return size;
  if (!profile.size_counts_members) return std::max(size, profile.max_group_size);
  if (profile.weights_disallowed) return size;
  return size * (profile.max_member_weight != 0 ? profile.max_member_weight : INT32_MAX);
}

void AddProfileTables(Program& program, uint16_t owner) {
  Profile& profile = program.profiles[owner];
  const auto add = [&](TablePart part, const char* suffix, const Memory& memory, int64_t size,
                       const Names& key) {
    DeviceTable table{{{profile.alias + suffix, profile.alias + suffix}}, part, owner, memory};
    // Ids start at 1, so where they are addresses, address 0 comes on top.
    table.size = size + (memory.kind == MemoryKind::kDirect && part != TablePart::kSlots ? 1 : 0);
    for (const char* field : key) table.key.push_back({{.name = field, .bits = kIdBits}});
    return AddDeviceTable(program, std::move(table));
  };
  const bool ranges = profile.layout == Layout::kRanges;
  if (profile.selector && profile.layout != Layout::kSizeInEntries) {
    profile.group_table =
        add(TablePart::kGroups, GroupTableSuffix(profile.layout), profile.group_memory,
            profile.max_groups.value_or(profile.size), {"group_id"});
    if (profile.group_memory.kind == MemoryKind::kDirect)
      profile.last_group_id = program[profile.group_table].size - 1;
  }
  if (profile.selector && profile.layout != Layout::kNative) {
    // Rounding up to a power of two can all but double a group.
    const int64_t padding = profile.slots == SlotKind::kExact       ? 1
                            : profile.slots == SlotKind::kResilient ? profile.buckets
                                                                    : 2 * profile.spread;
    const int64_t most = INT32_MAX;
    const int64_t rows = std::min(
        most, profile.slot_rows.value_or(std::min(most, DefaultWeights(profile)) * padding));
    profile.slot_table =
        add(TablePart::kSlots, SlotTableSuffix(profile.layout), profile.slot_memory, rows,
            ranges ? Names{"slot"} : Names{"group_id", "member_within_group"});
  }
  profile.member_table = add(TablePart::kMembers, "_member_id_to_action", profile.member_memory,
                             profile.size, {"member_id"});
  if (profile.member_memory.kind == MemoryKind::kDirect) profile.last_member_id = profile.size;
}

void AddDeviceTables(Program& program) {
  program.lowered = {
      .set_member_id = AddAction(program, "set_member_id", {"member_id"}),
      .set_group_id = AddAction(program, "set_group_id", {"group_id"}),
      .set_group_id_and_size =
          AddAction(program, "set_group_id_and_size", {"group_id", "group_size"}),
      .set_group_size = AddAction(program, "set_group_size", {"group_size"}),
      .set_group_range = AddAction(program, "set_group_range", {"first_slot", "group_size"}),
      .set_group_members =
          AddAction(program, "set_group_members", {"member_id", "weight", "watch"})};
  MakeListOfShares(program);
  program.lowered.set_action_set =
      AddAction(program, "set_action_set", {"action", "arguments", "weight", "watch"});
  MakeListOfShares(program);
  program.actions.back().params[1].is_string = true;
  AddSecondActions(program);
  for (Table& table : program.tables) {
    TableShape shape = table;
    if (table.profile) {
      shape.name = shape.alias = table.alias + KeyTableSuffix(program[*table.profile]);
    }
    table.device_table = AddDeviceTable(
        program, {shape, TablePart::kEntries, static_cast<uint16_t>(&table - program.tables.data()),
                  table.memory});
    program.device_tables.back().hit_index = table.hit_index.has_value();
  }
  for (size_t i = 0; i < program.profiles.size(); ++i) AddProfileTables(program, i);
}

void ListMemberActions(Program& program) {
  for (Profile& profile : program.profiles) {
    for (const TableIndex table : profile.tables) {
      for (const TableAction& listed : program[table].actions) {
        if (listed.scope != ActionScope::kDefaultOnly) AddOnce(profile.actions, listed.action);
      }
    }
  }
}

// Which device tables point at which. It never holds a cycle.
class PointerGraph {
 public:
  explicit PointerGraph(size_t tables) : targets_(tables), ranks_(tables, -1) {}

  // Returns false, and adds nothing, if the pointer would close a cycle.
  bool Add(DeviceTableIndex from, DeviceTableIndex to) {
    std::vector<bool> seen(targets_.size());
    for (std::vector<DeviceTableIndex> open = {to}; !open.empty();) {
      const DeviceTableIndex table = open.back();
      open.pop_back();
      if (table == from) return false;
      if (seen[Raw(table)]) continue;
      seen[Raw(table)] = true;
      open.insert(open.end(), targets_[Raw(table)].begin(), targets_[Raw(table)].end());
    }
    AddOnce(targets_[Raw(from)], to);
    return true;
  }

  // The longest chain of pointers that starts at the table. Call it after the last Add().
  int Rank(size_t table) {
    if (ranks_[table] < 0) {
      int rank = 0;
      for (const auto target : targets_[table]) rank = std::max(rank, Rank(Raw(target)) + 1);
      ranks_[table] = rank;
    }
    return ranks_[table];
  }

 private:
  std::vector<std::vector<DeviceTableIndex>> targets_;
  std::vector<int> ranks_;
};

// The profile whose members hold a link's value, if the table's entries do not.
std::optional<ProfileIndex> HoldingProfile(const Program& program, const Link& link) {
  return link.part.from_param ? program[link.from_table].profile : std::nullopt;
}

// A source's row leads packets to its dependents' rows, as a pointer would.
Status AddIndexPointers(const Program& program, PointerGraph& graph) {
  for (const Table& table : program.tables) {
    for (const IndexField& field : table.index_fields) {
      const Table& source = program[field.source];
      if (graph.Add(source.device_table, table.device_table)) continue;
      return Unimplemented(
          "the hit index of table {} in the key of table {} closes a cycle, and no order of writes "
          "is safe for one; remove a link of the cycle",
          source.name, table.name);
    }
  }
  return OkStatus();
}

Status RankDeviceTables(Program& program) {
  PointerGraph graph(program.device_tables.size());
  for (const Profile& profile : program.profiles) {
    DeviceTableIndex first = profile.member_table;
    const auto precede = [&](DeviceTableIndex table) {
      graph.Add(table, std::exchange(first, table));
    };
    if (profile.selector && profile.layout != Layout::kNative) precede(profile.slot_table);
    if (profile.selector && profile.layout != Layout::kSizeInEntries) precede(profile.group_table);
    for (const TableIndex table : profile.tables) graph.Add(program[table].device_table, first);
  }
  IL_RETURN_IF_ERROR(AddIndexPointers(program, graph));
  std::stable_partition(program.links.begin(), program.links.end(),
                        [](const Link& link) { return link.enforced(); });
  std::vector<Link> kept;
  for (const Link& link : program.links) {
    const Table& from = program[link.from_table];
    const Table& to = program[link.to_table];
    const auto profile = HoldingProfile(program, link);
    if (graph.Add(profile ? program[*profile].member_table : from.device_table, to.device_table)) {
      kept.push_back(link);
    } else if (link.enforced()) {
      return Unimplemented(
          "the link from table {} to table {} closes a cycle, and no order of writes is safe for "
          "one; remove a link of the cycle",
          from.name, to.name);
    }
  }
  program.links = std::move(kept);
  for (size_t i = 0; i < program.device_tables.size(); ++i) {
    program.device_tables[i].rank = graph.Rank(i);
  }
  return OkStatus();
}

// Adds to the destination each set of its fields that one source's links can name together.
// A key's values may be absent (an optional field, a default) and a field may be named twice, so
// this is every subset: few in practice, since a reference has one or two fields.
Status IndexDestinations(Program& program, const std::vector<size_t>& links) {
  for (const size_t i : links) {
    const Link& link = program.links[i];
    Table& to = program.tables[Raw(link.to_table)];
    FieldSet named = 0;
    for (const size_t j : links) {
      const Link& other = program.links[j];
      if (other.to_table != link.to_table) continue;
      if (other.part.to >= 64) {
        return Unimplemented("a link names field {} of table {}; only the first 64 can be named",
                             to.key[other.part.to].name, to.name);
      }
      if (!other.action || other.action == link.action) named |= FieldSet{1} << other.part.to;
    }
    if (size_t{1} << std::min(std::popcount(named), 32) > kMostFieldSets) {
      return Unimplemented("a reference names {} fields of table {}; at most {} are supported",
                           std::popcount(named), to.name, std::countr_zero(kMostFieldSets));
    }
    for (FieldSet fields = named; fields != 0; fields = (fields - 1) & named) {
      AddOnce(to.referenced, fields);
    }
  }
  return OkStatus();
}

Status IndexLinks(Program& program) {
  for (size_t i = 0; i < program.links.size(); ++i) {
    const Link& link = program.links[i];
    if (!link.enforced()) continue;
    const auto profile = HoldingProfile(program, link);
    std::vector<size_t>& links = profile ? program.profiles[Raw(*profile)].links
                                         : program.tables[Raw(link.from_table)].links;
    const bool repeated = std::ranges::any_of(links, [&](size_t j) {
      const Link& other = program.links[j];
      return other.to_table == link.to_table && other.action == link.action &&
             other.part == link.part;
    });
    if (!repeated) links.push_back(i);
  }
  for (const Table& table : program.tables)
    IL_RETURN_IF_ERROR(IndexDestinations(program, table.links));
  for (const Profile& profile : program.profiles) {
    IL_RETURN_IF_ERROR(IndexDestinations(program, profile.links));
  }
  return OkStatus();
}

// Call it once the device tables have their ranks.
void ListIndexedTables(Program& program) {
  for (size_t i = 0; i < program.tables.size(); ++i) {
    const Table& table = program.tables[i];
    if (table.indexed()) program.indexed_tables.push_back(static_cast<TableIndex>(i));
    for (const IndexField& field : table.index_fields) {
      int& bits = program.tables[Raw(field.source)].handle_bits;
      bits = std::min(bits, table.key[field.field].bits);
    }
  }
  std::ranges::stable_sort(program.indexed_tables, std::greater(),
                           [&](TableIndex table) { return program.DeviceTableOf(table).rank; });
}

}  // namespace

const char* KeyTableSuffix(const Profile& profile) {
  return profile.selector ? "_key_to_group_or_member_id" : "_key_to_member_id";
}

const char* GroupTableSuffix(Layout layout) {
  if (layout == Layout::kNative) return "_group_id_to_members";
  return layout == Layout::kRanges ? "_group_id_to_range" : "_group_id_to_size";
}

const char* SlotTableSuffix(Layout layout) {
  return layout == Layout::kRanges ? "_slot_to_member_id" : "_group_to_member_id";
}

Status Complete(Program& program) {
  if (!program.translation) program.translation = std::make_shared<const Translation>();
  ListMemberActions(program);
  AddDeviceTables(program);
  for (DeviceTable& table : program.device_tables) IL_RETURN_IF_ERROR(FitToMemory(table));
  IL_RETURN_IF_ERROR(RankDeviceTables(program));
  ListIndexedTables(program);
  IndexNames(program);
  return IndexLinks(program);
}

}  // namespace interlock
