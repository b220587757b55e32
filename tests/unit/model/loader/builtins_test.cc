// What the loader adds to a program's own tables: resources, built-in tables and inferred links.
#include <random>

#include "model/base/limits.h"
#include "model/loader/loader.h"
#include "model/program/names.h"
#include "tests/lib/support/support.h"

namespace interlock {
namespace {

using test::Must;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::IsSupersetOf;
using testing::UnorderedElementsAre;

std::vector<std::string> InferredLinks(const ProgramFiles& files) {
  const auto loaded = Must(LoadProgram(files));
  const Program& program = *loaded;
  std::vector<std::string> lines;
  for (const Link& link : program.links) {
    if (link.origin != LinkOrigin::kInferred) continue;
    lines.push_back(fmt::format("{} {} -> {}", program[link.from_table].alias,
                                program[*link.action].params[link.part.from].name,
                                program[link.to_table].alias));
  }
  return lines;
}

constexpr const char* kResourcePipeline = R"({
  "counter_arrays": [{"name": "in.c", "size": 4}, {"name": "in.d", "is_direct": true, "binding": "t"}],
  "meter_arrays": [{"name": "in.m", "size": 8}, {"name": "in.n", "is_direct": true, "binding": "u"}],
  "register_arrays": [{"name": "in.r", "size": 2, "bitwidth": 70}],
  "parse_vsets": [{"name": "p.v", "compressed_bitwidth": 12, "max_size": 3}],
  "pipelines": [{"tables": [{"name": "t"}, {"name": "u"}]}]})";

constexpr const char* kResourceP4Info = R"(
  tables { preamble { id: 1 name: "t" } direct_resource_ids: 4 }
  tables { preamble { id: 2 name: "u" } }
  counters { preamble { id: 3 name: "in.c" alias: "seen" } size: 4 }
  direct_counters { preamble { id: 4 name: "in.d" } }
  meters { preamble { id: 5 name: "in.m" alias: "policer" } size: 8 }
  direct_meters { preamble { id: 6 name: "in.n" } direct_table_id: 2 }
  value_sets { preamble { id: 7 name: "p.v" } match { bitwidth: 4 } match { bitwidth: 8 } size: 3 })";

TEST(Resources, EitherFileGivesTheSameBuiltInTables) {
  for (const ProgramFiles& files : std::vector<ProgramFiles>{
           {kResourceP4Info}, {"", kResourcePipeline}, {kResourceP4Info, kResourcePipeline}}) {
    const auto program = Must(LoadProgram(files));
    const std::vector<Table>& tables = program->tables;
    ASSERT_EQ(tables.size(), 6);
    EXPECT_TRUE(tables[0].direct_counter && !tables[0].direct_meter);
    EXPECT_TRUE(tables[1].direct_meter && !tables[1].direct_counter);
    EXPECT_EQ(program->multicast_groups, TableIndex{2});
    EXPECT_EQ(Must(FindTable(*program, "m", TableRole::kMeter)), TableIndex{4});
    EXPECT_EQ(tables[4].alias, files.p4info.empty() ? "m" : "policer");
    EXPECT_EQ(tables[4].size, 8);
    EXPECT_EQ(tables[5].size, 3);
    EXPECT_EQ((*program)[tables[5].actions[0].action].params[0].bits, 12);
    EXPECT_EQ(program->counters.size(), 2);
  }
}

TEST(Resources, CountersAndRegistersTakeTheP4InfosAliases) {
  const auto program = Must(LoadProgram({kResourceP4Info, kResourcePipeline}));
  const Counter& seen = (*program)[Must(FindCounter(*program, "seen"))];
  EXPECT_EQ(seen.id, 3);
  EXPECT_EQ(seen.size, 4);
  EXPECT_EQ(program->counters[1].table, TableIndex{0});
  EXPECT_EQ(program->registers[0].alias, "r");
  EXPECT_EQ(program->registers[0].cell.bits, 70);
}

TEST(Resources, MetersCountAsTables) {
  for (const size_t past : {0, 1}) {
    std::string p4info = "tables { preamble { id: 1 name: 't' } }";
    for (size_t i = 1; i < limits::kProgramObjects + past; ++i) {
      p4info += fmt::format("meters {{ preamble {{ id: {0} name: 'm{0}' }} }}", i);
    }
    const Status status = LoadProgram({p4info}).status();
    EXPECT_TRUE(past == 0 ? status.ok() : IsPastLimit(status)) << status;
  }
}

TEST(Inference, FindsALinkThatNoFileStates) {
  ProgramFiles files = {"", test::ReadFile(test::ExamplePath("linking/pipeline.json"))};
  EXPECT_THAT(InferredLinks(files), ElementsAre("t1 l2ptr -> t2"));
  files.target =
      "links = [{table = 't1', action = 'set_l2ptr', param = 'l2ptr', to_table = 't2', "
      "to_field = 'l2ptr'}]";
  EXPECT_THAT(InferredLinks(files), IsEmpty());
}

