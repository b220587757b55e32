#include "api/rest/entry_search.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "model/intent/hit_index/hit_indexes.h"
#include "model/program/spelling.h"

namespace interlock::rest {
namespace {

constexpr size_t kSearchBytes = 256;
// One request stops at either; the second bounds the work on wide entries.
constexpr size_t kSearchedEntries = 50'000;
constexpr size_t kSearchedBytes = 4 << 20;

void AppendCallText(std::string& text, const Program& program, const Call& call) {
  if (call.action == kNoAction) return;
  const Action& action = program[call.action];
  text.append(" ").append(action.alias).append("(");
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < values.size(); ++i) {
    const Field& param = action.params[action.ParamOf(i)];
    text.append(i == 0 ? "" : ", ").append(param.name).append("=");
    text.append(SpellForPeople(param, values[i]));
  }
  text.append(")");
}

void AppendTargetText(std::string& text, const Program& program, const Target& target) {
  std::visit(Overloaded{
                 [](std::monostate) {},
                 [&](const Call& call) { AppendCallText(text, program, call); },
                 [&](MemberId id) { text.append(" member=").append(std::to_string(Raw(id))); },
                 [&](GroupId id) { text.append(" group=").append(std::to_string(Raw(id))); },
                 [&](const ActionList& list) {
                   for (const ListedAction& each : list.actions)
                     AppendCallText(text, program, each.call);
                 },
             },
             target);
}

template <typename Test>
bool AnyListedAction(const Target& target, const Test& test) {
  const auto* list = std::get_if<ActionList>(&target);
  return list != nullptr && std::ranges::any_of(list->actions, test);
}

template <typename Test>
bool AnyCallOf(const Target& target, const Test& test) {
  const auto fits = [&](const Call& call) { return call.action != kNoAction && test(call); };
  if (const auto* call = std::get_if<Call>(&target)) return fits(*call);
  return AnyListedAction(target, [&](const ListedAction& each) { return fits(each.call); });
}

// Whether the text has the word. A value must stand whole, so that 7 is not found in 70. A part of
// an IPv4 address starts where an octet does, so that "10.1." is not found in 110.1.0.0.
bool TextHasWord(std::string_view text, const SearchWord& word) {
  const std::string_view sought = word.text;
  const bool has_colon = sought.find(':') != std::string_view::npos;
  const auto continues = [&](char edge, char neighbour) {
    return absl::ascii_isalnum(edge) &&
           (absl::ascii_isalnum(neighbour) || (has_colon && neighbour == ':'));
  };
  const bool whole_start = word.value || (absl::ascii_isdigit(sought.front()) &&
                                          sought.find('.') != std::string_view::npos);
  for (size_t at = 0; (at = text.find(sought, at)) != std::string_view::npos; ++at) {
    const size_t end = at + sought.size();
    if (whole_start && at > 0 && continues(sought.front(), text[at - 1])) continue;
    if (!word.value || end == text.size() || !continues(sought.back(), text[end])) return true;
  }
  return false;
}

// Whether the text of "NAME=TEXT" may be the start of a value, as "10.1." and "2001:db8::" are.
bool IsStartOfValue(const SearchWord& word) { return !word.value || word.text.ends_with(':'); }

bool StartsWithWord(std::string spelled, std::string_view text) {
  absl::AsciiStrToLower(&spelled);
  return spelled.starts_with(text);
}

// A string is given whole, with or without its quotes. An open quote or a last character such as
// the dash of "vrf-" makes it the string's start.
bool StringFitsWord(const SearchWord& word, std::string_view string) {
  std::string_view text = word.text;
  bool whole = !text.empty() && absl::ascii_isalnum(text.back());
  if (text.starts_with('"')) {
    text.remove_prefix(1);
    whole = text.ends_with('"');
    if (whole) text.remove_suffix(1);
  } else if (text.starts_with("$$")) {
    text.remove_prefix(1);
  }
  return (!whole || string.size() == text.size()) &&
         StartsWithWord(std::string(string.substr(0, text.size())), text);
}

// A field of one bit also takes true and false.
std::optional<uint64_t> TruthOf(const SearchWord& word, const Field& field) {
  if (field.bits != 1 || (word.text != "true" && word.text != "false")) return std::nullopt;
  return word.text == "true" ? 1 : 0;
}

bool ParamFitsWord(const SearchWord& word, const Field& param, BytesView value) {
  if (word.name.empty()) {
    return !param.is_string && (!word.value->address() || word.value->Suits(param)) &&
           word.value->Equals(param, value);
  }
  if (!word.Names(param)) return false;
  if (param.is_string) return StringFitsWord(word, value);
  if (const auto truth = TruthOf(word, param)) return ReadNumber(value) == *truth;
  if (word.value && word.value->Equals(param, value)) return true;
  return IsStartOfValue(word) && StartsWithWord(SpellForPeople(param, value), word.text);
}

// A wildcard holds every value, so it would be found by every search. It is found only where it is
// asked for, and as the default route of a table without priorities.
bool KeyFieldFitsWord(const SearchWord& word, const Table& table, const KeyField& field,
                      const FieldMatch& match) {
  const bool named = !word.name.empty();
  if (named && word.text == "*" && match.any) return true;
  if (field.is_string) return named && !match.any && StringFitsWord(word, match.value);
  if (const auto truth = TruthOf(word, field))
    return !match.any && ReadNumber(match.value) == *truth;
  if (word.value && (named || word.value->Suits(field))) {
    const bool is_prefix = field.kind == MatchKind::kLpm;
    const bool wildcard_counts =
        word.value->single() ? is_prefix && !table.prioritised : is_prefix || named;
    if ((!match.any || wildcard_counts) && word.value->Finds(field, match)) return true;
  }
  if (match.any) return false;
  if (!named) {
    // A small number is inside no address, but may be equal to one.
    return word.value->single() && !word.value->address() && word.value->Equals(field, match.value);
  }
  return IsStartOfValue(word) && StartsWithWord(SpellMatchForPeople(field, match), word.text);
}

bool NumberFitsWord(const SearchWord& word, uint32_t number) {
  if (!word.value) return word.text.empty();
  return word.value->single() && word.value->Equals(Field(), NumberBytes(number, 4));
}

}  // namespace

