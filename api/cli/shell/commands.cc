#include "api/cli/shell/commands.h"

#include <algorithm>

namespace interlock::shell {
namespace {

constexpr Command kCommands[] = {
    {"table_add", "TABLE ACTION KEY... => PARAM... [PRIORITY]", "Add an entry", Effect::kIntent,
     TableAdd},
    {"table_modify", "TABLE ACTION ENTRY [=>] PARAM...", "Change an entry's action",
     Effect::kIntent, TableModify},
    {"table_delete", "TABLE ENTRY", "Delete an entry", Effect::kIntent, TableDelete},
    {"table_set_default", "TABLE ACTION PARAM...", "Set the default action", Effect::kIntent,
     TableSetDefault},
    {"table_reset_default", "TABLE", "Restore the program's default", Effect::kIntent,
     TableResetDefault},
    {"table_set_timeout", "TABLE ENTRY MILLISECONDS", "Set an entry's idle timeout",
     Effect::kIntent, TableSetTimeout},
    {"table_clear", "TABLE", "Delete every entry", Effect::kIntent, TableClear},
    {"table_num_entries", "TABLE", "Count the entries, or a device table's rows", Effect::kReads,
     TableNumEntries},
    {"table_dump", "TABLE", "Show a table, or a device table", Effect::kReads, TableDump},
    {"table_dump_entry", "TABLE ENTRY", "Show an entry", Effect::kReads, DumpEntry},
    {"table_dump_entry_from_key", "TABLE KEY... [PRIORITY]", "Show the entry with a key",
     Effect::kReads, DumpEntryFromKey},
    {"table_info", "TABLE", "Show a table's key and actions", Effect::kReads, ShowTableInfo},
    {"table_show_actions", "TABLE", "List a table's actions", Effect::kReads, ShowTableActions},
    {"table_indirect_add", "TABLE KEY... => MEMBER [PRIORITY]", "Add an entry for a member",
     Effect::kIntent, IndirectAdd},
    {"table_indirect_add_with_group", "TABLE KEY... => GROUP [PRIORITY]",
     "Add an entry for a group", Effect::kIntent, IndirectAddWithGroup},
    {"table_indirect_delete", "TABLE ENTRY", "Delete an entry", Effect::kIntent, IndirectDelete},
    {"table_indirect_set_default", "TABLE MEMBER", "Make a member the default", Effect::kIntent,
     IndirectSetDefault},
    {"table_indirect_set_default_with_group", "TABLE GROUP", "Make a group the default",
     Effect::kIntent, IndirectSetDefaultWithGroup},
    {"table_indirect_reset_default", "TABLE", "Restore the program's default", Effect::kIntent,
     IndirectResetDefault},
    {"act_prof_create_member", "PROFILE ACTION PARAM...", "Create a member", Effect::kIntent,
     CreateMember},
    {"act_prof_modify_member", "PROFILE ACTION MEMBER [=>] PARAM...", "Change a member's action",
     Effect::kIntent, ModifyMember},
    {"act_prof_delete_member", "PROFILE MEMBER", "Delete a member", Effect::kIntent, DeleteMember,
     "table", "MBR_STILL_USED"},
    {"act_prof_create_group", "PROFILE", "Create an empty group", Effect::kIntent, CreateGroup},
    {"act_prof_delete_group", "PROFILE GROUP", "Delete a group", Effect::kIntent, DeleteGroup,
     "table", "GRP_STILL_USED"},
    {"act_prof_add_member_to_group", "PROFILE MEMBER GROUP", "Put a member in a group",
     Effect::kIntent, AddToGroup},
    {"act_prof_remove_member_from_group", "PROFILE MEMBER GROUP", "Take a member out of a group",
     Effect::kIntent, RemoveFromGroup, "table", "EMPTY_GRP"},
    {"act_prof_dump", "PROFILE", "Show the members and groups", Effect::kReads, DumpProfile},
    {"act_prof_dump_member", "PROFILE MEMBER", "Show a member", Effect::kReads, DumpMember},
    {"act_prof_dump_group", "PROFILE GROUP", "Show a group", Effect::kReads, DumpGroup},
    {"table_indirect_create_member", "TABLE ACTION PARAM...",
     "Deprecated: use act_prof_create_member", Effect::kIntent, CreateMember},
    {"table_indirect_modify_member", "TABLE ACTION MEMBER [=>] PARAM...",
     "Deprecated: use act_prof_modify_member", Effect::kIntent, ModifyMember},
    {"table_indirect_delete_member", "TABLE MEMBER", "Deprecated: use act_prof_delete_member",
     Effect::kIntent, DeleteMember, "table", "MBR_STILL_USED"},
    {"table_indirect_create_group", "TABLE", "Deprecated: use act_prof_create_group",
     Effect::kIntent, CreateGroup},
    {"table_indirect_delete_group", "TABLE GROUP", "Deprecated: use act_prof_delete_group",
     Effect::kIntent, DeleteGroup, "table", "GRP_STILL_USED"},
    {"table_indirect_add_member_to_group", "TABLE MEMBER GROUP",
     "Deprecated: use act_prof_add_member_to_group", Effect::kIntent, AddToGroup},
    {"table_indirect_remove_member_from_group", "TABLE MEMBER GROUP",
     "Deprecated: use act_prof_remove_member_from_group", Effect::kIntent, RemoveFromGroup, "table",
     "EMPTY_GRP"},
    {"table_dump_member", "TABLE MEMBER", "Show a member", Effect::kReads, DumpMember},
    {"table_dump_group", "TABLE GROUP", "Show a group", Effect::kReads, DumpGroup},
    {"mc_mgrp_create", "ID", "Create a multicast group", Effect::kIntent, McGroupCreate, "PRE"},
    {"mc_mgrp_destroy", "ID", "Destroy a multicast group", Effect::kIntent, McGroupDestroy, "PRE"},
    {"mc_node_create", "RID PORT...", "Create a multicast node", Effect::kIntent, McNodeCreate,
     "PRE"},
    {"mc_node_update", "NODE PORT...", "Replace a node's ports", Effect::kIntent, McNodeUpdate,
     "PRE"},
    {"mc_node_associate", "ID NODE", "Put a node in a group", Effect::kIntent, McNodeAssociate,
     "PRE"},
    {"mc_node_dissociate", "ID NODE", "Take a node out of a group", Effect::kIntent,
     McNodeDissociate, "PRE"},
    {"mc_node_destroy", "NODE", "Destroy a node", Effect::kIntent, McNodeDestroy, "PRE"},
    {"mc_set_lag_membership", "LAG PORT...", "Set the ports of a LAG", Effect::kIntent,
     McSetLagMembership, "PRE"},
    {"mc_dump", "", "Show the multicast groups", Effect::kReads, McDump, "PRE"},
    {"mirroring_add", "ID PORT", "Mirror to a port", Effect::kIntent, MirroringAdd, "mirroring"},
    {"mirroring_add_mc", "ID GROUP", "Mirror to a multicast group", Effect::kIntent, MirroringAddMc,
     "mirroring"},
    {"mirroring_delete", "ID", "Delete a mirroring session", Effect::kIntent, MirroringDelete,
     "mirroring"},
    {"mirroring_get", "ID", "Show a mirroring session", Effect::kReads, MirroringGet, "mirroring"},
    {"counter_read", "COUNTER INDEX", "Read a cell", Effect::kReads, CounterRead, "counter"},
    {"counter_write", "COUNTER INDEX PACKETS BYTES", "Write a cell", Effect::kCells, CounterWrite,
     "counter"},
    {"counter_reset", "COUNTER", "Clear every cell", Effect::kCells, CounterReset, "counter"},
    {"meter_set_rates", "METER INDEX RATE:BURST...", "Set a cell's rates, per microsecond",
     Effect::kIntent, MeterSetRates, "meter"},
    {"meter_array_set_rates", "METER RATE:BURST...", "Set every cell's rates", Effect::kIntent,
     MeterArraySetRates, "meter"},
    {"meter_get_rates", "METER INDEX", "Show a cell's rates", Effect::kReads, MeterGetRates,
     "meter"},
    {"register_read", "REGISTER [INDEX]", "Read a cell, or all", Effect::kReads, RegisterRead,
     "register"},
    {"register_write", "REGISTER INDEX VALUE", "Write a cell", Effect::kCells, RegisterWrite,
     "register"},
    {"register_reset", "REGISTER", "Clear every cell", Effect::kCells, RegisterReset, "register"},
    {"pvs_add", "SET VALUE", "Add to a parser value set", Effect::kIntent, PvsAdd,
     "parser value set"},
    {"pvs_remove", "SET VALUE", "Remove from a value set", Effect::kIntent, PvsRemove,
     "parser value set"},
    {"pvs_clear", "SET", "Empty a value set", Effect::kIntent, PvsClear, "parser value set"},
    {"pvs_get", "SET", "List a value set", Effect::kReads, PvsGet, "parser value set"},
    {"show_tables", "", "List the tables", Effect::kReads, ShowTables},
    {"show_actions", "", "List the actions", Effect::kReads, ShowActions},
    {"show_pvs", "", "List the value sets", Effect::kReads, ShowPvs},
    {"show_ports", "", "List the ports", Effect::kReads, ShowPorts, "device manager"},
    {"port_add", "INTERFACE PORT [PCAP]", "Attach an interface to a port", Effect::kOutside,
     PortAdd, "device manager"},
    {"port_remove", "PORT", "Detach a port's interface", Effect::kOutside, PortRemove,
     "device manager"},
    {"set_queue_depth", "PACKETS [PORT] [PRIORITY]", "Set the depth of egress queues",
     Effect::kCells, SetQueueDepth, "queue"},
    {"set_queue_rate", "RATE [PORT] [PRIORITY]",
     "Set the rate of egress queues, in packets a second", Effect::kCells, SetQueueRate, "queue"},
    {"set_crc16_parameters", "NAME POLYNOMIAL INITIAL FINAL_XOR REFLECT_DATA REFLECT_REMAINDER",
     "Set a crc16_custom calculation's parameters", Effect::kCells, SetCrc16, "crc"},
    {"set_crc32_parameters", "NAME POLYNOMIAL INITIAL FINAL_XOR REFLECT_DATA REFLECT_REMAINDER",
     "Set a crc32_custom calculation's parameters", Effect::kCells, SetCrc32, "crc"},
    {"set_toeplitz_hash_key", "NAME HEX", "Set a toeplitz calculation's key", Effect::kCells,
     SetToeplitzKey, "Toeplitz hash"},
    {"get_time_elapsed", "", "Show the microseconds since the switch started", Effect::kReads,
     TimeElapsed},
    {"get_time_since_epoch", "", "Show the microseconds since 1970", Effect::kReads,
     TimeSinceEpoch},
    {"write_config_to_file", "FILE", "Save the pipeline's JSON", Effect::kOutside, WriteConfig,
     "config"},
    {"load_new_config_file",
     "FILE",
     "Prepare a new pipeline, which the next lines fill",
     Effect::kSession,
     {},
     "swap"},
    {"swap_configs", "", "Run the prepared pipeline", Effect::kSession, {}, "swap"},
    {"switch_info", "", "Show the daemon's address and health", Effect::kReads, SwitchInfo},
    {"reset_state", "", "Delete all intent, and clear counters and registers", Effect::kCells,
     ResetState},
    {"help", "[COMMAND]", "List the commands, or explain one", Effect::kReads, Help},
    {"greet", "", "Say hello", Effect::kReads, Greet},
    {"begin", "", "Start a transaction", Effect::kSession},
    {"commit", "", "Apply the transaction, whole or not at all", Effect::kSession},
    {"abort", "", "Drop the transaction", Effect::kSession},
    {"EOF", "", "Leave the shell", Effect::kSession},
    {"shell", "", "the shell runs no other programs"},
    {"serialize_state", "", "use `interlock dump`"},
};

template <typename Object>
std::vector<std::string> NamesOf(const ByName<Object>& objects) {
  std::vector<std::string> names;
  for (const auto& [name, object] : objects) names.push_back(name);
  return names;
}

std::vector<std::string> ActionsOf(const Catalog& catalog, const std::string& kind,
                                   const std::string& owner) {
  if (kind == "TABLE") {
    const auto table = catalog.FindTable(owner);
    return NamesOf(table.ok() ? (*table)->actions : ByName<Action>());
  }
  const auto profile = catalog.FindProfile(owner);
  return NamesOf(profile.ok() ? (*profile)->actions : ByName<Action>());
}

// The arrays that a usage's first word stands for, if it does for any.
const ByName<ArrayInfo>* ArraysOf(const Catalog& catalog, std::string_view usage) {
  if (usage.starts_with("COUNTER")) return &catalog.counters;
  if (usage.starts_with("METER")) return &catalog.meters;
  if (usage.starts_with("REGISTER")) return &catalog.registers;
  return usage.starts_with("SET") ? &catalog.value_sets : nullptr;
}

StatusOr<const ProfileInfo*> ProfileNamed(const Command& command, const Catalog& catalog,
                                          const std::string& name) {
  if (!command.by_table()) return catalog.FindProfile(name);
  IL_ASSIGN_OR_RETURN(const TableInfo* table, catalog.FindTable(name));
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, ProfileOfTable(catalog, *table));
  if (!profile->shared || command.effect != Effect::kIntent) return profile;
  return Misuse("Legacy command does not work with shared action profiles");
}

std::vector<std::string> Candidates(const Catalog* catalog, Words before) {
  std::vector<std::string> usage = {"COMMAND"};
  if (const Command* command = before.empty() ? nullptr : FindCommand(before[0])) {
    for (const std::string& word : SplitWords(command->usage)) usage.push_back(word);
  }
  if (before.size() >= usage.size()) return {};
  const std::string& wanted = usage[before.size()];
  if (wanted == "COMMAND" || wanted == "[COMMAND]") {
    std::vector<std::string> names;
    for (const Command& command : kCommands) {
      if (command.effect != Effect::kUnsupported) names.emplace_back(command.name);
    }
    return names;
  }
  if (catalog == nullptr) return {};
  if (wanted == "TABLE") return NamesOf(catalog->tables);
  if (wanted == "ACTION") return ActionsOf(*catalog, usage[1], before[1]);
  if (wanted == "PROFILE") return NamesOf(catalog->profiles);
  const ByName<ArrayInfo>* arrays = ArraysOf(*catalog, wanted);
  return arrays == nullptr ? std::vector<std::string>() : NamesOf(*arrays);
}

}  // namespace

