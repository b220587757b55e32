#include "model/packet/transitions.h"

#include <algorithm>

#include "model/program/packing.h"

namespace interlock::packets {
namespace {

Integer Slice(const Integer& value, size_t first, size_t bits) {
  Integer part(bits + 1);
  for (size_t i = 0; i < bits; ++i) part[i] = BitOf(value, first + i);
  return part;
}

// A transition's value and mask give each element of the key whole bytes. This drops that padding.
Integer WithoutPadding(BytesView number, std::span<const Expression> key) {
  const Integer padded = IntegerOf(number);
  Integer joined;
  for (size_t i = key.size(), first = 0; i-- > 0; first += (key[i].bits + 7) / 8 * 8) {
    for (size_t bit = 0; bit < key[i].bits; ++bit) joined.push_back(BitOf(padded, first + bit));
  }
  joined.push_back(kNever);
  return joined;
}

// Such a value matches no key.
bool SetsPadding(const Transition& transition, std::span<const Expression> key) {
  const Integer value = IntegerOf(transition.value);
  const Integer mask = transition.mask ? IntegerOf(*transition.mask) : Integer{kAlways};
  for (size_t i = key.size(), bit = 0; i-- > 0;) {
    for (bit += key[i].bits; bit % 8 != 0; ++bit) {
      if (BitOf(value, bit) == kAlways && BitOf(mask, bit) == kAlways) return true;
    }
  }
  return false;
}

}  // namespace

const Transitions::Members& Transitions::MembersOf(const std::string& set) {
  const auto [place, added] = sets_.try_emplace(set);
  for (size_t i = 0; added && value_sets_ && i < program_.tables.size(); ++i) {
    const Table& table = program_.tables[i];
    if (table.role != TableRole::kValueSet || table.name != set) continue;
    place->second = {&table, value_sets_(static_cast<TableIndex>(i))};
  }
  return place->second;
}

std::vector<std::string> Transitions::EmptySets() const {
  std::vector<std::string> names;
  for (const auto& [name, members] : sets_) {
    if (members.call.params.empty()) names.push_back(name);
  }
  return names;
}

// model/program/value_sets.h describes a pattern.
Condition Transitions::InPattern(const Table& set, const Integer& key,
                                 std::span<const BytesView> pattern) {
  const Integer low = IntegerOf(pattern[0]);
  const Integer high = IntegerOf(pattern[1]);
  const Integer masked = diagrams_.Bitwise(&Diagrams::And, key, IntegerOf(pattern[2]));
  if (low == high) return diagrams_.Equal(masked, low);
  Condition inside = kAlways;
  for (size_t i = set.member_fields.size(), first = 0; i-- > 0;
       first += set.member_fields[i].bits) {
    const size_t bits = set.member_fields[i].bits;
    const Integer part = Slice(masked, first, bits);
    inside = diagrams_.Choose(diagrams_.Less(part, Slice(low, first, bits)), kNever, inside);
    inside = diagrams_.Choose(diagrams_.Less(Slice(high, first, bits), part), kNever, inside);
  }
  return inside;
}

Condition Transitions::InSet(const std::string& set, const Integer& key) {
  const Members& members = MembersOf(set);
  if (members.call.params.empty()) return kNever;
  const Action& action = program_[members.call.action];
  const Integer value = Truncated(key, action.params[0].bits);
  const std::vector<BytesView> arguments = UnpackParams(action, members.call.params);
  Condition found = kNever;
  for (size_t i = 0; i < arguments.size() && !diagrams_.exhausted(); i += action.repeated) {
    const Condition member =
        action.repeated == 1 ? diagrams_.Equal(value, IntegerOf(arguments[i]))
                             : InPattern(*members.table, value, std::span(arguments).subspan(i));
    found = diagrams_.Or(member, found);
  }
  return found;
}

std::vector<Branch> Transitions::BranchesOf(const ParserState& state, Walker& walker) {
  Integer key;
  for (size_t i = state.key.size(); i-- > 0 && diagrams_.Spend(state.key[i].bits / 4);) {
    const Integer part = Slice(walker.Evaluate(state.key[i]), 0, state.key[i].bits);
    key.insert(key.end(), part.begin(), part.end() - 1);
  }
  key.push_back(kNever);
  std::vector<Branch> branches;
  const auto add = [&](const Branch& branch) {
    diagrams_.Spend(branches.size() / 8);
    for (Branch& earlier : branches) {
      if (earlier.next != branch.next || branch.unmatched) continue;
      earlier.condition = diagrams_.Or(earlier.condition, branch.condition);
      return;
    }
    if (branch.condition != kNever) branches.push_back(branch);
  };
  Condition missed = kAlways;
  for (const Transition& transition : state.transitions) {
    if (!diagrams_.Spend(1 + key.size() / 8 + transition.value.size())) return {};
    const Integer mask =
        transition.mask ? WithoutPadding(*transition.mask, state.key) : Integer{kAlways};
    const Integer masked = diagrams_.Bitwise(&Diagrams::And, key, mask);
    Condition matches = kNever;
    if (transition.value_set) {
      matches = InSet(*transition.value_set, masked);
    } else if (!SetsPadding(transition, state.key)) {
      const Integer value = WithoutPadding(transition.value, state.key);
      matches = diagrams_.Equal(masked, diagrams_.Bitwise(&Diagrams::And, value, mask));
    }
    add({transition.next, diagrams_.And(matches, missed)});
    missed = diagrams_.Choose(matches, kNever, missed);
  }
  add({state.default_next, missed, !state.has_default && !state.transitions.empty()});
  return branches;
}

}  // namespace interlock::packets