// Table `first` sets m.a, and `before` and `beside` never see it. A hidden table copies it to m.b
// under a mask, and then overwrites m.a, which `stale` reads.
constexpr const char* kFlowPipeline = R"({
  "header_types": [{"name": "t", "fields": [["a", 8], ["b", 8], ["c", 8], ["mcast_grp", 16]]}],
  "headers": [{"name": "m", "header_type": "t", "metadata": true},
              {"name": "standard_metadata", "header_type": "t", "metadata": true}],
  "actions": [
    {"name": "set", "id": 0, "runtime_data": [{"name": "p", "bitwidth": 8}, {"name": "sum", "bitwidth": 8},
                                              {"name": "group", "bitwidth": 16}, {"name": "mirror", "bitwidth": 8}],
     "primitives": [
      {"op": "assign", "parameters": [{"type": "field", "value": ["m", "a"]}, {"type": "runtime_data", "value": 0}]},
      {"op": "assign", "parameters": [{"type": "field", "value": ["m", "c"]}, {"type": "expression", "value":
        {"op": "+", "left": {"type": "local", "value": 1}, "right": {"type": "hexstr", "value": "0x1"}}}]},
      {"op": "assign", "parameters": [{"type": "field", "value": ["standard_metadata", "mcast_grp"]},
                                      {"type": "runtime_data", "value": 2}]},
      {"op": "clone_ingress_pkt_to_egress", "parameters": [{"type": "runtime_data", "value": 3},
                                                           {"type": "hexstr", "value": "0x1"}]}]},
    {"name": "copy", "id": 1, "primitives": [
      {"op": "assign", "parameters": [{"type": "field", "value": ["m", "b"]}, {"type": "expression", "value":
        {"type": "expression", "value": {"op": "&", "left": {"type": "field", "value": ["m", "a"]},
                                         "right": {"type": "hexstr", "value": "0xf"}}}}]},
      {"op": "assign", "parameters": [{"type": "field", "value": ["m", "a"]}, {"type": "hexstr", "value": "0x0"}]}]}],
  "pipelines": [
    {"name": "ingress", "init_table": "before",
     "conditionals": [{"name": "if", "expression": {}, "true_next": "first", "false_next": "beside"}],
     "tables": [
      {"name": "before", "key": [{"match_type": "exact", "target": ["m", "a"]}], "next_tables": {}, "base_default_next": "if"},
      {"name": "beside", "key": [{"match_type": "exact", "target": ["m", "a"]}]},
      {"name": "first", "action_ids": [0], "next_tables": {"__HIT__": "tbl_copy", "__MISS__": null}},
      {"name": "tbl_copy", "action_ids": [1], "next_tables": {"copy": "stale"},
       "default_entry": {"action_id": 1, "action_const": true}},
      {"name": "stale", "key": [{"match_type": "exact", "target": ["m", "a"]}, {"match_type": "exact", "target": ["m", "c"]}]}]},
    {"name": "egress", "init_table": "last", "tables": [
      {"name": "last", "key": [{"match_type": "ternary", "target": ["m", "b"]}]}]}]})";

TEST(Inference, FollowsCopiesAlongTheControlFlow) {
  EXPECT_THAT(
      InferredLinks({"", kFlowPipeline}),
      UnorderedElementsAre("first p -> last", "first group -> builtin::multicast_group_table",
                           "first mirror -> builtin::clone_session_table"));
}

TEST(Inference, SurvivesAMutatedPipeline) {
  std::mt19937_64 random(test::Seed());
  for (int round = 0; round < 4000; ++round) {
    // Swapping two quoted words keeps the text JSON, and makes loops and dangling names.
    std::string text = round % 4 == 0 ? kResourcePipeline : kFlowPipeline;
    std::vector<size_t> quotes;
    for (size_t i = 0; i < text.size(); ++i) {
      if (text[i] == '"') quotes.push_back(i);
    }
    const size_t to = random() % quotes.size() / 2 * 2;
    const size_t from = random() % quotes.size() / 2 * 2;
    text.replace(quotes[to], quotes[to + 1] - quotes[to],
                 text.substr(quotes[from], quotes[from + 1] - quotes[from]));
    const Status status = LoadProgram({"", text}).status();
    ASSERT_TRUE(status.ok() || MessageOf(status).starts_with("pipeline:")) << status;
  }
}

TEST(Inference, WarnsPastItsLimit) {
  constexpr int kMostLinks = 10'000;
  for (const int past : {0, 1}) {
    // Two of the links lead to built-in tables.
    std::string tables;
    for (int i = 3; i < kMostLinks + past; ++i) {
      tables += fmt::format(R"({{"name": "e{}", "next_tables": {{}}, "base_default_next": "{}",
                                "key": [{{"match_type": "exact", "target": ["m", "b"]}}]}},)",
                            i, i == 3 ? "last" : fmt::format("e{}", i - 1));
    }
    std::string text = kFlowPipeline;
    const std::string_view start = R"("last", "tables": [)";
    text.replace(text.find(start), start.size(),
                 fmt::format(R"("e{}", "tables": [{})", kMostLinks + past - 1, tables));
    EXPECT_EQ(Must(LoadProgram({"", text}))->warnings.size(), past);
  }
}

TEST(Inference, FindsTheLinksOfRealPrograms) {
  const auto own = [](const std::filesystem::path& path) {
    return InferredLinks({"", test::ReadFile(path)});
  };
  EXPECT_THAT(own(test::ExamplePath("router/pipeline.json")),
              ElementsAre("routes nexthop -> nexthops"));
  EXPECT_THAT(own(test::ExamplePath("linking/pipeline.json")), ElementsAre("t1 l2ptr -> t2"));
  EXPECT_THAT(own(test::ProgramPath("old_switch/pipeline.json")),
              UnorderedElementsAre("routes path -> paths",
                                   "filter group -> builtin::multicast_group_table"));
  if (!test::CorpusFolder()) return;
  const auto links = [&](const char* file) {
    return own(*test::CorpusFolder() / "pipelines" / file);
  };
  EXPECT_THAT(links("onos-fabric/bmv2.json"),
              IsSupersetOf({"routing_v4 next_id -> hashed", "bridging next_id -> multicast",
                            "multicast group_id -> builtin::multicast_group_table"}));
  EXPECT_THAT(links("finsy-ngsdn/main.json"),
              testing::Contains("l2_ternary_table gid -> builtin::multicast_group_table"));
}

}  // namespace
}  // namespace interlock
