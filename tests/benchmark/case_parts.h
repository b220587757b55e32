// The programs and updates that the cases of the `growth` benchmark share.
#pragma once

#include <string>
#include <string_view>

#include <fmt/core.h>

#include "tests/benchmark/router.h"
#include "tests/benchmark/trial.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/router_updates.h"

namespace interlock::benchmark {

// The router example, with next hop 1 and members from 1 up.
inline void LoadRouter(Trial& t, int members, const std::string& target = "") {
  t.Load(test::ExampleFiles("router", target));
  t.Commit(test::All(test::NextHop("insert", 1),
                     Each(members, [](int i) { return test::EcmpMember("insert", i, 1); })));
}

// `kind` is "member" or "group".
inline std::string RouteTo(std::string_view op, int route, std::string_view kind, int id) {
  return test::Route(op, PrefixOf(route), fmt::format("'{}': {}", kind, id));
}

inline std::string RoutesToMember(std::string_view op, int count) {
  return Each(count, [&](int i) { return RouteTo(op, i, "member", 1); });
}

// "1,2,3" for 3.
inline std::string Numbers(int count) {
  return Each(count, [](int i) { return std::to_string(i); });
}

// A rule of the router's access list. `more` is further fields of its match, after a comma.
inline std::string AclRule(std::string_view op, int src, int priority, std::string_view more = "") {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'acl', 'match': {{'src': {}{}}}, 'priority': {}, "
      "'action': 'drop'}}}}",
      op, src, more, priority);
}

// An entry of table t0 of test::IndexedProgram(). A priority of 0 is left out.
inline std::string SourceEntry(std::string_view op, int x, int priority,
                               std::string_view more = "") {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 't0', 'match': {{'x': {}}}, {}'action': 'set', "
      "'params': {{'result': 1}}{}}}}}",
      op, x, priority == 0 ? "" : fmt::format("'priority': {}, ", priority), more);
}

// Priorities in no order.
inline int Scattered(int i) { return 1 + static_cast<int>(i * int64_t{618'034} % 1'000'003); }

}  // namespace interlock::benchmark
