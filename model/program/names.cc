#include "model/program/names.h"

#include <algorithm>
#include <functional>
#include <map>
#include <span>

#include "model/program/edit_distance.h"

namespace interlock {

struct NameIndex {
  static constexpr size_t kAmbiguous = SIZE_MAX;
  std::map<std::string, size_t, std::less<>> positions;  // By spelling.
  size_t first_table = 0;                                // Of a list of tables: where it starts.
};

namespace {

struct Candidate {
  std::string_view name;
  std::string_view alias;
};

// The things that a name is sought among: "table acl" has "key field"s.
struct NameSpace {
  std::string_view owner_kind;
  std::string_view owner;
  std::string_view kind;
  size_t size;
  std::function<Candidate(size_t)> at;
  const NameIndex* index = nullptr;
};

bool HasDottedSuffix(std::string_view name, std::string_view suffix) {
  return name.size() > suffix.size() && name.ends_with(suffix) &&
         name[name.size() - suffix.size() - 1] == '.';
}

// The first of the nearest spellings, or nothing if none is near.
std::string_view Nearest(std::string_view typed, const std::vector<std::string_view>& spellings) {
  std::string_view nearest;
  size_t least = 1 + std::max<size_t>(1, typed.size() / 3);
  for (const std::string_view spelling : spellings) {
    if (const size_t distance = EditDistance(typed, spelling); distance < least) {
      least = distance;
      nearest = spelling;
    }
  }
  return nearest;
}

std::string Advice(const NameSpace& space, std::string_view name) {
  constexpr size_t kListed = 8;
  if (space.size == 0) return "it has none";
  std::string listed;
  std::vector<std::string_view> spellings;
  for (size_t i = 0; i < space.size; ++i) {
    const Candidate candidate = space.at(i);
    if (i < kListed) listed += fmt::format("{}{}", i == 0 ? "" : ", ", candidate.alias);
    spellings.insert(spellings.end(), {candidate.alias, candidate.name});
  }
  const std::string_view nearest = Nearest(name, spellings);
  if (!nearest.empty()) return fmt::format("did you mean {}?", nearest);
  if (space.size > kListed) listed += fmt::format(" and {} more", space.size - kListed);
  return "it has " + listed;
}

// A name comes before an alias, and an alias before a suffix, as in Resolve().
NameIndexPtr IndexOf(const NameSpace& space, size_t first_table = 0) {
  constexpr size_t kShortList = 16;
  constexpr size_t kLongestSuffix = 100;  // All the suffixes of a name could take its square.
  if (space.size <= kShortList) return nullptr;
  NameIndex index{.first_table = first_table};
  decltype(index.positions) aliases;
  decltype(index.positions) suffixes;
  const auto add = [](auto& positions, std::string_view spelling, size_t i) {
    const auto [it, added] = positions.emplace(spelling, i);
    if (!added) it->second = NameIndex::kAmbiguous;
  };
  for (size_t i = 0; i < space.size; ++i) {
    const auto [name, alias] = space.at(i);
    index.positions.emplace(name, i);
    add(aliases, alias, i);
    for (size_t dot = name.size() - std::min(name.size(), kLongestSuffix);
         (dot = name.find('.', dot)) != std::string_view::npos;)
      add(suffixes, name.substr(++dot), i);
  }
  index.positions.merge(aliases);
  index.positions.merge(suffixes);
  return std::make_shared<const NameIndex>(std::move(index));
}

std::optional<size_t> LookUp(const NameIndex* index, std::string_view name) {
  if (index == nullptr) return std::nullopt;
  const auto found = index->positions.find(name);
  if (found == index->positions.end() || found->second == NameIndex::kAmbiguous)
    return std::nullopt;
  return found->second;
}

StatusOr<size_t> Resolve(const NameSpace& space, std::string_view name) {
  if (const std::optional<size_t> position = LookUp(space.index, name)) return *position;
  for (size_t i = 0; i < space.size; ++i) {
    if (space.at(i).name == name) return i;
  }
  std::vector<size_t> aliases;
  std::vector<size_t> suffixes;
  for (size_t i = 0; i < space.size; ++i) {
    if (space.at(i).alias == name) aliases.push_back(i);
    if (HasDottedSuffix(space.at(i).name, name)) suffixes.push_back(i);
  }
  const std::vector<size_t>& found = aliases.empty() ? suffixes : aliases;
  if (found.size() == 1) return found[0];
  name = name.substr(0, 200);
  if (found.empty()) {
    return NotFound("{} {} has no {} \"{}\"; {}", space.owner_kind, space.owner, space.kind, name,
                    Advice(space, name));
  }
  return Invalid("\"{}\" could be the {} {} or {}; write more of its name", name, space.kind,
                 space.at(found[0]).name, space.at(found[1]).name);
}

Candidate CandidateOf(const Named& named) { return {named.name, named.alias}; }
Candidate CandidateOf(const Field& field) { return {field.name, field.name}; }

template <typename Item>
NameSpace SpaceOf(std::string_view owner_kind, std::string_view owner, std::string_view kind,
                  std::span<const Item> items, const NameIndexPtr& names = nullptr) {
  const auto at = [first = items.data()](size_t i) { return CandidateOf(first[i]); };
  return {owner_kind, owner, kind, items.size(), at, names.get()};
}

// The tables of a role stand together.
std::span<const Table> TablesOf(const Program& program, TableRole role) {
  const auto has_role = [&](const Table& table) { return table.role == role; };
  const auto first = std::ranges::find_if(program.tables, has_role);
  return {first, std::find_if_not(first, program.tables.end(), has_role)};
}

NameSpace ProfilesOf(const Program& program) {
  return SpaceOf<Profile>("the", "program", "profile", program.profiles, program.profile_names);
}

NameSpace ActionsOf(const Program& program, const Table& table) {
  const auto at = [&](size_t i) { return CandidateOf(program[table.actions[i].action]); };
  return {"table", table.name, "action", table.actions.size(), at, table.action_names.get()};
}

NameSpace ActionsOf(const Program& program, const Profile& profile) {
  const auto at = [&](size_t i) { return CandidateOf(program[profile.actions[i]]); };
  return {
      "profile", profile.name, "action", profile.actions.size(), at, profile.action_names.get()};
}

NameSpace KeyOf(const TableShape& table) {
  return SpaceOf<KeyField>("table", table.name, "key field", table.key, table.key_names);
}

NameSpace ParamsOf(const Action& action) {
  return SpaceOf("action", action.name, "parameter",
                 std::span(action.params).first(action.declared()), action.param_names);
}

template <typename Index, typename Item>
StatusOr<Index> FindIn(std::string_view owner, std::string_view kind,
                       const std::vector<Item>& items, std::string_view name) {
  IL_ASSIGN_OR_RETURN(const size_t i, Resolve(SpaceOf<Item>("the", owner, kind, items), name));
  return static_cast<Index>(i);
}

}  // namespace

void IndexNames(Program& program) {
  for (const TableRole role : {TableRole::kProgram, TableRole::kMeter, TableRole::kValueSet}) {
    const std::span<const Table> tables = TablesOf(program, role);
    if (NameIndexPtr names =
            IndexOf(SpaceOf("", "", "", tables), tables.data() - program.tables.data()))
      program.table_names[role] = std::move(names);
  }
  program.profile_names = IndexOf(ProfilesOf(program));
  for (Table& table : program.tables) {
    table.key_names = IndexOf(KeyOf(table));
    table.action_names = IndexOf(ActionsOf(program, table));
  }
  for (Profile& profile : program.profiles)
    profile.action_names = IndexOf(ActionsOf(program, profile));
  for (Action& action : program.actions) action.param_names = IndexOf(ParamsOf(action));
}

StatusOr<TableIndex> FindTable(const Program& program, std::string_view name, TableRole role) {
  if (const auto names = program.table_names.find(role); names != program.table_names.end()) {
    if (const std::optional<size_t> i = LookUp(names->second.get(), name))
      return static_cast<TableIndex>(names->second->first_table + *i);
  }
  const std::span<const Table> tables = TablesOf(program, role);
  IL_ASSIGN_OR_RETURN(const size_t i,
                      Resolve(SpaceOf("the", "program", NameOf(role), tables), name));
  return static_cast<TableIndex>(tables.data() - program.tables.data() + i);
}

StatusOr<CounterIndex> FindCounter(const Program& program, std::string_view name) {
  return FindIn<CounterIndex>("program", "counter", program.counters, name);
}

StatusOr<RegisterIndex> FindRegister(const Program& program, std::string_view name) {
  return FindIn<RegisterIndex>("program", "register", program.registers, name);
}

std::string_view NameOf(TableRole role) {
  constexpr std::string_view kNames[] = {"table", "multicast group", "clone session", "meter",
                                         "value set"};
  return kNames[Raw(role)];
}

StatusOr<ProfileIndex> FindProfile(const Program& program, std::string_view name) {
  IL_ASSIGN_OR_RETURN(const size_t i, Resolve(ProfilesOf(program), name));
  return static_cast<ProfileIndex>(i);
}

StatusOr<DeviceTableIndex> FindDeviceTable(const Program& program, std::string_view name) {
  return FindIn<DeviceTableIndex>("device", "table", program.device_tables, name);
}

StatusOr<ActionIndex> FindAction(const Program& program, std::string_view name) {
  const size_t declared = Raw(program[program.multicast_groups].actions[0].action);
  const auto at = [&](size_t i) { return CandidateOf(program.actions[i]); };
  IL_ASSIGN_OR_RETURN(const size_t i, Resolve({"the", "program", "action", declared, at}, name));
  return static_cast<ActionIndex>(i);
}

StatusOr<ActionIndex> FindAction(const Program& program, const Table& table,
                                 std::string_view name) {
  IL_ASSIGN_OR_RETURN(const size_t i, Resolve(ActionsOf(program, table), name));
  return table.actions[i].action;
}

StatusOr<ActionIndex> FindAction(const Program& program, const Profile& profile,
                                 std::string_view name) {
  IL_ASSIGN_OR_RETURN(const size_t i, Resolve(ActionsOf(program, profile), name));
  return profile.actions[i];
}

StatusOr<size_t> FindKeyField(const TableShape& table, std::string_view name) {
  return Resolve(KeyOf(table), name);
}

StatusOr<size_t> FindParam(const Action& action, std::string_view name) {
  return Resolve(ParamsOf(action), name);
}

StatusOr<size_t> FindDirectRegister(const Action& action, std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(action.params[action.declared() + i]); };
  IL_ASSIGN_OR_RETURN(const size_t i,
                      Resolve({"action", action.name, "register", action.registers, at}, name));
  return action.declared() + i;
}

std::string Suggestion(std::string_view typed, const std::vector<std::string_view>& names) {
  std::vector<std::string_view> spellings;
  for (const std::string_view name : names)
    spellings.insert(spellings.end(), {name.substr(name.rfind('.') + 1), name});
  const std::string_view nearest = Nearest(typed.substr(0, 200), spellings);
  return nearest.empty() ? "" : fmt::format("; did you mean {}?", nearest);
}

std::string_view NearestWord(const std::vector<std::string_view>& words, std::string_view typed) {
  return std::ranges::min(words, {},
                          [&](std::string_view word) { return EditDistance(word, typed); });
}

}  // namespace interlock
