#include "model/loader/target.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <set>
#include <span>

#include <fmt/format.h>

#include "model/base/limits.h"
#include "model/loader/index_links.h"
#include "model/loader/rules.h"
#include "model/program/complete.h"
#include "model/program/memory.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/text/toml_document.h"

namespace interlock {
namespace {

using Words = std::initializer_list<std::string_view>;

// Members, groups and slots are numbered with 32 bits.
constexpr int64_t kMostRows = std::numeric_limits<uint32_t>::max();

class TargetReader {
 public:
  TargetReader(std::string_view file, Program& program) : file_(file), program_(program) {}

  Status Read(const toml::table& root) {
    IL_RETURN_IF_ERROR(CheckKeys(root, {"profiles", "tables", "links", "device", "roles", "actions",
                                        "constraints", "types"}));
    IL_RETURN_IF_ERROR(ReadRoles(root));
    IL_ASSIGN_OR_RETURN(const bool warns, OnlyWarns(root));
    for (Table& table : program_.tables) table.only_warns = warns;
    IL_RETURN_IF_ERROR(ReadSections(root, "actions", &TargetReader::ReadAction));
    if (const toml::node* device = root.get("device")) IL_RETURN_IF_ERROR(ReadDevice(*device));
    IL_RETURN_IF_ERROR(ReadSections(root, "profiles", &TargetReader::ReadProfile));
    // A table's defaults depend on whether it has a hit index, and a link on the table's size.
    IL_RETURN_IF_ERROR(ReadLinks(root, &TargetReader::ReadIndexSource));
    IL_RETURN_IF_ERROR(ReadSections(root, "tables", &TargetReader::ReadTable));
    return ReadLinks(root, &TargetReader::ReadLink);
  }

 private:
  using SectionReader = Status (TargetReader::*)(const std::string&, const toml::table&);

  Status ReadLinks(const toml::table& root, Status (TargetReader::*read)(const toml::table&)) {
    const toml::node* links = root.get("links");
    if (links == nullptr) return OkStatus();
    const Status misshapen = Invalid("links must be a list of sections; start each with [[links]]");
    if (!links->is_array()) return Locate(*links, misshapen);
    for (const toml::node& link : *links->as_array()) {
      IL_RETURN_IF_ERROR(link.is_table() ? (this->*read)(*link.as_table())
                                         : Locate(link, misshapen));
    }
    return OkStatus();
  }

  // An unknown name is a fault of this file, not a missing resource.
  Status Locate(const toml::node& node, const Status& status) const {
    return At(file_, StartOf(node.source()),
              absl::IsNotFound(status) ? Invalid("{}", MessageOf(status)) : status);
  }

  template <typename Value>
  StatusOr<Value> Locate(const toml::node& node, StatusOr<Value> result) const {
    if (result.ok()) return result;
    return Locate(node, result.status());
  }

  void Warn(const toml::node& node, const std::string& text) const {
    program_.warnings.push_back(SpellPosition(file_, StartOf(node.source())) + ": " + text);
  }

  Status CheckKeys(const toml::table& section, Words supported, Words unsupported = {}) const {
    for (const auto& [key, value] : section) {
      if (std::ranges::count(supported, key.str()) > 0) continue;
      std::vector<std::string_view> known = supported;
      known.insert(known.end(), unsupported);
      return At(
          file_, StartOf(key.source()),
          std::ranges::count(unsupported, key.str()) > 0
              ? Unimplemented("{} is not supported; remove it", key.str())
              : Invalid("\"{}\" is no key here; the nearest is {} (this place takes {})", key.str(),
                        NearestWord(known, key.str()), fmt::join(supported, ", ")));
    }
    return OkStatus();
  }

  StatusOr<std::optional<int64_t>> Integer(const toml::table& section, std::string_view key,
                                           int64_t least, int64_t most) const {
    const toml::node* node = section.get(key);
    if (node == nullptr) return std::nullopt;
    const std::optional<int64_t> number = node->value_exact<int64_t>();
    if (number && *number >= least && *number <= most) return number;
    return Locate(*node, Invalid("{} has a wrong value; use a whole number from {} to {}, without "
                                 "quotes",
                                 key, least, most));
  }

