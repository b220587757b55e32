// The rules of the conformance suite.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/backend/conformance/trial.h"

namespace interlock::conformance {

struct Rule {
  std::string text;
  std::function<void(Trial&)> check;  // Throws unless the backend keeps the rule.
  bool needs_addresses = false;
};

std::vector<Rule> KeyedRules();
std::vector<Rule> AddressedRules();
std::vector<Rule> ClusterRules();

}  // namespace interlock::conformance