StatusOr<EntrySearch> EntrySearch::Of(const State& state, TableIndex table,
                                      std::string_view words) {
  if (words.size() > kSearchBytes)
    return Invalid("search has {} bytes; use at most {}", words.size(), kSearchBytes);
  const Program& program = *state.program();
  EntrySearch search;
  search.state_ = &state;
  search.program_ = &program;
  search.words_ = ReadSearchWords(program, program[table], words);
  search.has_strings_ = std::ranges::any_of(program[table].key, &Field::is_string) ||
                        std::ranges::any_of(program[table].actions, [&](const TableAction& use) {
                          return std::ranges::any_of(program[use.action].params, &Field::is_string);
                        });
  return search;
}

bool EntrySearch::Matches(const Entry& entry) {
  match_.reset();
  text_.clear();
  const bool found =
      std::ranges::all_of(words_, [&](const SearchWord& word) { return Fits(word, entry); });
  size_t bytes = entry.key.size();
  AnyCallOf(entry.target, [&](const Call& call) {
    bytes += sizeof call.action + call.params.size();
    return false;
  });
  ++searched_;
  searched_bytes_ += std::max(bytes, text_.size());
  return found;
}

bool EntrySearch::Fits(const SearchWord& word, const Entry& entry) {
  if (!word.name.empty() || word.value) {
    if (FitsAttribute(word, entry) || FitsKey(word, entry) ||
        AnyCallOf(entry.target, [&](const Call& call) { return FitsCall(word, call); }))
      return true;
    if (!word.name.empty()) return false;
    // A whole address can be in the text, and not yet found, only as a part of a string.
    if (word.value->address() && !IsStartOfValue(word) && !has_strings_) return false;
    return TextHasWord(TextOf(entry), word);
  }
  std::string_view action = word.text;
  if (action.ends_with('(')) action.remove_suffix(1);
  return TextHasWord(TextOf(entry), word) || AnyCallOf(entry.target, [&](const Call& call) {
           return NamesAction(action, (*program_)[call.action]);
         });
}

bool EntrySearch::FitsKey(const SearchWord& word, const Entry& entry) {
  if (!word.action.empty()) return false;
  const Table& table = (*program_)[entry.table];
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (!word.name.empty() && !word.Names(table.key[i])) continue;
    if (KeyFieldFitsWord(word, table, table.key[i], MatchOf(entry).fields[i])) return true;
  }
  return false;
}

bool EntrySearch::FitsCall(const SearchWord& word, const Call& call) const {
  const Action& action = (*program_)[call.action];
  if (word.attribute == Attribute::kAction && NamesAction(word.text, action)) return true;
  if (!word.action.empty() && !NamesAction(word.action, action) &&
      !absl::AsciiStrToLower(action.alias).ends_with(word.action))
    return false;
  bool found = false;
  VisitParams(*program_, call, [&](const Field& param, BytesView value) {
    found = found || ParamFitsWord(word, param, value);
  });
  return found;
}

bool EntrySearch::FitsAttribute(const SearchWord& word, const Entry& entry) {
  if (!word.action.empty()) return false;
  const auto fits = [&](uint32_t number) { return NumberFitsWord(word, number); };
  // A number alone may be any of the attributes that an entry's text has.
  const auto asks_for = [&](Attribute attribute) {
    return word.attribute == attribute || (word.name.empty() && !word.value->address());
  };
  const Table& table = (*program_)[entry.table];
  const auto* member = std::get_if<MemberId>(&entry.target);
  const auto* group = std::get_if<GroupId>(&entry.target);
  if ((member != nullptr && asks_for(Attribute::kMember) && fits(Raw(*member))) ||
      (group != nullptr && asks_for(Attribute::kGroup) && fits(Raw(*group))) ||
      (table.prioritised && asks_for(Attribute::kPriority) && fits(MatchOf(entry).priority)))
    return true;
  switch (word.attribute) {
    case Attribute::kHandle:
      return entry.handle && fits(Raw(*entry.handle));
    case Attribute::kHitIndex:
      return std::ranges::any_of(HitIndexesOf(*state_, entry), fits);
    case Attribute::kWeight:
      return AnyListedAction(entry.target,
                             [&](const ListedAction& each) { return fits(each.share.weight); });
    case Attribute::kWatchPort:
      return AnyListedAction(entry.target, [&](const ListedAction& each) {
        if (each.share.watch_port) return fits(*each.share.watch_port);
        return each.share.watches() && StringFitsWord(word, each.share.watch_name);
      });
    default:
      return false;
  }
}

const Match& EntrySearch::MatchOf(const Entry& entry) {
  if (!match_) match_ = UnpackKey((*program_)[entry.table], entry.key);
  return *match_;
}

const std::string& EntrySearch::TextOf(const Entry& entry) {
  if (!text_.empty()) return text_;
  text_.assign(SpellKey((*program_)[entry.table], entry.key));
  AppendTargetText(text_, *program_, entry.target);
  if (entry.learned) text_.append(" learned");
  absl::AsciiStrToLower(&text_);
  return text_;
}

bool EntrySearch::spent() const {
  return searched_ >= kSearchedEntries || searched_bytes_ >= kSearchedBytes;
}

}  // namespace interlock::rest
