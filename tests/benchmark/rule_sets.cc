#include "tests/benchmark/rule_sets.h"

#include <vector>

#include <fmt/core.h>

namespace interlock::benchmark {
namespace {

enum PortKind : uint8_t { kAnyPort, kOnePort, kHighPorts, kSomePorts };

// Each value with its share in a thousand.
template <typename Value>
using Shares = std::vector<std::pair<Value, int>>;

struct RuleShape {
  Shares<std::pair<int, int>> lengths;  // Of the source's and the destination's prefix.
  Shares<int> source_ports;
  Shares<int> destination_ports;
  Shares<int> protocols;  // 0 for any.
};

// clang-format off
const RuleShape kRuleShapes[] = {
    {.lengths = {{{0, 24}, 580}, {{0, 23}, 100}, {{0, 22}, 120}, {{0, 21}, 55}, {{0, 20}, 50},
                 {{0, 19}, 35}, {{0, 18}, 20}, {{0, 17}, 12}, {{0, 16}, 24}, {{0, 14}, 3}, {{0, 12}, 1}}},
    {{{{32, 32}, 560}, {{24, 32}, 150}, {{32, 24}, 120}, {{24, 24}, 70}, {{32, 16}, 40},
      {{16, 32}, 30}, {{16, 16}, 10}, {{0, 32}, 10}, {{32, 0}, 8}, {{8, 8}, 2}},
     {{kAnyPort, 1000}},
     {{kOnePort, 570}, {kAnyPort, 310}, {kSomePorts, 100}, {kHighPorts, 20}},
     {{6, 850}, {17, 40}, {1, 30}, {0, 80}}},
    {{{{0, 32}, 380}, {{32, 0}, 170}, {{32, 32}, 200}, {{0, 24}, 70}, {{24, 0}, 50},
      {{24, 32}, 60}, {{24, 24}, 40}, {{0, 16}, 15}, {{16, 0}, 10}, {{0, 0}, 5}},
     {{kAnyPort, 780}, {kOnePort, 140}, {kHighPorts, 80}},
     {{kOnePort, 610}, {kAnyPort, 300}, {kHighPorts, 80}, {kSomePorts, 10}},
     {{6, 570}, {17, 320}, {1, 50}, {47, 40}, {0, 20}}},
    {{{{32, 32}, 280}, {{24, 32}, 170}, {{32, 24}, 150}, {{24, 24}, 180}, {{16, 24}, 50},
      {{24, 16}, 50}, {{0, 32}, 50}, {{32, 0}, 30}, {{0, 24}, 20}, {{16, 16}, 20}},
     {{kAnyPort, 830}, {kOnePort, 140}, {kHighPorts, 20}, {kSomePorts, 10}},
     {{kAnyPort, 550}, {kOnePort, 360}, {kHighPorts, 60}, {kSomePorts, 30}},
     {{6, 280}, {17, 360}, {1, 20}, {0, 340}}}};
// clang-format on

template <typename Value>
Value DrawByShare(const Shares<Value>& shares, std::mt19937_64& random) {
  auto left = static_cast<int>(random() % 1000);
  for (const auto& [value, share] : shares) {
    left -= share;
    if (left < 0) return value;
  }
  return shares.back().first;
}

// A number below `bound`, and more often a low one.
uint64_t DrawSkewed(uint64_t bound, std::mt19937_64& random) {
  const uint64_t most = random() % bound;
  return random() % (most + 1);
}

}  // namespace

ProgramFiles RuleMaker::Files(std::string_view order) const {
  const char* key = set_ == RuleSet::kPrefixes ? R"(
      match_fields { id: 1 name: "dst" bitwidth: 32 match_type: LPM })"
                                               : R"(
      match_fields { id: 1 name: "src" bitwidth: 32 match_type: TERNARY }
      match_fields { id: 2 name: "dst" bitwidth: 32 match_type: TERNARY }
      match_fields { id: 3 name: "src_port" bitwidth: 16 match_type: RANGE }
      match_fields { id: 4 name: "dst_port" bitwidth: 16 match_type: RANGE }
      match_fields { id: 5 name: "protocol" bitwidth: 8 match_type: OPTIONAL })";
  return {.p4info = fmt::format(R"(
      actions {{ preamble {{ id: 16777217 name: "allow" }} }}
      tables {{ preamble {{ id: 33554433 name: "t" }} {} action_refs {{ id: 16777217 }} size: {} }})",
                                key, rows_),
          .target = fmt::format("[tables.t]\nmemory = 'tcam'\norder = '{}'", order)};
}

// Sites are networks of 16 bits. Routes spread over all of a site, and rules over few of its hosts.
uint32_t RuleMaker::NextAddress() {
  const bool routes = set_ == RuleSet::kPrefixes;
  const uint64_t site = DrawSkewed(4 + rows_ / (routes ? 8 : 128), random_) * 40'503 % 65'536;
  const uint64_t subnet = routes ? random_() % 256 : DrawSkewed(32, random_);
  return site << 16 | subnet << 8 | DrawSkewed(64, random_);
}

FieldMatch RuleMaker::NextNetwork(int length) {
  const uint64_t mask = ~(uint64_t{UINT32_MAX} >> length);
  return {false, NumberBytes(NextAddress() & mask, 4), NumberBytes(mask, 4), length};
}

FieldMatch RuleMaker::NextPorts(int kind) {
  if (kind == kAnyPort) return {};
  if (kind == kHighPorts) return {false, NumberBytes(1024, 2), NumberBytes(65'535, 2)};
  const uint64_t low = 1 + DrawSkewed(200, random_) * 13;
  const uint64_t high = kind == kOnePort ? low : low + 1 + random_() % 50;
  return {false, NumberBytes(low, 2), NumberBytes(high, 2)};
}

Match RuleMaker::Next() {
  const RuleShape& shape = kRuleShapes[Raw(set_)];
  const auto [source, destination] = DrawByShare(shape.lengths, random_);
  if (set_ == RuleSet::kPrefixes) return {{NextNetwork(destination)}};
  const int protocol = DrawByShare(shape.protocols, random_);
  return {{NextNetwork(source),
           NextNetwork(destination),
           NextPorts(DrawByShare(shape.source_ports, random_)),
           NextPorts(DrawByShare(shape.destination_ports, random_)),
           {protocol == 0, NumberBytes(protocol, 1)}}};
}

}  // namespace interlock::benchmark