  StatusOr<std::string> String(const toml::table& section, std::string_view key) const {
    const toml::node* node = section.get(key);
    if (node == nullptr) return Locate(section, Invalid("this section has no {}; add it", key));
    if (!node->is_string())
      return Locate(*node, Invalid("{} is not a string; put it in quotes", key));
    return node->as_string()->get();
  }

  // An absent key is false.
  StatusOr<bool> Flag(const toml::table& section, std::string_view key) const {
    const toml::node* node = section.get(key);
    if (node == nullptr || node->is_boolean()) return node != nullptr && node->as_boolean()->get();
    return Locate(*node, Invalid("{} has a wrong value; use true or false, without quotes", key));
  }

  // The position of the key's value among the words; 0 if it is absent.
  StatusOr<size_t> Choice(const toml::table& section, std::string_view key,
                          std::span<const std::string_view> words) const {
    if (!section.contains(key)) return 0;
    IL_ASSIGN_OR_RETURN(const std::string value, String(section, key));
    const auto word = std::ranges::find(words, value);
    if (word != words.end()) return word - words.begin();
    return Locate(*section.get(key), Invalid(R"({} cannot be "{}"; use one of: {})", key, value,
                                             fmt::join(words, ", ")));
  }

  // A key that another key's value makes idle is no error, so that a file can try each value in
  // turn.
  void WarnIfIdle(const toml::table& section, std::string_view key, bool applies,
                  std::string_view needs) const {
    if (applies || !section.contains(key)) return;
    Warn(*section.get(key), fmt::format("{} has no effect without {}", key, needs));
  }

  Status ReadRoles(const toml::table& root) {
    IL_ASSIGN_OR_RETURN(const bool enforced, Flag(root, "roles"));
    const bool annotated = std::ranges::any_of(
        program_.tables, [](const Table& table) { return table.controller_role.has_value(); });
    if (annotated && !root.contains("roles")) {
      program_.warnings.emplace_back(
          "the P4Info has @p4runtime_role, which is not enforced; put roles = true at the top of "
          "the target file, or roles = false to silence this");
    }
    WarnIfIdle(root, "roles", annotated || !enforced, "a table that has @p4runtime_role");
    for (Table& table : program_.tables) {
      table.controller_role =
          enforced && annotated ? std::optional(table.controller_role.value_or("")) : std::nullopt;
    }
    return OkStatus();
  }

  Status ReadDevice(const toml::node& node) {
    const toml::table* section = node.as_table();
    if (section == nullptr) return Locate(node, Invalid("device is a section; write [device]"));
    IL_RETURN_IF_ERROR(
        CheckKeys(*section, {"action_sets", "reads", "group_max_size", "reads_initial_entries",
                             "truncates_clones", "value_sets", "last_multicast_group"}));
    constexpr std::string_view kActionSets[] = {"as-groups", "only"};
    constexpr std::string_view kReads[] = {"by-table", "all-tables"};
    DeviceDescription& device = program_.device;
    IL_ASSIGN_OR_RETURN(const size_t action_sets, Choice(*section, "action_sets", kActionSets));
    device.action_sets_only = action_sets != 0;
    IL_ASSIGN_OR_RETURN(const size_t reads, Choice(*section, "reads", kReads));
    device.reads_all_tables = reads != 0;
    IL_ASSIGN_OR_RETURN(const auto max_size, Integer(*section, "group_max_size", 1, INT32_MAX));
    device.group_max_size = max_size.value_or(0);
    IL_ASSIGN_OR_RETURN(device.last_multicast_group,
                        Integer(*section, "last_multicast_group", 0, kMostRows));
    for (const auto& [key, has] :
         {std::pair("reads_initial_entries", &device.reads_initial_entries),
          {"truncates_clones", &device.truncates_clones},
          {"value_sets", &device.value_sets}}) {
      if (!section->contains(key)) continue;
      IL_ASSIGN_OR_RETURN(*has, Flag(*section, key));
    }
    return OkStatus();
  }

  Status ReadSections(const toml::table& root, std::string_view kind, SectionReader read) {
    const toml::node* sections = root.get(kind);
    described_.clear();
    return sections == nullptr ? OkStatus() : ReadSection(*sections, kind, "", read);
  }

