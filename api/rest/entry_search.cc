#include "api/rest/entry_search.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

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

}  // namespace

StatusOr<EntrySearch> EntrySearch::Of(std::string_view words) {
  if (words.size() > kSearchBytes)
    return Invalid("search has {} bytes; use at most {}", words.size(), kSearchBytes);
  EntrySearch search;
  search.words_ = absl::StrSplit(absl::AsciiStrToLower(std::string(words)), ' ', absl::SkipEmpty());
  return search;
}

bool EntrySearch::Matches(const Program& program, const Entry& entry) {
  text_.assign(SpellKey(program[entry.table], entry.key));
  AppendTargetText(text_, program, entry.target);
  if (entry.learned) text_.append(" learned");
  absl::AsciiStrToLower(&text_);
  ++searched_;
  searched_bytes_ += text_.size();
  return std::all_of(words_.begin(), words_.end(), [&](const std::string& word) {
    return text_.find(word) != std::string::npos;
  });
}

bool EntrySearch::spent() const {
  return searched_ >= kSearchedEntries || searched_bytes_ >= kSearchedBytes;
}

}  // namespace interlock::rest
