#include "model/program/names.h"

#include <algorithm>
#include <functional>
#include <numeric>

namespace interlock {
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

StatusOr<size_t> Resolve(const NameSpace& space, std::string_view name) {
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

template <typename Index, typename Item>
StatusOr<Index> FindIn(std::string_view owner_kind, std::string_view owner, std::string_view kind,
                       const std::vector<Item>& items, std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(items[i]); };
  ASSIGN_OR_RETURN(const size_t i, Resolve({owner_kind, owner, kind, items.size(), at}, name));
  return static_cast<Index>(i);
}

}  // namespace

StatusOr<TableIndex> FindTable(const Program& program, std::string_view name, TableRole role) {
  // The tables of a role stand together.
  const auto has_role = [&](const Table& table) { return table.role == role; };
  const auto first = std::find_if(program.tables.begin(), program.tables.end(), has_role);
  const size_t size = std::find_if_not(first, program.tables.end(), has_role) - first;
  const auto at = [&](size_t i) { return CandidateOf(first[i]); };
  ASSIGN_OR_RETURN(const size_t i, Resolve({"the", "program", NameOf(role), size, at}, name));
  return static_cast<TableIndex>(first - program.tables.begin() + i);
}

StatusOr<CounterIndex> FindCounter(const Program& program, std::string_view name) {
  return FindIn<CounterIndex>("the", "program", "counter", program.counters, name);
}

StatusOr<RegisterIndex> FindRegister(const Program& program, std::string_view name) {
  return FindIn<RegisterIndex>("the", "program", "register", program.registers, name);
}

std::string_view NameOf(TableRole role) {
  constexpr std::string_view kNames[] = {"table", "multicast group", "clone session", "meter",
                                         "value set"};
  return kNames[Raw(role)];
}

StatusOr<ProfileIndex> FindProfile(const Program& program, std::string_view name) {
  return FindIn<ProfileIndex>("the", "program", "profile", program.profiles, name);
}

StatusOr<DeviceTableIndex> FindDeviceTable(const Program& program, std::string_view name) {
  return FindIn<DeviceTableIndex>("the", "device", "table", program.device_tables, name);
}

StatusOr<ActionIndex> FindAction(const Program& program, const Table& table,
                                 std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(program[table.actions[i].action]); };
  ASSIGN_OR_RETURN(const size_t i,
                   Resolve({"table", table.name, "action", table.actions.size(), at}, name));
  return table.actions[i].action;
}

StatusOr<ActionIndex> FindAction(const Program& program, const Profile& profile,
                                 std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(program[profile.actions[i]]); };
  ASSIGN_OR_RETURN(const size_t i,
                   Resolve({"profile", profile.name, "action", profile.actions.size(), at}, name));
  return profile.actions[i];
}

StatusOr<size_t> FindKeyField(const TableShape& table, std::string_view name) {
  return FindIn<size_t>("table", table.name, "key field", table.key, name);
}

StatusOr<size_t> FindParam(const Action& action, std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(action.params[i]); };
  return Resolve({"action", action.name, "parameter", action.declared(), at}, name);
}

StatusOr<size_t> FindDirectRegister(const Action& action, std::string_view name) {
  const auto at = [&](size_t i) { return CandidateOf(action.params[action.declared() + i]); };
  ASSIGN_OR_RETURN(const size_t i,
                   Resolve({"action", action.name, "register", action.registers, at}, name));
  return action.declared() + i;
}

size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<size_t> above = row;
  std::vector<size_t> two_above = row;
  for (size_t i = 1; i <= a.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1), above[j] + 1, row[j - 1] + 1});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        row[j] = std::min(row[j], two_above[j - 2] + 1);
    }
  }
  return row.back();
}

std::string Suggestion(std::string_view typed, const std::vector<std::string_view>& names) {
  std::vector<std::string_view> spellings;
  for (const std::string_view name : names)
    spellings.insert(spellings.end(), {name.substr(name.rfind('.') + 1), name});
  const std::string_view nearest = Nearest(typed.substr(0, 200), spellings);
  return nearest.empty() ? "" : fmt::format("; did you mean {}?", nearest);
}

}  // namespace interlock