  // TOML takes the dots of an unquoted [tables.ingress.acl] as nesting; they are part of the name.
  Status ReadSection(const toml::node& node, std::string_view kind, const std::string& name,
                     SectionReader read) {
    const toml::table* section = node.as_table();
    if (section == nullptr) {
      return Locate(node,
                    Invalid("this value belongs to no section; put it under [{}.NAME]", kind));
    }
    bool has_options = section->empty();
    for (const auto& [key, value] : *section) {
      has_options = has_options || !value.is_table() || key.str() == "empty_group";
    }
    if (has_options && !name.empty()) return (this->*read)(name, *section);
    for (const auto& [key, value] : *section) {
      const std::string longer = fmt::format("{}{}{}", name, name.empty() ? "" : ".", key.str());
      IL_RETURN_IF_ERROR(ReadSection(value, kind, longer, read));
    }
    return OkStatus();
  }

  Status DescribeOnce(const toml::table& section, const Named& named) {
    if (described_.insert(named.name).second) return OkStatus();
    return Locate(section, Invalid("two sections describe {}; join them", named.name));
  }

  Status ReadProfile(const std::string& name, const toml::table& section) {
    IL_ASSIGN_OR_RETURN(const ProfileIndex index, Locate(section, FindProfile(program_, name)));
    IL_RETURN_IF_ERROR(DescribeOnce(section, program_[index]));
    Profile& profile = program_.profiles[Raw(index)];
    IL_RETURN_IF_ERROR(CheckKeys(section, {"layout", "slots", "spread", "buckets", "empty_group",
                                           "hash_bits", "max_groups", "slot_rows", "size"}));
    IL_ASSIGN_OR_RETURN(const auto layout, Integer(section, "layout", 1, 3));
    profile.layout = static_cast<Layout>(layout.value_or(Raw(profile.layout)));
    IL_ASSIGN_OR_RETURN(const size_t slots, Choice(section, "slots", kSlotKindWords));
    profile.slots = static_cast<SlotKind>(slots);
    IL_ASSIGN_OR_RETURN(const auto spread, Integer(section, "spread", 1, limits::kSlotPadding));
    profile.spread = spread.value_or(profile.spread);
    WarnIfIdle(section, "spread", profile.slots == SlotKind::kPowerOfTwo,
               R"(slots = "power-of-two")");
    IL_ASSIGN_OR_RETURN(const auto buckets, Integer(section, "buckets", 1, limits::kSlotPadding));
    profile.buckets = buckets.value_or(profile.buckets);
    WarnIfIdle(section, "buckets", profile.slots == SlotKind::kResilient, R"(slots = "resilient")");
    if (const toml::node* call = section.get("empty_group")) {
      IL_ASSIGN_OR_RETURN(profile.empty_group, ReadCall(*call, profile));
    }
    IL_ASSIGN_OR_RETURN(const auto hash_bits, Integer(section, "hash_bits", 1, 64));
    profile.hash_bits = static_cast<int>(hash_bits.value_or(profile.hash_bits));
    IL_ASSIGN_OR_RETURN(profile.max_groups, Integer(section, "max_groups", 1, kMostRows));
    IL_ASSIGN_OR_RETURN(profile.slot_rows, Integer(section, "slot_rows", 1, kMostRows));
    IL_ASSIGN_OR_RETURN(const auto size, Integer(section, "size", 1, kMostRows));
    profile.size = size.value_or(profile.size);
    if (!profile.selector && section.size() > (size ? 1U : 0U))
      Warn(section, "profile " + profile.name + " has no selector, so only size applies to it");
    return OkStatus();
  }

