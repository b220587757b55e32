// Tells whether an entry has all the words of a search.
//
// An entry's text is its key and target as people write them ("dst=10.0.0.0/8, priority 5
// forward(port=1)"). A word may be any part of that text, in either case. The web page spells
// entries in the same way, so what it shows can be searched for.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/intent/entity.h"

namespace interlock::rest {

class EntrySearch {
 public:
  static StatusOr<EntrySearch> Of(std::string_view words);

  bool Matches(const Program& program, const Entry& entry);
  // The entries that it has been shown.
  size_t searched() const { return searched_; }
  // Whether it has done as much work as one request may.
  bool spent() const;

 private:
  std::vector<std::string> words_;
  std::string text_;
  size_t searched_ = 0;
  size_t searched_bytes_ = 0;
};

}  // namespace interlock::rest
