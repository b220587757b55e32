#include "model/packet/steering.h"

#include <algorithm>

namespace interlock::packets {
namespace {

void CollectFields(const Expression& expression, std::vector<size_t>& fields) {
  fields.insert(fields.end(), expression.fields.begin(), expression.fields.end());
  for (const Expression& operand : expression.operands) CollectFields(operand, fields);
}

size_t LookaheadOf(const Expression& expression) {
  size_t bits = expression.op == Operator::kLookahead ? expression.position + expression.bits : 0;
  for (const Expression& operand : expression.operands) bits = std::max(bits, LookaheadOf(operand));
  return bits;
}

// For each node, those that it is computed from. The fields come first, and then each assignment.
using Sources = std::vector<std::vector<size_t>>;

// Peels off each node that no other is computed from. The rest lie on a cycle, or feed one.
std::vector<bool> NodesOfCycles(const Sources& sources) {
  std::vector<size_t> users(sources.size());
  for (const std::vector<size_t>& list : sources) {
    for (const size_t source : list) ++users[source];
  }
  std::vector<size_t> unused;
  for (size_t node = 0; node < sources.size(); ++node) {
    if (users[node] == 0) unused.push_back(node);
  }
  std::vector<bool> remains(sources.size(), true);
  while (!unused.empty()) {
    const size_t node = unused.back();
    unused.pop_back();
    remains[node] = false;
    for (const size_t source : sources[node]) {
      if (--users[source] == 0) unused.push_back(source);
    }
  }
  return remains;
}

}  // namespace

void MarkSteering(PacketFormat& format) {
  Sources sources(format.fields.size());
  std::vector<size_t> open;
  for (ParserState& state : format.states) {
    for (const Expression& element : state.key) CollectFields(element, open);
    for (Step& step : state.steps) {
      if (!step.value || step.kind == Step::Kind::kOpaque) continue;
      step.lookahead_bits = LookaheadOf(*step.value);
      if (step.kind != Step::Kind::kSet) {
        CollectFields(*step.value, open);
        continue;
      }
      for (const size_t field : step.target.fields) sources[field].push_back(sources.size());
      CollectFields(*step.value, sources.emplace_back());
      for (const Expression& index : step.target.operands) CollectFields(index, sources.back());
    }
  }
  std::vector<bool> steers(sources.size());
  while (!open.empty()) {
    const size_t node = open.back();
    open.pop_back();
    if (!steers[node]) open.insert(open.end(), sources[node].begin(), sources[node].end());
    steers[node] = true;
  }
  const std::vector<bool> cyclic = NodesOfCycles(sources);
  for (size_t field = 0; field < format.fields.size(); ++field) {
    if (steers[field] && cyclic[field] && !sources[field].empty()) format.carried.push_back(field);
  }
  const auto any_steers = [&](const std::vector<size_t>& fields) {
    return std::ranges::any_of(fields, [&](size_t field) -> bool { return steers[field]; });
  };
  for (ParserState& state : format.states) {
    for (Step& step : state.steps) {
      if (step.kind == Step::Kind::kSet) step.steers = any_steers(step.target.fields);
      if (step.kind == Step::Kind::kOpaque) {
        step.steers = step.stack || any_steers(step.target.fields);
      }
    }
  }
}

}  // namespace interlock::packets