  StatusOr<Call> ReadCall(const toml::node& node, const Profile& profile) const {
    const toml::table* call = node.as_table();
    if (call == nullptr || profile.tables.empty()) {
      return Locate(
          node,
          Invalid(
              R"(this needs an action of the profile's tables; write {{ action = "NAME", params = {{ NAME = VALUE }} }})"));
    }
    IL_RETURN_IF_ERROR(CheckKeys(*call, {"action", "params"}));
    const auto find = [&](std::string_view name) {
      return FindAction(program_, program_[profile.tables[0]], name);
    };
    IL_ASSIGN_OR_RETURN(const ActionIndex index, Resolve(*call, "action", find));
    const Action& action = program_[index];
    std::vector<Bytes> values(action.params.size());
    std::set<size_t> given;
    const toml::node* params = call->get("params");
    if (params != nullptr && !params->is_table())
      return Locate(*params, Invalid("write params as {{ NAME = VALUE }}"));
    const toml::table none;
    for (const auto& [name, value] : params != nullptr ? *params->as_table() : none) {
      IL_ASSIGN_OR_RETURN(const size_t i, Locate(value, FindParam(action, name.str())));
      const std::string text =
          value.is_integer() ? std::to_string(value.as_integer()->get()) : value.value_or("");
      IL_ASSIGN_OR_RETURN(values[i], Locate(value, ParseValue(action.params[i], text)));
      given.insert(i);
    }
    for (size_t i = 0; i < values.size(); ++i) {
      if (given.contains(i)) continue;
      return Locate(node, Invalid("action {} needs its parameter {}; add it to params", action.name,
                                  action.params[i].name));
    }
    return Call{index, PackParams(action, values)};
  }

  // Returns the size, if the section gives one.
  StatusOr<std::optional<int64_t>> ReadMemory(const toml::table& section, int64_t least_size,
                                              Memory& memory) const {
    IL_ASSIGN_OR_RETURN(const size_t kind, Choice(section, "memory", kMemoryWords));
    if (section.contains("memory")) memory.kind = static_cast<MemoryKind>(kind);
    for (const auto& [key, value] : {std::pair("ways", &memory.ways), {"bucket", &memory.bucket}}) {
      IL_ASSIGN_OR_RETURN(const auto number, Integer(section, key, 1, limits::kHashWidth));
      *value = static_cast<int>(number.value_or(*value));
      WarnIfIdle(section, key, memory.kind == MemoryKind::kHash, R"(memory = "hash")");
    }
    IL_ASSIGN_OR_RETURN(const size_t order, Choice(section, "order", kTcamOrderWords));
    if (section.contains("order") && memory.kind != MemoryKind::kTcam) {
      return Locate(
          *section.get("order"),
          Invalid(
              R"(order belongs to a TCAM, but this table is in {} memory; remove it, or set memory = "tcam")",
              kMemoryWords[Raw(memory.kind)]));
    }
    memory.order = static_cast<TcamOrder>(order);
    return Integer(section, "size", least_size, kMostRows);
  }

  // Returns false if the name is of no table that the profile is lowered to.
  StatusOr<bool> ReadProfileTable(std::string_view name, const toml::table& section,
                                  Profile& profile) {
    const auto named = [&](const char* suffix) { return name == profile.alias + suffix; };
    const bool members = named("_member_id_to_action");
    const bool groups = profile.selector && profile.layout != Layout::kSizeInEntries &&
                        named(GroupTableSuffix(profile.layout));
    if (!members && !groups && !(profile.selector && named(SlotTableSuffix(profile.layout))))
      return false;
    IL_RETURN_IF_ERROR(CheckKeys(section, {"memory", "size", "ways", "bucket", "order"},
                                 {"hit_index", "strict", "move_timeout_s"}));
    Memory& memory = members  ? profile.member_memory
                     : groups ? profile.group_memory
                              : profile.slot_memory;
    IL_ASSIGN_OR_RETURN(const auto size, ReadMemory(section, 1, memory));
    if (size && members) profile.size = *size;
    if (size && !members) (groups ? profile.max_groups : profile.slot_rows) = size;
    return true;
  }

  // A table with a profile also goes by the name of the device table that holds its entries.
  StatusOr<TableIndex> FindDescribedTable(std::string_view name) const {
    for (size_t i = 0; i < program_.tables.size(); ++i) {
      const Table& table = program_.tables[i];
      if (table.profile && name == table.alias + KeyTableSuffix(program_[*table.profile]))
        return static_cast<TableIndex>(i);
    }
    return FindTable(program_, name);
  }

  StatusOr<int64_t> Milliseconds(const toml::node& node, std::string_view key) const {
    const double seconds = node.is_number() ? node.value_or(0.0) : 0;
    if (seconds > 0 && seconds <= limits::kLongestWaitSeconds)
      return std::max<int64_t>(1, std::llround(seconds * 1000));
    return Locate(
        node, Invalid("{} has a wrong value; use a number above 0 and at most {}, without quotes",
                      key, limits::kLongestWaitSeconds));
  }

