// Transactions as a controller meets them, on real programs.

#include <algorithm>
#include <map>
#include <random>
#include <vector>

#include "tests/integration/e2e/checks.h"

namespace interlock::test {
namespace {

TEST(Transactions, ANameMeansOneValueThroughout) {
  Daemon daemon(ExampleFlags("router"));
  const Json first = daemon.Transact(NamedRoute("10.0.0.0/8")).Ok().at("names");
  const Json second = daemon.Transact(NamedRoute("11.0.0.0/8")).Ok().at("names");
  EXPECT_NE(first.at("m"), second.at("m"));
  EXPECT_NE(first.at("hop"), second.at("hop"));
  const Json found =
      daemon.http().Post("/v1/lookup", R"({"table": "routes", "key": {"dst": "11.1.2.3"}})").Ok();
  EXPECT_EQ(found.at("steps").at(0).at("params").at("member_id"), second.at("m"));
  EXPECT_EQ(found.at("params").at("nexthop"), second.at("hop"));
}

TEST(Transactions, ADryRunShowsThePlanAndChangesNothing) {
  Daemon daemon(ExampleFlags("router"));
  const Json before = Everything(daemon);
  const Json dry = daemon.Transact(NamedRoute("10.0.0.0/8"), "'dry_run': true").Ok();
  EXPECT_EQ(Everything(daemon), before);
  const Json real = daemon.Transact(NamedRoute("10.0.0.0/8"), "'explain': true").Ok();
  EXPECT_EQ(dry.at("plan").at("stages").size(), 3);
  EXPECT_EQ(dry.at("plan"), real.at("plan"));
  EXPECT_EQ(dry.at("names"), real.at("names"));
}

TEST(Transactions, ARefusalListsEveryBadUpdate) {
  Daemon daemon(ExampleFlags("router"));
  const Json before = Everything(daemon);
  const Response refusal =
      daemon.Transact(All(NextHop("delete", 7), NextHop("insert", 1), NextHop("insert", 2, 512),
                          EcmpMember("insert", 1, 9)));
  EXPECT_EQ(refusal.status, 400);
  Json error = Json::parse(refusal.body).at("error");
  Json faults;
  for (const Json& each : error.at("errors"))
    faults.push_back(Json::array({each.at("update"), each.at("code")}));
  EXPECT_EQ(faults, Quoted("[[0, 'NOT_FOUND'], [2, 'OUT_OF_RANGE'], [3, 'NOT_FOUND']]"));
  const Json unreadable = error.at("errors").at(1);
  error.erase("errors");
  EXPECT_EQ(error, unreadable);
  EXPECT_EQ(Everything(daemon), before);
  EXPECT_FALSE(Json::parse(daemon.Transact(NextHop("delete", 7)).body)["error"].contains("errors"));
}

TEST(Transactions, IfRevisionRefusesAStaleWriter) {
  Daemon daemon(ExampleFlags("router"));
  const std::string condition = fmt::format("'if_revision': {}", daemon.Revision());
  daemon.Transact(NextHop("insert", 1), condition).Ok();
  const Json before = Everything(daemon);
  EXPECT_TRUE(Refused(daemon.Transact(NextHop("insert", 2), condition), 409, "ABORTED"));
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Transactions, ARepeatedRequestGetsItsFirstAnswer) {
  Daemon daemon(ExampleFlags("router"));
  const auto send_both = [&] {
    const Json plain = daemon.Transact(NamedRoute("10.0.0.0/8"), "'request_id': 'a'").Ok();
    return Json::array(
        {plain,
         daemon.Transact(NamedRoute("11.0.0.0/8"), "'request_id': 'b', 'explain': true").Ok()});
  };
  const Json first = send_both();
  EXPECT_EQ(first[1].at("names").size(), 2);
  EXPECT_EQ(first[1].at("plan").at("stages").size(), 3);
  daemon.Transact(Route("delete", "10.0.0.0/8", "'member': 1")).Ok();
  const Json before = Everything(daemon);
  EXPECT_EQ(send_both(), first);
  daemon.Restart();
  EXPECT_EQ(send_both(), first);
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Transactions, ARequestIdServesOneRequest) {
  Daemon daemon(ExampleFlags("router"));
  const auto post = [&](const std::string& path, const std::string& body) {
    return daemon.http().Post(path, Requote(body));
  };
  const Json first = post("/v1/transactions",
                          "{'request_id': 'a', 'updates': [{'op': 'insert', 'note': "
                          "{'name': 'n', 'text': 'one'}}]}")
                         .Ok();
  daemon.Restart();
  const Json before = Everything(daemon);
  EXPECT_EQ(post("/v1/transactions",
                 "{ 'updates':[{'note':{'text':'\\u006fne','name':'n'},'op':'insert'}],\n"
                 "'if_revision': 9, 'mode': 'hitless', 'request_id':'a'}")
                .Ok(),
            first);
  for (const char* other :
       {"'updates': [{'op': 'insert', 'note': {'name': 'n', 'text': 'two'}}]",
        "'updates': [{'op': 'insert', 'note': {'name': 'one', 'text': 'n'}}]",
        "'updates': [{'op': 'insert', 'note': {'name': 'n', 'text': 'one'}}], 'mode': 'any'",
        "'updates': [{'op': 'insert', 'entry': {'table': 'none'}}]", "'updates': []"}) {
    EXPECT_TRUE(Refused(post("/v1/transactions", fmt::format("{{'request_id': 'a', {}}}", other)),
                        409, "another request, which made revision 1"));
  }
  EXPECT_TRUE(Refused(post("/v1/revert", "{'request_id': 'a', 'to': 0}"), 409, "another request"));
  EXPECT_EQ(Everything(daemon), before);

  const Json reverted = post("/v1/revert", "{'request_id': 'b', 'to': 0}").Ok();
  EXPECT_EQ(post("/v1/revert", "{'request_id': 'b', 'to': 0}").Ok(), reverted);
  EXPECT_TRUE(Refused(post("/v1/revert", "{'request_id': 'b', 'to': 1}"), 409, "another request"));
}

TEST(Transactions, ARepeatNeedNotFitTheProgramThatRunsNow) {
  Daemon daemon(ExampleFlags("router"));
  const Json first = daemon.Transact(NextHop("insert", 1), "'request_id': 'a'").Ok();
  daemon.Transact(NextHop("delete", 1)).Ok();
  daemon.LoadExample("selector", "");
  EXPECT_EQ(daemon.Transact(NextHop("insert", 1), "'request_id': 'a'").Ok(), first);
  EXPECT_TRUE(Refused(daemon.Transact(NextHop("insert", 1), "'request_id': 'b'"), 400, "nexthops"));
}

TEST(Transactions, EventsComeInPagesAndAsAStream) {
  Daemon daemon(ExampleFlags("router"));
  const uint64_t start = daemon.Revision();
  const std::string path = fmt::format("/v1/events?after={}", start);
  daemon.Transact(NextHop("insert", 1)).Ok();

  // Each event but the first is committed while the stream is open.
  Json streamed = Json::array();
  HttpClient(daemon.port()).Stream(path, [&](std::string_view event) {
    if (event.starts_with(':')) return true;
    const std::string head = fmt::format("id: {}\ndata: ", start + streamed.size() + 1);
    EXPECT_EQ(event.substr(0, head.size()), head);
    streamed.push_back(Json::parse(event.substr(head.size())));
    return streamed.size() < 3 &&
           daemon.Transact(NextHop(streamed.size() == 1 ? "modify" : "delete", 1, 2)).status == 200;
  });
  ASSERT_EQ(streamed.size(), 3);
  EXPECT_EQ(streamed[0].at("updates").at(0).at("op"), "insert");
  EXPECT_EQ(streamed[1].at("updates").at(0).at("op"), "modify");
  EXPECT_EQ(streamed[2].at("updates").at(0).at("op"), "delete");

  daemon.Restart();
  const Json page = daemon.http().Get(path + "&limit=2").Ok();
  EXPECT_EQ(page.at("events"), Json::array({streamed[0], streamed[1]}));
  const std::string next = page.at("next_page");
  EXPECT_EQ(daemon.http().Get("/v1/events?page=" + next).Ok(),
            Json({{"events", Json::array({streamed[2]})}}));
}

TEST(Transactions, AMillionEntriesCommitAtOnce) {
  constexpr uint32_t kRoutes = 1'000'000;
  Daemon daemon(ExampleFlags("router"));
  std::string updates = All(NextHop("insert", 1), EcmpMember("insert", 1, 1));
  for (uint32_t i = 0; i < kRoutes; ++i) {
    updates += "," + Route("insert", fmt::format("{}/24", i << 8), "'member': 1");
  }
  const Response response = daemon.Transact(updates);
  ASSERT_EQ(response.status, 200) << response.body;
  daemon.Restart();
  EXPECT_EQ(daemon.RowsIn("routes_key_to_group_or_member_id"), kRoutes);
  EXPECT_TRUE(daemon.InSync());
}

TEST(Selector, ALookupFollowsTheHashToAMember) {
  Daemon daemon(ExampleFlags("selector"));
  const auto member = [](int id, std::string_view action, std::string_view params) {
    return fmt::format(
        "{{'op': 'insert', 'member': {{'profile': 'p', 'id': {}, 'action': '{}', "
        "'params': {{{}}}}}}}",
        id, action, params);
  };
  const auto entry = [](int key, std::string_view target) {
    return fmt::format("{{'op': 'insert', 'entry': {{'table': 't', 'match': {{'key': {}}}, {}}}}}",
                       key, target);
  };
  std::string updates = All(
      entry(1, "'group': 38"), entry(4, "'group': 38"), entry(6, "'group': 38"),
      entry(5, "'member': 14"), member(10, "a1", "'x': 4, 'y': 17"), member(14, "a2", "'x': 29"),
      "{'op': 'insert', 'group': {'profile': 'p', 'id': 38, 'members': [7, 3, 10, 12, 5]}}");
  for (const int id : {3, 5, 7, 12}) updates += "," + member(id, "a2", fmt::format("'x': {}", id));
  daemon.Transact(updates).Ok();

  const auto look_up = [&](int key, int hash) {
    const Json request = {{"table", "t"}, {"key", {{"key", key}}}, {"hash", hash}};
    const Json found = daemon.http().Post("/v1/lookup", request.dump()).Ok();
    return Json::array({found.at("hit"), found.at("action"), found.at("params")});
  };
  for (int run = 0; run < 2; ++run, daemon.Restart()) {
    for (const int key : {1, 4, 6}) {
      EXPECT_EQ(look_up(key, 0xCAFF), Quoted("[true, 'ingress.a1', {'x': '0x4', 'y': '0x11'}]"));
    }
    EXPECT_EQ(look_up(4, 0xCB00), Quoted("[true, 'ingress.a2', {'x': '0xc'}]"));
    EXPECT_EQ(look_up(5, 0xCAFF), Quoted("[true, 'ingress.a2', {'x': '0x1d'}]"));
    EXPECT_EQ(look_up(2, 0xCAFF), Quoted("[false, 'NoAction', {}]"));
    EXPECT_EQ(daemon.RowsIn("p_group_to_member_id"), 5) << "the entries share the group's slots";
  }
}

std::string SaiEntry(std::string_view table, std::string_view match, std::string_view rest) {
  return fmt::format("'entry': {{'table': '{}', 'match': {{{}}}, {}}}", table, match, rest);
}

std::string SaiCall(std::string_view action, std::string_view params) {
  return fmt::format("'action': '{}', 'params': {{{}}}", action, params);
}

// A VRF, 16 next hops in 4 groups, and 10,000 routes to both.
std::vector<std::string> SaiIntent() {
  std::vector<std::string> things = {
      SaiEntry("vrf_table", "'vrf_id': 'red'", SaiCall("no_action", ""))};
  const auto to_hop = [](int hop) {
    return SaiCall("set_nexthop_id", fmt::format("'nexthop_id': 'hop-{}'", hop));
  };
  for (int i = 0; i < 16; ++i) {
    const std::string interface = fmt::format("'router_interface_id': 'rif-{}'", i);
    const std::string neighbour = fmt::format("{}, 'neighbor_id': 'fe80::{}'", interface, i + 1);
    things.push_back(SaiEntry("router_interface_table", interface,
                              SaiCall("set_port_and_src_mac", "'port': 'eth0', 'src_mac': 2")));
    things.push_back(SaiEntry("neighbor_table", neighbour, SaiCall("set_dst_mac", "'dst_mac': 4")));
    things.push_back(SaiEntry("nexthop_table", fmt::format("'nexthop_id': 'hop-{}'", i),
                              SaiCall("set_ip_nexthop", neighbour)));
    things.push_back(fmt::format("'member': {{'profile': 'wcmp_group_selector', 'id': {}, {}}}",
                                 i + 1, to_hop(i)));
  }
  for (int i = 1; i <= 4; ++i) {
    things.push_back(
        fmt::format("'group': {{'profile': 'wcmp_group_selector', 'id': {}, "
                    "'members': [{}, {}, {}, {{'id': {}, 'weight': 3}}]}}",
                    i, i, i + 4, i + 8, i + 12));
    things.push_back(SaiEntry("wcmp_group_table", fmt::format("'wcmp_group_id': 'wcmp-{}'", i),
                              fmt::format("'group': {}", i)));
  }
  for (int i = 0; i < 10'000; ++i) {
    const std::string to_group =
        SaiCall("set_wcmp_group_id", fmt::format("'wcmp_group_id': 'wcmp-{}'", i % 4 + 1));
    things.push_back(SaiEntry(
        "ipv4_table", fmt::format("'vrf_id': 'red', 'ipv4_dst': '10.{}.{}.0/24'", i / 256, i % 256),
        i % 5 == 0 ? to_hop(i % 8) : to_group));
  }
  return things;
}

// Each pair is a device table and one whose rows point at it.
constexpr std::pair<const char*, const char*> kSaiPointers[] = {
    {"vrf_table", "ipv4_table"},
    {"router_interface_table", "neighbor_table"},
    {"neighbor_table", "nexthop_table"},
    {"nexthop_table", "wcmp_group_selector_member_id_to_action"},
    {"wcmp_group_selector_member_id_to_action", "wcmp_group_selector_group_to_member_id"},
    {"wcmp_group_selector_group_to_member_id", "wcmp_group_selector_group_id_to_size"},
    {"wcmp_group_selector_group_id_to_size", "wcmp_group_table_key_to_group_or_member_id"},
    {"wcmp_group_table_key_to_group_or_member_id", "ipv4_table"}};

// The stages that write each table, in order, by the last part of the table's name.
std::map<std::string, std::vector<size_t>> StagesByTable(const Json& answer, const char* op) {
  std::map<std::string, std::vector<size_t>> found;
  const Json& stages = answer.at("plan").at("stages");
  for (size_t stage = 0; stage < stages.size(); ++stage) {
    for (const Json& write : stages[stage]) {
      EXPECT_EQ(write.at("op"), op);
      const std::string table = write.at("table");
      found[table.substr(table.rfind('.') + 1)].push_back(stage);
    }
  }
  return found;
}

void ExpectSaiOrder(const std::filesystem::path& p4info) {
  SCOPED_TRACE(p4info);
  Daemon daemon(Arguments{"--p4info", p4info});
  std::mt19937_64 random(Seed());
  std::vector<std::string> things = SaiIntent();
  const auto send_all = [&](const char* op) {
    std::shuffle(things.begin(), things.end(), random);
    std::string updates;
    for (const std::string& thing : things)
      updates += fmt::format(",{{'op': '{}', {}}}", op, thing);
    return StagesByTable(daemon.Transact(updates.substr(1), "'explain': true").Ok(), op);
  };
  Json empty = Everything(daemon);

  const auto inserted = send_all("insert");
  EXPECT_EQ(inserted.at("ipv4_table").size(), 10'000);
  EXPECT_TRUE(daemon.InSync());

  const auto delete_hop = [&](const char* hop) {
    return daemon.Transact(
        fmt::format("{{'op': 'delete', 'entry': {{'table': 'nexthop_table', "
                    "'match': {{'nexthop_id': '{}'}}}}}}",
                    hop));
  };
  EXPECT_TRUE(Refused(delete_hop("hop-0"), 409, "ipv4_table"));
  EXPECT_TRUE(Refused(delete_hop("hop-15"), 409, "member 16"));

  const auto deleted = send_all("delete");
  for (const auto& [back, front] : kSaiPointers) {
    EXPECT_LT(inserted.at(back).back(), inserted.at(front).front()) << back << ", " << front;
    EXPECT_LT(deleted.at(front).back(), deleted.at(back).front()) << front << ", " << back;
  }
  empty["revision"] = empty["revision"].get<uint64_t>() + 2;
  EXPECT_EQ(Everything(daemon), empty);
}

TEST(Sai, AShuffledTransactionIsWrittenBackToFrontAndDeletedFrontToBack) {
  for (const std::filesystem::path& p4info : SaiP4Infos()) ExpectSaiOrder(p4info);
}

TEST(LongTransactions, NameTheirFirstFaultWhereverItIs) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(All(NextHop("insert", 1), EcmpMember("insert", 1, 1))).Ok();
  constexpr int kRoutes = 15'001;
  const auto routes_with_faults_from = [](int first_fault) {
    std::string updates;
    for (int i = 0; i < kRoutes; ++i) {
      updates += (i == 0 ? "" : ",") +
                 Route("insert", fmt::format("{}/{}", i, i < first_fault ? 32 : 33), "'member': 1");
    }
    return updates;
  };
  for (const int fault : {4999, 5000, 10'000, 15'000}) {
    EXPECT_TRUE(Refused(daemon.Transact(routes_with_faults_from(fault)), 400,
                        fmt::format("updates[{}]", fault)));
  }
  daemon.Transact(routes_with_faults_from(kRoutes)).Ok();
  EXPECT_EQ(daemon.RowsIn("routes_key_to_group_or_member_id"), kRoutes);
}

}  // namespace
}  // namespace interlock::test
