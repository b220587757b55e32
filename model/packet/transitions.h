// The conditions under which a parser's state goes on to each other.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/packet/way.h"

namespace interlock::packets {

struct Branch {
  std::optional<size_t> next;  // Absent where the parser ends.
  Condition condition = kNever;
  bool unmatched = false;  // No case matches, and there is no default.
};

class Transitions {
 public:
  // All three must outlive it.
  Transitions(const Program& program, const ValueSetSource& value_sets, Diagrams& diagrams)
      : program_(program), value_sets_(value_sets), diagrams_(diagrams) {}

  // One branch for each next state, in the order of the cases. They exclude each other.
  std::vector<Branch> BranchesOf(const ParserState& state, Walker& walker);
  // The value sets that were met and have no member.
  std::vector<std::string> EmptySets() const;

 private:
  struct Members {
    const Table* table = nullptr;
    Call call;
  };

  const Members& MembersOf(const std::string& set);
  Condition InSet(const std::string& set, const Integer& key);
  Condition InPattern(const Table& set, const Integer& key, std::span<const BytesView> pattern);

  const Program& program_;
  const ValueSetSource& value_sets_;
  Diagrams& diagrams_;
  std::map<std::string, Members> sets_;
};

}  // namespace interlock::packets