  Status ReadLearning(const toml::table& section, Table& table) const {
    for (const char* key : {"idle_timeout_s", "controller_rows"})
      WarnIfIdle(section, key, table.learns, "add_entry in the table's actions");
    if (const toml::node* node = section.get("idle_timeout_s")) {
      IL_ASSIGN_OR_RETURN(table.idle_timeout_ms, Milliseconds(*node, "idle_timeout_s"));
    }
    IL_ASSIGN_OR_RETURN(table.controller_rows, Integer(section, "controller_rows", 0, table.size));
    return OkStatus();
  }

  Status ReadPolicy(const toml::table& section, Table& table) const {
    if (const toml::node* node = section.get("hit_index")) {
      IL_ASSIGN_OR_RETURN(const size_t policy, Choice(section, "hit_index", kPolicyWords));
      IL_RETURN_IF_ERROR(Locate(*node, GiveHitIndex(table, static_cast<IndexPolicy>(policy))));
    }
    for (const char* key : {"strict", "move_timeout_s"}) {
      if (table.hit_index || !section.contains(key)) continue;
      return Locate(
          *section.get(key),
          Invalid("table {} has no hit index, so {} means nothing; remove it, or set hit_index",
                  table.name, key));
    }
    if (const toml::node* node = section.get("move_timeout_s")) {
      IL_ASSIGN_OR_RETURN(table.hit_index->move_timeout_ms, Milliseconds(*node, "move_timeout_s"));
      WarnIfIdle(section, "move_timeout_s", table.has(IndexPolicy::kNegotiate),
                 R"(hit_index = "negotiate")");
    }
    IL_ASSIGN_OR_RETURN(const bool strict, Flag(section, "strict"));
    if (!strict) return OkStatus();
    if (!table.has(IndexPolicy::kPinned)) {
      return Locate(
          *section.get("strict"),
          Invalid(
              R"(strict belongs to the pinned policy, but table {} has {}; remove it, or set hit_index = "pinned")",
              table.name, kPolicyWords[Raw(table.hit_index->policy)]));
    }
    if (!table.prioritised) return OkStatus();
    return Locate(
        *section.get("strict"),
        Invalid("strict refuses table {}: its hit index is used, and its ternary or range rows may "
                "have to move, which pinned rows cannot; remove strict, or use another policy",
                table.name));
  }

  StatusOr<bool> OnlyWarns(const toml::table& section) const {
    constexpr std::string_view kWords[] = {"enforce", "warn"};
    IL_ASSIGN_OR_RETURN(const size_t word, Choice(section, "constraints", kWords));
    return word != 0;
  }

  Status ReadRestriction(const toml::table& section, std::string_view key,
                         std::vector<Restriction>& restrictions) const {
    if (!section.contains(key)) return OkStatus();
    IL_ASSIGN_OR_RETURN(std::string text, String(section, key));
    restrictions.push_back(
        {std::move(text), SpellPosition(file_, StartOf(section.get(key)->source())), true});
    return OkStatus();
  }

  Status ReadAction(const std::string& name, const toml::table& section) {
    IL_ASSIGN_OR_RETURN(const ActionIndex index, Locate(section, FindAction(program_, name)));
    IL_RETURN_IF_ERROR(DescribeOnce(section, program_[index]));
    IL_RETURN_IF_ERROR(CheckKeys(section, {"action_restriction"}));
    return ReadRestriction(section, "action_restriction",
                           program_.actions[Raw(index)].restrictions);
  }

