#include "model/loader/rules.h"

#include <algorithm>
#include <initializer_list>
#include <map>

#include <absl/strings/ascii.h>

#include "model/base/limits.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

// Shortest first; the last is the name itself.
std::vector<std::string_view> DottedSuffixes(std::string_view name) {
  std::vector<std::string_view> suffixes;
  for (size_t i = name.size(); i-- > 0;) {
    if (i == 0 || name[i - 1] == '.') suffixes.push_back(name.substr(i));
  }
  return suffixes;
}

}  // namespace

Status CheckObjectCount(std::string_view kind, size_t count) {
  if (count <= limits::kProgramObjects) return OkStatus();
  return PastLimit(
      Exhausted("the program has {} {}; use at most {}", count, kind, limits::kProgramObjects));
}

StatusOr<std::optional<std::string>> FinishKey(TableShape& table) {
  int prefixes = 0;
  for (const KeyField& field : table.key) {
    if (field.is_string && field.kind != MatchKind::kExact && field.kind != MatchKind::kOptional) {
      return Invalid(
          "field {} of table {} is a string, so it cannot be {}; make it exact or optional",
          field.name, table.name, NameOf(field.kind));
    }
    if (field.kind == MatchKind::kLpm) {
      ++prefixes;
    } else if (field.kind != MatchKind::kExact) {
      table.prioritised = true;
    }
  }
  if (prefixes <= 1 || table.prioritised) return std::nullopt;
  table.prioritised = true;
  return fmt::format(
      "table {} has {} lpm fields, so no prefix is the longest; give each of its entries a "
      "priority",
      table.name, prefixes);
}

Call DoNothing(const Program& program, const Table& table) {
  for (const TableAction& listed : table.actions) {
    const Action& action = program[listed.action];
    if (action.name == "NoAction" && action.params.empty()) return {listed.action};
  }
  return {};
}

Format GuessFormat(const Field& field) {
  const std::string name = absl::AsciiStrToLower(field.name);
  const std::string last = name.substr(name.rfind('.') + 1);
  const auto has = [](const std::string& text, std::initializer_list<const char*> words) {
    return std::ranges::any_of(
        words, [&](const char* word) { return text.find(word) != std::string::npos; });
  };
  if (field.is_string || has(last, {"index", "hash", "time", "count"}) || last.ends_with("_id")) {
    return Format::kNumber;
  }
  if (field.bits == 48 && has(name, {"mac", "eth", "addr"})) return Format::kMac;
  const bool address = has(last, {"addr", "src", "dst"});
  const bool ip = last.ends_with("_ip") || last == "ip" || last == "sip" || last == "dip";
  if (field.bits == 32 && (ip || last.ends_with("ipv4") || (address && has(name, {"ip"})))) {
    return Format::kIpv4;
  }
  if (field.bits == 128 && (ip || address || has(name, {"v6"}))) return Format::kIpv6;
  return Format::kNumber;
}

std::vector<std::string> ShortestAliases(const std::vector<std::string_view>& names) {
  std::map<std::string_view, int> uses;
  for (const std::string_view name : names) {
    for (const std::string_view suffix : DottedSuffixes(name)) ++uses[suffix];
  }
  std::vector<std::string> aliases;
  for (const std::string_view name : names) {
    const std::vector<std::string_view> suffixes = DottedSuffixes(name);
    const auto unique =
        std::ranges::find_if(suffixes, [&](std::string_view suffix) { return uses[suffix] == 1; });
    aliases.emplace_back(unique == suffixes.end() ? name : *unique);
  }
  return aliases;
}

Status AddLink(Program& program, const Link& link) {
  const KeyField& to = program[link.to_table].key[link.part.to];
  if (to.kind != MatchKind::kExact) {
    return Invalid("a link leads to field {} of table {}, which is {}; link to an exact field",
                   to.name, program[link.to_table].name, NameOf(to.kind));
  }
  const Table& table = program[link.from_table];
  const KeyField* key = link.action ? nullptr : &table.key[link.part.from];
  if (key != nullptr && key->kind != MatchKind::kExact && key->kind != MatchKind::kOptional) {
    return Invalid("a link starts at field {} of table {}, which is {}; make it exact or optional",
                   key->name, table.name, NameOf(key->kind));
  }
  const Field& from = key != nullptr ? *key : program[*link.action].params[link.part.from];
  if (from.is_string != to.is_string) {
    return Invalid("{} of table {} is a {}, but links to a {}; give both ends the same type",
                   from.name, table.name, from.is_string ? "string" : "number",
                   from.is_string ? "number" : "string");
  }
  program.links.push_back(link);
  return OkStatus();
}

}  // namespace interlock
