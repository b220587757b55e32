// Batches of updates that the planner takes or refuses, over REST and in each atomicity.

#include "tests/benchmark/case_parts.h"
#include "tests/lib/fixture/indexed_program.h"

namespace interlock::benchmark {
namespace {

using test::All;
using test::EcmpGroup;
using test::EcmpMember;
using test::NextHop;

std::string SizedGroups(std::string_view op, int first, int count, int slots) {
  return Each(count, [&](int i) {
    return EcmpGroup(op, first + i - 1, fmt::format("{{'id': 1, 'weight': {}}}", slots));
  });
}

std::string ListRoute(std::string_view op, int route, int next_hop) {
  return test::Route(
      op, PrefixOf(route),
      fmt::format("'actions': [{{'action': 'set_nexthop', 'params': {{'nexthop': {}}}}}]",
                  next_hop));
}

void LoadLayout(Trial& t, int layout, int slot_rows, int members = 1) {
  LoadRouter(t, members,
             fmt::format("[profiles.ecmp]\nlayout = {}\nslot_rows = {}", layout, slot_rows));
}

Cases ReferenceCases() {
  return {
      {"routes", 4000,
       [](Trial& t) {
         LoadRouter(t, 1);
         t.SendAccepted(RoutesToMember("insert", t.n));
         t.SendRefused(RoutesToMember("insert", t.n), 409);
         t.SendAccepted(RoutesToMember("delete", t.n));
       }},
      {"every other route lacks its member", 2000,
       [](Trial& t) {
         LoadRouter(t, 1);
         t.SendRefused(Each(t.n, [](int i) { return RouteTo("insert", i, "member", 1 + i % 2); }),
                       404);
       }},
      {"deletes of members that routes use", 10000,
       [](Trial& t) {
         LoadRouter(t, t.n / 100);
         t.Commit(Each(t.n, [](int i) { return RouteTo("insert", i, "member", (i + 99) / 100); }));
         t.SendRefused(Each(t.n / 100, [](int i) { return EcmpMember("delete", i, 1); }), 409);
       }},
      {"deletes of routes, each followed by that of their group", 2000,
       [](Trial& t) {
         LoadRouter(t, 1);
         t.Commit(
             All(EcmpGroup("insert", 1, "1"), RoutesToMember("insert", t.n),
                 Each(t.n + 1, [&](int i) { return RouteTo("insert", t.n + i, "group", 1); })));
         t.SendRefused(Each(t.n,
                            [&](int i) {
                              return All(RouteTo("delete", t.n + i, "group", 1),
                                         EcmpGroup("delete", 1, ""));
                            }),
                       404);
       }},
      {"one member in many groups", 1000,
       [](Trial& t) {
         LoadRouter(t, 1);
         t.Commit(All(NextHop("insert", 2), SizedGroups("insert", 1, t.n, 1)));
         t.SendRefused(Each(t.n,
                            [](int i) {
                              return All(EcmpMember("modify", 1, 1 + i % 2),
                                         EcmpMember("delete", 1, 1), EcmpMember("insert", 1, 1));
                            }) +
                           "," + EcmpMember("delete", 1, 1),
                       409);
       }},
      {"hazards", 1000,
       [](Trial& t) {
         LoadRouter(t, t.n + 1);
         t.Commit(All(NextHop("insert", 2), RoutesToMember("insert", t.n)));
         t.SendAccepted(Each(t.n, [](int i) {
           return All(EcmpMember("modify", i + 1, 2), RouteTo("modify", i, "member", i + 1));
         }));
       }},
      {"too many routes", 3000,
       [](Trial& t) {
         LoadRouter(t, 1, fmt::format("[tables.routes]\nsize = {}", t.n / 2));
         t.SendRefused(RoutesToMember("insert", t.n), 507);
       }},
      {"too many action lists for a direct memory of members", 1000,
       [](Trial& t) {
         LoadRouter(
             t, t.n / 3,
             fmt::format(
                 "[profiles.ecmp]\nsize = {}\n[tables.ecmp_member_id_to_action]\nmemory = 'direct'",
                 t.n * 2 / 3));
         t.Commit(Each(t.n, [](int i) { return NextHop("upsert", i); }));
         t.SendRefused(Each(t.n, [](int i) { return ListRoute("insert", i, i); }), 507);
       }},
  };
}

void AddLayoutCases(int layout, Cases& cases) {
  const auto add = [&](std::string_view name, int size, std::function<void(Trial&)> run) {
    cases.push_back({fmt::format("layout {}: {}", layout, name), size, std::move(run)});
  };
  add("groups grow and shrink in a full table", 500, [=](Trial& t) {
    LoadLayout(t, layout, 2 * t.n);
    t.SendAccepted(SizedGroups("insert", 1, t.n, 1));
    t.SendAccepted(SizedGroups("modify", 1, t.n, 2));
    t.SendAccepted(SizedGroups("modify", 1, t.n, 1));
    t.SendRefused(All(SizedGroups("insert", t.n + 1, t.n / 4, 2), SizedGroups("modify", 1, t.n, 3)),
                  507);
  });
  add("one large group", 1000, [=](Trial& t) {
    LoadLayout(t, layout, t.n, t.n);
    t.SendAccepted(EcmpGroup("insert", 1, Numbers(t.n)));
    t.SendRefused(Each(t.n,
                       [](int i) {
                         return All(RouteTo("insert", i, "group", 1), EcmpMember("delete", i, 1));
                       }),
                  409);
  });
  add("refused changes of one large group", 1000, [=](Trial& t) {
    LoadLayout(t, layout, t.n + 1, t.n);
    t.Commit(All(EcmpGroup("insert", 1, Numbers(t.n)), SizedGroups("insert", 2, 1, 1),
                 RouteTo("insert", 1, "group", 1)));
    t.SendRefused(Each(t.n / 5,
                       [&](int i) {
                         return All(EcmpGroup("insert", 1, "1"),
                                    RouteTo("insert", 1 + i, "group", 1),
                                    EcmpGroup("delete", 1, ""), EcmpGroup("modify", 1, ""),
                                    EcmpGroup("modify", 1, std::to_string(t.n + i)),
                                    SizedGroups("modify", 1, 1, t.n + 1));
                       }),
                  409);
  });
  add("a group of many routes changes again and again", 1000, [=](Trial& t) {
    LoadLayout(t, layout, 4);
    t.Commit(All(SizedGroups("insert", 1, 1, 1),
                 Each(t.n, [](int i) { return RouteTo("insert", i, "group", 1); })));
    t.SendRefused(Each(t.n / 10,
                       [](int i) {
                         return All(SizedGroups("modify", 1, 1, 1 + i % 2),
                                    SizedGroups("modify", 2, 1, 1));
                       }),
                  404);
  });
}

Cases MemoryCases() {
  return {
      {"too many rows for a hash memory", 4000,
       [](Trial& t) {
         t.Load(test::ExampleFiles(
             "router",
             fmt::format("[tables.nexthops]\nmemory = 'hash'\nways = 2\nbucket = 2\nsize = {}",
                         t.n)));
         t.SendRefused(Each(t.n, [](int i) { return NextHop("insert", i); }), 507);
       }},
      {"deletes and inserts by turns in a full hash memory", 1000,
       [](Trial& t) {
         t.Load(test::ExampleFiles(
             "router",
             fmt::format("[tables.nexthops]\nmemory = 'hash'\nways = 2\nbucket = 2\nsize = {}",
                         t.n)));
         t.Commit(Each(t.n * 3 / 4, [](int i) { return NextHop("insert", i); }));
         t.SendRefused(All(Each(t.n / 4, [&](int i) { return NextHop("insert", t.n + i); }),
                           Each(t.n / 2,
                                [&](int i) {
                                  return All(NextHop("delete", i), NextHop("insert", 2 * t.n + i),
                                             NextHop("insert", 3 * t.n + i));
                                })),
                       507);
       }},
      {"too many rules for a TCAM, every third a repeat", 2000,
       [](Trial& t) {
         t.Load(test::ExampleFiles(
             "router", fmt::format("[tables.acl]\nmemory = 'tcam'\nsize = {}", t.n / 2)));
         t.SendRefused(
             Each(t.n, [](int i) { return AclRule("insert", i * 2 / 3, Scattered(i * 2 / 3)); }),
             409);
       }},
      {"ranges fill and overfill a TCAM", 1000,
       [](Trial& t) {
         t.Load(test::ExampleFiles(
             "router", fmt::format("[tables.acl]\nmemory = 'tcam'\nsize = {}", 2 * t.n)));
         const auto rules = [&](int first, int count) {
           return Each(count, [&](int i) {
             return AclRule("insert", first + i, Scattered(first + i), ", 'dst_port': '1->6'");
           });
         };
         t.SendAccepted(rules(0, t.n / 4));
         t.SendRefused(rules(t.n, t.n), 507);
       }},
  };
}

void AddPolicyCases(const std::string& policy, const std::string& memory, Cases& cases) {
  cases.push_back(
      {fmt::format("too many entries for a {} under {}", memory, policy), 512, [=](Trial& t) {
         t.Load(test::IndexedProgram(
             {{policy, memory, static_cast<uint32_t>(t.n)}, {"", "keyed", 1, {0}}}));
         const auto entry = [&](int i) {
           return SourceEntry("insert", i, memory == "tcam" ? Scattered(i) : 0);
         };
         if (memory == "tcam")
           t.SendAccepted(Each(t.n * 3 / 4, [&](int i) { return entry(2 * t.n + i); }));
         t.SendRefused(Each(2 * t.n, entry), 507);
       }});
}

}  // namespace

Cases BatchCases() {
  Cases cases = ReferenceCases();
  for (const int layout : {1, 2, 3}) AddLayoutCases(layout, cases);
  for (Case& one : MemoryCases()) cases.push_back(std::move(one));
  for (const char* policy : {"follow", "pinned", "negotiate"}) {
    for (const char* memory : {"tcam", "hash"}) AddPolicyCases(policy, memory, cases);
  }
  cases.push_back(
      {"rules that would move a reservation", 500, [](Trial& t) {
         t.Load(test::IndexedProgram({{"follow", "tcam", static_cast<uint32_t>(t.n + 1)}}));
         t.Commit(Each(t.n + 1,
                       [&](int i) { return SourceEntry(i == 2 ? "reserve" : "insert", i, i); }));
         t.Commit(SourceEntry("delete", 1, 1));
         t.SendRefused(Each(t.n, [&](int i) { return SourceEntry("insert", t.n + 1 + i, 3 + i); }),
                       507);
       }});
  for (const std::string policy : {"follow", "pinned"}) {
    cases.push_back(
        {"rules that would move a row whose dependent has a full table, under " + policy, 500,
         [=](Trial& t) {
           t.Load(test::IndexedProgram(
               {{"follow", "tcam", static_cast<uint32_t>(t.n + 1)}, {policy, "tcam", 1, {0}}}));
           t.Commit(Each(t.n + 1, [](int i) { return SourceEntry("insert", i, i); }));
           t.Commit(All(SourceEntry("delete", 1, 1),
                        "{'op': 'insert', 'entry': {'table': 't1', 'match': {'i0': 2, 'x': 1}, "
                        "'priority': 1, 'action': 'set', 'params': {'result': 1}}}"));
           t.SendRefused(
               Each(t.n, [&](int i) { return SourceEntry("insert", t.n + 1 + i, 3 + i); }), 507);
         }});
  }
  cases.push_back(
      {"ranges of which a reservation cuts one row off", 500, [](Trial& t) {
         t.Load(test::IndexedProgram({{"follow", "tcam", static_cast<uint32_t>(t.n + 1)}}));
         t.Commit(
             Each(t.n + 1, [](int i) { return SourceEntry(i == 2 ? "reserve" : "insert", i, i); }));
         t.Commit(All(SourceEntry("delete", 1, 1), SourceEntry("delete", 3, 3)));
         t.SendRefused(
             Each(t.n,
                  [](int i) {
                    return fmt::format(
                        "{{'op': 'insert', 'entry': {{'table': 't0', 'match': {{'x': '1->2'}}, "
                        "'priority': {}, 'action': 'set', 'params': {{'result': 1}}}}}}",
                        3 + i);
                  }),
             507);
       }});
  return cases;
}

}  // namespace interlock::benchmark