  Status ReadTable(const std::string& name, const toml::table& section) {
    for (Profile& profile : program_.profiles) {
      IL_ASSIGN_OR_RETURN(const bool read, ReadProfileTable(name, section, profile));
      if (read) return OkStatus();
    }
    IL_ASSIGN_OR_RETURN(const TableIndex index, Locate(section, FindDescribedTable(name)));
    Table& table = program_.tables[Raw(index)];
    IL_RETURN_IF_ERROR(DescribeOnce(section, table));
    IL_RETURN_IF_ERROR(CheckKeys(section, {"memory", "size", "ways", "bucket", "order", "hit_index",
                                           "strict", "move_timeout_s", "idle_timeout_s",
                                           "controller_rows", "entry_restriction", "constraints"}));
    IL_RETURN_IF_ERROR(ReadRestriction(section, "entry_restriction", table.restrictions));
    if (section.contains("constraints")) {
      IL_ASSIGN_OR_RETURN(table.only_warns, OnlyWarns(section));
    }
    IL_RETURN_IF_ERROR(ReadPolicy(section, table));
    const int64_t least = std::max<int64_t>(1, std::ssize(table.initial_entries));
    IL_ASSIGN_OR_RETURN(const auto size, ReadMemory(section, least, table.memory));
    table.size = size.value_or(table.size);
    WarnIfIdle(section, "order", !table.has(IndexPolicy::kExplicit),
               "a policy under which the daemon picks the addresses");
    IL_RETURN_IF_ERROR(ReadLearning(section, table));
    DeviceTable trial{table, TablePart::kEntries, 0, table.memory};
    trial.hit_index = table.hit_index.has_value();
    return Locate(section, FitToMemory(trial));
  }

  // What `find` makes of the name that a key holds.
  template <typename Find>
  auto Resolve(const toml::table& section, std::string_view key, const Find& find) const
      -> decltype(find("")) {
    IL_ASSIGN_OR_RETURN(const std::string name, String(section, key));
    return Locate(*section.get(key), find(name));
  }

  Status ReadIndexSource(const toml::table& section) {
    IL_RETURN_IF_ERROR(CheckKeys(
        section, {"table", "action", "param", "field", "hit_index", "to_table", "to_field"}));
    IL_ASSIGN_OR_RETURN(const bool hit_index, Flag(section, "hit_index"));
    if (!hit_index) return OkStatus();
    const auto table = [&](std::string_view name) { return FindTable(program_, name); };
    IL_ASSIGN_OR_RETURN(const TableIndex source, Resolve(section, "table", table));
    return Locate(section, GiveHitIndex(program_.tables[Raw(source)]));
  }

  Status ReadLink(const toml::table& section) {
    Link link = {.origin = LinkOrigin::kTargetFile};
    const auto table = [&](std::string_view name) { return FindTable(program_, name); };
    IL_ASSIGN_OR_RETURN(link.from_table, Resolve(section, "table", table));
    IL_ASSIGN_OR_RETURN(link.to_table, Resolve(section, "to_table", table));
    const Table& from = program_[link.from_table];
    const auto field_of = [](const Table& owner) {
      return [&owner](std::string_view name) { return FindKeyField(owner, name); };
    };
    link.part.from_param = section.contains("action") || section.contains("param");
    IL_ASSIGN_OR_RETURN(const bool hit_index, Flag(section, "hit_index"));
    const std::array sources = {link.part.from_param, section.contains("field"), hit_index};
    if (std::ranges::count(sources, true) != 1) {
      return Locate(section, Invalid("a link has one source; give action and param, or else field, "
                                     "or else hit_index = true"));
    }
    if (link.part.from_param) {
      const auto action = [&](std::string_view name) { return FindAction(program_, from, name); };
      const auto param = [&](std::string_view name) {
        return FindParam(program_[*link.action], name);
      };
      IL_ASSIGN_OR_RETURN(link.action, Resolve(section, "action", action));
      IL_ASSIGN_OR_RETURN(link.part.from, Resolve(section, "param", param));
    } else if (!hit_index) {
      IL_ASSIGN_OR_RETURN(link.part.from, Resolve(section, "field", field_of(from)));
    }
    IL_ASSIGN_OR_RETURN(link.part.to,
                        Resolve(section, "to_field", field_of(program_[link.to_table])));
    return Locate(
        section, hit_index ? AddIndexField(program_, link.to_table, {link.part.to, link.from_table})
                           : AddLink(program_, link));
  }

  std::string_view file_;
  Program& program_;
  std::set<std::string> described_;
};

}  // namespace

Status ApplyTarget(std::string_view file, Program& program) {
  IL_ASSIGN_OR_RETURN(const toml::table root, ParseTomlDocument(file, program.files.target));
  return TargetReader(file, program).Read(root);
}

}  // namespace interlock
