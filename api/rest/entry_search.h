// Tells whether an entry of one table fits all the words of a search. docs/api.md has the rules.
//
// A word that is a value is compared as a value. Any other is sought in the entry's text, which is
// its key and target as people write them ("dst=10.0.0.0/8, priority 5 forward(port=1)"). That
// text is spelled only if some word needs it.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "api/rest/search_words.h"
#include "model/base/status.h"
#include "model/intent/entity.h"
#include "model/intent/state.h"

namespace interlock::rest {

class EntrySearch {
 public:
  // The state has a program, and must outlive the search.
  static StatusOr<EntrySearch> Of(const State& state, TableIndex table, std::string_view words);

  bool Matches(const Entry& entry);
  // The entries that it has been shown.
  size_t searched() const { return searched_; }
  // Whether it has done as much work as one request may.
  bool spent() const;

 private:
  bool Fits(const SearchWord& word, const Entry& entry);
  bool FitsKey(const SearchWord& word, const Entry& entry);
  bool FitsCall(const SearchWord& word, const Call& call) const;
  bool FitsAttribute(const SearchWord& word, const Entry& entry);
  const Match& MatchOf(const Entry& entry);
  const std::string& TextOf(const Entry& entry);

  const State* state_ = nullptr;
  const Program* program_ = nullptr;
  std::vector<SearchWord> words_;
  bool has_strings_ = false;  // Some key field or parameter of the table is a string.
  // These are of the entry in hand, and are empty until they are needed.
  std::optional<Match> match_;
  std::string text_;
  size_t searched_ = 0;
  size_t searched_bytes_ = 0;
};

}  // namespace interlock::rest
