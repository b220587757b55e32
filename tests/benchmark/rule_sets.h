// Seeded rules for a TCAM: routes, and five-field rules in the manner of ClassBench's three kinds.
//
// The shares below are our own round numbers. As in those sets, an access list names hosts and
// ports, a firewall leaves one of the two addresses open, and an IP chain lies between them.
#pragma once

#include <cstdint>
#include <random>
#include <string_view>

#include "model/program/packing.h"

namespace interlock::benchmark {

enum class RuleSet : uint8_t { kPrefixes, kAcl, kFirewall, kIpChain };

class RuleMaker {
 public:
  // The networks that the rules name grow in number with `rows`.
  RuleMaker(RuleSet set, int64_t rows, uint64_t seed) : set_(set), rows_(rows), random_(seed) {}

  // A program of one table, "t", with the one action "allow".
  ProgramFiles Files(std::string_view order) const;
  // Without a priority.
  Match Next();

 private:
  uint32_t NextAddress();
  FieldMatch NextNetwork(int length);
  FieldMatch NextPorts(int kind);

  const RuleSet set_;
  const int64_t rows_;
  std::mt19937_64 random_;
};

}  // namespace interlock::benchmark
