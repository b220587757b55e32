// Reads, whole states, negotiation, ports, packets, streams, and what only REST can write.

#include <nlohmann/json.hpp>

#include "tests/benchmark/case_parts.h"
#include "tests/lib/fixture/indexed_program.h"

namespace interlock::benchmark {
namespace {

constexpr const char* kTransactions = "/v1/transactions";

void ReadRoutes(Trial& t) {
  LoadRouter(t, 1);
  t.Post(kTransactions, test::TransactionBody(RoutesToMember("insert", t.n), "'request_id': 'a'"));
  t.Post(kTransactions, test::TransactionBody(RoutesToMember("insert", t.n), "'request_id': 'a'"),
         200, "again");
  for (const char* path :
       {"/v1/tables/routes/entries?limit=100000", "/v1/tables/routes/entries?search=nothing",
        "/v1/device/tables/routes_key_to_group_or_member_id?limit=100000", "/v1/device/audit",
        "/v1/events?after=0", "/v1/backup", "/metrics"})
    t.Get(path);
  t.Post("/v1/device/audit", "");
  t.Post("/v1/lookup", "{'table': 'routes', 'key': {'dst': 256}}");
  t.Measure("a stream of events", [&] {
    t.http().Stream("/v1/events?after=1", [](std::string_view event) {
      return event.find("data:") == std::string_view::npos;
    });
  });
  t.Read("of the table", "entities { table_entry { table_id: $routes } }");
}

void UseWholeStates(Trial& t) {
  LoadRouter(t, 1);
  t.Commit(RoutesToMember("insert", t.n));
  const std::string state = t.Get("/v1/state").body;
  t.Put("/v1/state", state, 200, "as it is");
  t.Post("/v1/revert", "{'to': 1}");
  t.Get("/v1/state?revision=2");
  t.Put("/v1/state?dry_run=true", state);
  test::Json broken = test::Json::parse(state);
  broken.erase("members");
  t.Put("/v1/state", broken.dump(), 409, "without members");
  t.Put("/v1/state?merge=true", state);
}

void ReadRules(Trial& t) {
  LoadRouter(t, 1, "[tables.acl]\nsize = 100000");
  t.Commit(Each(t.n, [](int i) { return AclRule("insert", i, i); }));
  const uint32_t table = t.primary().Id("acl");
  const auto filters = [&](int count, const char* format) {
    const auto filter = [&](int i) { return fmt::format(fmt::runtime(format), table, i); };
    return Each(count, filter, " ");
  };
  t.Read("by priority",
         filters(t.n / 10, "entities {{ table_entry {{ table_id: {} priority: {} }} }}"));
  t.Read(
      "of counters by priority",
      filters(
          t.n / 10,
          "entities {{ direct_counter_entry {{ table_entry {{ table_id: {} priority: {} }} }} }}"));
  t.Read("of unknown tables", filters(t.n, "entities {{ table_entry {{ table_id: {1} }} }}"),
         false);
  t.Read("of all counters", "entities { direct_counter_entry {} }");
  t.Get("/v1/counters/acl_hits?limit=100000");
  t.Put("/v1/counters/acl_hits", "{}");
}

void UseGroupsAndPorts(Trial& t) {
  LoadRouter(t, t.n);
  t.Commit(
      test::All(test::EcmpGroup("insert", t.n + 1, Numbers(t.n)), Each(t.n, [](int i) {
                  return test::All(
                      test::EcmpGroup("insert", i, fmt::format("{{'id': {}, 'watch_port': 1}}", i)),
                      RouteTo("insert", i, "group", i));
                })));
  t.Get("/v1/profiles/ecmp/members?limit=100000");
  t.Get("/v1/profiles/ecmp/groups?limit=100000");
  t.Get(fmt::format("/v1/profiles/ecmp/slots?limit=100000&group={}", t.n + 1));
  t.Read("of the profile",
         "entities { action_profile_member {} } entities { action_profile_group {} }");
  const uint32_t profile = t.primary().Id("ecmp");
  t.Read("of each member",
         Each(
             t.n,
             [&](int i) {
               return fmt::format(
                   "entities {{ action_profile_member {{ action_profile_id: {} member_id: {} }} }}",
                   profile, i);
             },
             " "));
  t.Put("/v1/ports/1", "{'up': false}", 200, "down");
  t.Post(kTransactions,
         test::TransactionBody(Each(t.n, [](int i) { return RouteTo("delete", i, "group", i); })),
         200, "meanwhile");
  t.Put("/v1/ports/1", "{'up': true}", 200, "up");
}

void UseNames(Trial& t) {
  t.Load(test::ExampleFiles("router"));
  const std::string updates = Each(t.n, [](int i) {
    const std::string hop = fmt::format("'$h{}'", i);
    const std::string member = fmt::format("'$m{}'", i);
    return test::All(test::NextHop("insert", hop), test::EcmpMember("insert", member, hop));
  });
  const std::string group =
      test::EcmpGroup("insert", "'$g'", Each(t.n, [](int i) { return fmt::format("'$m{}'", i); }));
  t.Post(kTransactions, test::TransactionBody(test::All(updates, group), "'explain': true"));
  t.Post(kTransactions,
         test::TransactionBody(test::All(updates, test::EcmpGroup("insert", 9, "'$none'"))), 400,
         "with an undefined one");
}

void UseReplication(Trial& t) {
  t.Load(test::ExampleFiles("replication"));
  const auto of = [](const char* kind, int id, int replicas) {
    return fmt::format(
        "{{'op': 'insert', '{}': {{'id': {}, 'replicas': [{}]}}}}", kind, id,
        Each(replicas, [](int i) { return fmt::format("{{'port': 1, 'instance': {}}}", i); }));
  };
  t.SendAccepted(Each(10, [&](int i) { return of("multicast_group", i, t.n); }));
  t.SendAccepted(Each(t.n, [&](int i) {
    return test::All(of("multicast_group", 10 + i, 1), of("clone_session", i, 1));
  }));
  t.SendRefused(of("multicast_group", 60000, 4096 + 10 * t.n), 507);
  t.Get("/v1/multicast_groups?limit=100000");
  t.Get("/v1/clone_sessions?limit=100000");
  t.Read("of all", "entities { packet_replication_engine_entry { multicast_group_entry {} } }");
}

void UseNotes(Trial& t) {
  t.Load(test::ExampleFiles("router"));
  t.Post(kTransactions, test::TransactionBody(Each(t.n, [](int i) {
           return fmt::format("{{'op': 'insert', 'note': {{'name': 'n{}', 'text': '{:100}'}}}}", i,
                              i);
         })));
  t.Get("/v1/notes?limit=100000");
}

void SendMalformed(Trial& t) {
  LoadRouter(t, 1);
  const std::string routes = RoutesToMember("insert", t.n);
  t.Post(kTransactions, "{'updates': [" + routes, 400, "cut short");
  t.Post(kTransactions,
         test::TransactionBody(routes + ", {'op': 'insert', 'entry': {'table': 'none'}}"), 400,
         "with an unknown table");
  t.Post(kTransactions, test::TransactionBody(Numbers(10 * t.n)), 400, "of numbers");
  t.Post(kTransactions, "{" + Each(t.n, [](int i) { return fmt::format("'k{}': 0", i); }) + "}",
         400, "of unknown keys");
  t.Post(kTransactions, test::TransactionBody(routes, "'if_revision': 0"), 409,
         "on a stale revision");
  t.Post("/v1/lookup",
         "{'table': 'routes', 'key': {" +
             Each(t.n, [](int i) { return fmt::format("'k{}': 0", i); }) + "}}",
         400);
  t.Write("of unknown tables",
          t.primary().Parse<p4::v1::WriteRequest>(Each(
              t.n,
              [](int i) {
                return fmt::format(
                    "updates {{ type: INSERT entity {{ table_entry {{ table_id: {} }} }} }}", i);
              },
              " ")),
          false);
}

void SendPackets(Trial& t) {
  LoadRouter(t, 1);
  t.Commit(Each(t.n, [](int i) { return AclRule("insert", i, i); }));
  const std::string body =
      fmt::format("{{'port': 1, 'packet': '{:0>28}45{:0>{}}'}}", "0800", "", 80 * t.n);
  t.Post("/v1/packets", body);
  t.Post("/v1/trace", body);
}

void ListPorts(Trial& t) {
  LoadRouter(t, 1);
  for (int port = 1; port < t.n; ++port)
    t.http().Put(fmt::format("/v1/ports/{}", port), R"({"up": false})").Ok();
  t.Put("/v1/ports/0", "{'up': false}");
  t.Get("/v1/ports?limit=100000");
}

// The program sends a digest of each packet, and then the packet itself, to the controller.
void UseStream(Trial& t) {
  const auto file = [](const char* name) {
    return test::ReadFile(test::SourcePath("tests/integration/p4runtime/punt") / name);
  };
  t.Load({.p4info = file("p4info.txtpb"), .pipeline = file("pipeline.json")});
  test::P4Client& client = t.primary();
  const auto listed = test::Must(client.GetPipeline()).config().p4info().digests(0).preamble().id();
  test::ThrowIfError(
      client.Insert(fmt::format("digest_entry {{ digest_id: {} config {{ max_list_size: 1 "
                                "ack_timeout_ns: 1000000000000 }} }}",
                                listed)));
  auto packet = client.Parse<p4::v1::StreamMessageRequest>(
      "packet { metadata { metadata_id: 1 value: <1> } metadata { metadata_id: 2 value: <2> } "
      "metadata { metadata_id: 3 value: <3> } }");
  const auto round_trip = [&](int key, size_t padding) {
    packet.mutable_packet()->set_payload(NumberBytes(key, 2) + Bytes(2 + padding, '\0'));
    client.Send(packet);
    while (!test::Must(client.Receive()).has_packet()) {
    }
  };
  t.Measure("PacketOut, PacketIn and DigestList", [&] {
    for (int key = 1; key <= t.n; ++key) round_trip(key, 0);
  });
  t.Get("/v1/notices?limit=100000");
  t.Measure("one long PacketOut", [&] { round_trip(0, 30 * t.n); });
  t.Measure("DigestListAck", [&] {
    p4::v1::StreamMessageRequest ack;
    ack.mutable_digest_ack()->set_digest_id(listed);
    for (int list = 1; list <= t.n; ++list) {
      ack.mutable_digest_ack()->set_list_id(list);
      client.Send(ack);
    }
    test::ThrowIfError(client.Arbitrate());
  });
  t.Measure("refused stream messages", [&] {
    for (int i = 0; i < t.n; ++i) client.Send({});
    for (int i = 0; i < t.n; ++i) test::Must(client.Receive());
  });
  t.Measure("one PacketOut with much metadata", [&] {
    for (int i = 0; i < 50 * t.n; ++i)
      packet.mutable_packet()->add_metadata()->set_metadata_id(4 + i);
    client.Send(packet);
    test::Must(client.Receive());
  });
  t.Measure("arbitration updates", [&] {
    for (int i = 0; i < t.n; ++i) test::ThrowIfError(client.Arbitrate());
  });
}

std::string SourcesWithDependents(std::string_view op, int count) {
  return Each(count, [&](int i) {
    return test::All(SourceEntry(op, i, i, fmt::format(", 'hit_index': '$i{}'", i)),
                     fmt::format("{{'op': 'insert', 'entry': {{'table': 't1', 'match': {{'i0': "
                                 "'$i{}', 'x': 1}}, 'action': 'set', 'params': {{'result': 1}}}}}}",
                                 i));
  });
}

ProgramFiles SourceAndDependent(const std::string& policy, uint32_t size) {
  return test::IndexedProgram({{policy, "tcam", size}, {"", "keyed", 2 * size, {0}}});
}

void UseReservations(Trial& t) {
  t.Load(SourceAndDependent("follow", t.n));
  t.Post(kTransactions, test::TransactionBody(SourcesWithDependents("reserve", t.n)), 200,
         "to reserve");
  t.Get("/v1/reservations?limit=100000");
  t.Post(kTransactions,
         test::TransactionBody(Each(
             t.n, [](int i) { return fmt::format("{{'op': 'commit', 'reservation': {}}}", i); })),
         200, "to commit");
  t.Commit(SourceEntry("delete", 1, 1, ", 'hit_index': '$i'") +
           ", {'op': 'delete', 'entry': {'table': 't1', 'match': {'i0': '$i', 'x': 1}}}");
  t.Post(kTransactions, test::TransactionBody(SourceEntry("insert", 0, t.n + 1)), 200,
         "that moves every row");
  t.Post("/v1/revert", "{'to': 1, 'mode': 'atomic'}");
}

void UseExplicitAddresses(Trial& t) {
  t.Load(SourceAndDependent("explicit", t.n));
  const auto at = [&](std::string_view op, int shift) {
    return Each(t.n, [&](int i) {
      return SourceEntry(op, i, 0, fmt::format(", 'hit_index': {}", (i + shift) % t.n));
    });
  };
  t.Post(kTransactions, test::TransactionBody(at("insert", 0)));
  t.Post(kTransactions, test::TransactionBody(at("modify", 1)), 409, "of swaps, hitless");
  t.Post(kTransactions, test::TransactionBody(at("modify", 1), "'mode': 'atomic'"), 200,
         "of swaps");
}

void Negotiate(Trial& t) {
  t.Load(SourceAndDependent("negotiate", t.n));
  t.Commit(Each(t.n, [](int i) { return SourceEntry("insert", i, i); }));
  t.Commit(SourceEntry("delete", 1, 1));
  t.Post(kTransactions, test::TransactionBody(SourceEntry("insert", 0, t.n + 1)), 202);
  t.Get("/v1/moves");
  t.Get("/v1/pending/1");
  t.Post("/v1/moves/1/approve", "{}");
  t.Post("/v1/moves/2/deny", "{}");
}

}  // namespace

Cases RequestCases() {
  return {
      {"reads of routes", 5000, ReadRoutes},
      {"whole states", 4000, UseWholeStates},
      {"reads of rules", 3000, ReadRules},
      {"groups and ports", 1500, UseGroupsAndPorts},
      {"names", 1000, UseNames},
      {"replication", 400, UseReplication},
      {"notes", 4000, UseNotes},
      {"malformed requests", 5000, SendMalformed},
      {"packets", 150, SendPackets},
      {"ports", 50, ListPorts},
      {"notices and stream messages", 200, UseStream},
      {"reservations and moves", 500, UseReservations},
      {"explicit addresses", 1000, UseExplicitAddresses},
      {"negotiation", 1000, Negotiate},
  };
}

}  // namespace interlock::benchmark