std::span<const Command> AllCommands() { return kCommands; }

const Command* FindCommand(std::string_view name) {
  for (const Command& command : kCommands) {
    if (command.name == name) return &command;
  }
  return nullptr;
}

Status CheckArgumentCount(const Command& command, size_t count) {
  const std::vector<std::string> usage = SplitWords(command.usage);
  const auto repeats = [](const std::string& word) { return word.ends_with("..."); };
  const auto optional = [&](const std::string& word) { return word[0] == '[' || repeats(word); };
  const size_t least = std::find_if(usage.begin(), usage.end(), optional) - usage.begin();
  const bool open = std::any_of(usage.begin(), usage.end(), repeats);
  if (count >= least && (open || count <= usage.size())) return OkStatus();
  return Misuse(
      count < least && least < usage.size()
          ? "Insufficient number of args"
          : fmt::format("Wrong number of args, expected {} but got {}", usage.size(), count),
      fmt::format("write: {} {}", command.name, command.usage));
}

Status RunCommand(const Command& command, Request& request) {
  const Catalog& catalog = request.catalog;
  const auto on = [&](auto* run, const auto& found) {
    return found.ok() ? run(request, **found) : found.status();
  };
  return std::visit(
      Overloaded{[&](Handler* run) { return run(request); },
                 [&](TableHandler* run) { return on(run, catalog.FindTable(request.args[0])); },
                 [&](ProfileHandler* run) {
                   return on(run, ProfileNamed(command, catalog, request.args[0]));
                 },
                 [&](ArrayHandler* run) {
                   return on(run, Resolve(*ArraysOf(catalog, command.usage), command.area,
                                          request.args[0]));
                 }},
      command.run);
}

std::vector<std::string> Completions(const Catalog* catalog, Words before, std::string_view start) {
  std::vector<std::string> full;
  std::vector<std::string> suffixes;
  for (const std::string& name : Candidates(catalog, before)) {
    // The line editor would show such a name as it is.
    if (Printable(name) != name) continue;
    if (name.starts_with(start)) full.push_back(name);
    const size_t dot = name.find(fmt::format(".{}", start));
    if (dot != std::string::npos) suffixes.push_back(name.substr(dot + 1));
  }
  std::vector<std::string>& found = full.empty() ? suffixes : full;
  std::sort(found.begin(), found.end());
  return found;
}

}  // namespace interlock::shell
