#include "api/cli/shell/keys.h"

#include <algorithm>

#include "model/program/spelling.h"

namespace interlock::shell {
namespace {

// The API takes a leading `$` for a name.
std::string Escaped(const std::string& text) { return text.starts_with('$') ? "$" + text : text; }

std::string Unescaped(const Json& spelled) {
  const std::string text = spelled;
  return text.substr(text.starts_with('$') ? 1 : 0);
}

// A mask or the end of a range, which files often fill up to whole bytes: 0xffff for 9 bits.
StatusOr<Bytes> ReadOperand(const KeyField& field, std::string_view word) {
  StatusOr<Bytes> fitted = ReadValue(field, word);
  if (fitted.ok() || field.is_string) return fitted;
  StatusOr<Bytes> wide = ReadValue({.bits = static_cast<int>(field.bytes()) * 8}, word);
  if (!wide.ok()) return fitted;
  wide->front() = static_cast<char>(wide->front() & AllOnes(field)[0]);
  return field.kind != MatchKind::kRange || *wide == AllOnes(field) ? wide : fitted;
}

StatusOr<FieldMatch> ReadOptional(const KeyField& field, FieldMatch match, std::string_view word) {
  IL_ASSIGN_OR_RETURN(const Bytes mask,
                      field.is_string ? ReadInteger(word) : ReadOperand(field, word));
  if (Significant(mask).empty()) return FieldMatch{};
  if (field.is_string || mask == AllOnes(field)) return match;
  return Invalid("it is optional, so its mask must be 0 or {}", SpellValue(field, AllOnes(field)));
}

StatusOr<FieldMatch> ReadFieldMatch(const KeyField& field, std::string_view word) {
  constexpr std::string_view kSeparators[] = {"", "/", "&&&", "->", "&&&"};
  const std::string_view separator = kSeparators[Raw(field.kind)];
  const size_t split = separator.empty() ? word.size() : word.find(separator);
  if (split == std::string_view::npos) {
    return Invalid("it is {}, so \"{:.60}\" needs a '{}'", NameOf(field.kind), word, separator);
  }
  FieldMatch match{.any = false};
  IL_ASSIGN_OR_RETURN(match.value, ReadValue(field, word.substr(0, split)));
  const std::string_view rest = word.substr(split + separator.size());
  if (field.kind == MatchKind::kExact) return match;
  if (field.kind == MatchKind::kOptional) return ReadOptional(field, match, rest);
  if (field.kind == MatchKind::kLpm) {
    IL_ASSIGN_OR_RETURN(const uint64_t length, ReadDecimal(rest, "prefix length"));
    match.prefix_length = static_cast<int>(std::min<uint64_t>(length, INT32_MAX));
    return match;
  }
  IL_ASSIGN_OR_RETURN(match.operand, ReadOperand(field, rest));
  if (field.kind == MatchKind::kRange && match.value > match.operand) {
    return Invalid("the range {} is empty; put the low end first", word);
  }
  return match;
}

}  // namespace

StatusOr<int32_t> TakePriority(const TableInfo& table, Words& words) {
  if (!table.prioritised) return 0;
  const StatusOr<uint64_t> priority = ReadDecimal(words.empty() ? "" : words.back(), "priority");
  if (!priority.ok() || *priority >= INT32_MAX) {
    return Misuse("Table is ternary, but could not extract a valid priority from args",
                  fmt::format("end the line with a priority from 0 to {}", INT32_MAX - 1));
  }
  words = words.first(words.size() - 1);
  return bmv2::OtherPriority(static_cast<int32_t>(*priority));
}

StatusOr<Match> ReadMatch(const TableInfo& table, const std::string& typed_name, Words words,
                          int32_t priority) {
  if (words.size() != table.key.size()) {
    return Misuse(fmt::format("Table {} needs {} key fields", typed_name, table.key.size()));
  }
  Match match{.priority = priority};
  for (size_t i = 0; i < words.size(); ++i) {
    const StatusOr<FieldMatch> field = ReadFieldMatch(table.key[i], words[i]);
    if (!field.ok()) return Misspelled("match key", At(table.key[i].name, field.status()));
    match.fields.push_back(*field);
  }
  return match;
}

Json EntryWithKey(const TableInfo& table, const bmv2::EntryKey& key, int32_t priority) {
  Json entry = {{"table", table.name}, {"match", Json::object()}};
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (key.fields[i]) entry["match"][table.key[i].name] = *key.fields[i];
  }
  if (table.prioritised) entry["priority"] = priority;
  return entry;
}

Match MatchOf(const TableInfo& table, const Json& entry) {
  Match match{.priority = entry.value("priority", 0)};
  const Json& given = entry.at("match");
  for (const KeyField& field : table.key) {
    match.fields.push_back(given.contains(field.name)
                               ? ParseMatch(field, Unescaped(given.at(field.name))).value()
                               : FieldMatch{});
  }
  return UnpackKey(table, PackKey(table, match).value());
}

std::string IdentityOf(const TableInfo& table, const Json& entry) {
  const Json& given = entry.at("match");
  std::vector<std::optional<std::string>> fields(table.key.size());
  for (size_t i = 0; i < fields.size(); ++i) {
    if (const auto value = given.find(table.key[i].name); value != given.end())
      fields[i] = value->get<std::string>();
  }
  return bmv2::IdentityOf(table, fields, entry.value("priority", 0));
}

StatusOr<Json> ReadCall(const Action& action, const std::string& typed_name, Words words) {
  if (words.size() != action.params.size()) {
    return Misuse(fmt::format("Action {} needs {} parameters", typed_name, action.params.size()));
  }
  Json call = {{"action", action.name}, {"params", Json::object()}};
  for (size_t i = 0; i < words.size(); ++i) {
    const Field& param = action.params[i];
    const StatusOr<Bytes> value = ReadValue(param, words[i]);
    if (!value.ok()) return Misspelled("runtime data", At(param.name, value.status()));
    call["params"][param.name] = Escaped(SpellValue(param, *value));
  }
  return call;
}

Bytes ValueOf(const Field& field, const Json& spelled) {
  return ParseValue(field, Unescaped(spelled)).value();
}

std::string_view KindOf(const KeyField& field) {
  if (field.kind == MatchKind::kOptional) return "ternary";
  return bmv2::MatchesValidity(field) ? "valid" : NameOf(field.kind);
}

std::string_view KindOf(const TableInfo& table) {
  for (const std::string_view kind : {"range", "ternary", "lpm"}) {
    for (const KeyField& field : table.key) {
      if (KindOf(field) == kind) return kind;
    }
  }
  return "exact";
}

std::string ShowMatch(const KeyField& field, const FieldMatch& match, std::string_view separator) {
  const std::string value = ShowValue(field, match.value, separator);
  if (field.kind == MatchKind::kLpm) return fmt::format("{}/{}", value, match.prefix_length);
  if (field.kind == MatchKind::kOptional) {
    const std::string zero = Hex(Bytes(field.bytes(), '\0'), separator);
    return match.any ? zero + " &&& " + zero : value + " &&& " + Hex(AllOnes(field), separator);
  }
  if (field.kind == MatchKind::kExact) return ShowValue(field, match.value, separator);
  return value + (field.kind == MatchKind::kRange ? " -> " : " &&& ") +
         Hex(match.operand, separator);
}

std::string ShowValue(const Field& field, BytesView value, std::string_view separator) {
  return field.is_string ? SpellForPeople(field, value) : Hex(value, separator);
}

}  // namespace interlock::shell
