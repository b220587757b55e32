// Hit indexes: which tables have one, where it leads, and what is refused.
#include <fmt/format.h>

#include "model/loader/loader.h"
#include "model/program/memory.h"
#include "model/program/names.h"
#include "model/program/packing.h"
#include "tests/lib/support/support.h"

namespace interlock::index_links_test {
namespace {

using test::Must;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

ProgramFiles Files(const std::string& name, const std::string& target, bool pipeline = true) {
  const auto folder = test::ExamplePath(name);
  return {test::ReadFile(folder / "p4info.txtpb"),
          pipeline ? test::ReadFile(folder / "pipeline.json") : "", target};
}

auto LoadWith(const std::string& target) { return LoadProgram(Files("hit_index", target)); }

std::string Declare(std::string_view from, std::string_view to, std::string_view field) {
  return fmt::format(
      "[[links]]\ntable = '{}'\nhit_index = true\nto_table = '{}'\nto_field = '{}'\n", from, to,
      field);
}

const DeviceTable& DeviceOf(const Program& program, std::string_view name) {
  return program[program[Must(FindTable(program, name))].device_table];
}

// It also checks that each source outranks its dependents and stands before them.
std::vector<std::string> IndexLinks(const Program& program) {
  std::vector<std::string> lines;
  const std::vector<TableIndex>& order = program.indexed_tables;
  for (auto it = order.begin(); it != order.end(); ++it) {
    const Table& table = program[*it];
    for (const IndexField& link : table.index_fields) {
      const Table& source = program[link.source];
      EXPECT_NE(std::find(order.begin(), it, link.source), it);
      EXPECT_GT(program[source.device_table].rank, program[table.device_table].rank);
      lines.push_back(fmt::format("{} {} {}.{}", source.alias, link.inferred ? "~>" : "->",
                                  table.alias, table.key[link.field].name));
    }
  }
  return lines;
}

std::string FieldJson(std::string_view name) {
  return fmt::format("{{'type':'field','value':['{}','{}']}}", name == "wire" ? "h" : "m", name);
}
std::string Take(std::string_view field) {
  return fmt::format("{{'op':'hit_index','parameters':[{}]}}", FieldJson(field));
}
std::string Assign(std::string_view field, const std::string& value) {
  return fmt::format("{{'op':'assign','parameters':[{},{}]}}", FieldJson(field), value);
}

// A table of 256 rows with one action, which has one parameter.
struct Step {
  std::vector<std::string> key;
  std::vector<std::string> primitives;
  std::string more;  // Members of the table, each with a comma before it.
  std::string kind = "exact";
  std::string mask = "null";
};

// The tables t0, t1 and so on, applied in turn.
auto LoadSteps(const std::vector<Step>& steps, const std::string& target = "") {
  std::vector<std::string> actions;
  std::vector<std::string> tables;
  for (size_t i = 0; i < steps.size(); ++i) {
    const Step& step = steps[i];
    std::vector<std::string> key;
    key.reserve(step.key.size());
    for (const std::string& field : step.key) {
      key.push_back(fmt::format("{{'name':'{}','match_type':'{}','target':['m','{}'],'mask':{}}}",
                                field, step.kind, field, step.mask));
    }
    actions.push_back(
        fmt::format("{{'name':'a{0}','id':{0},'runtime_data':[{{'name':'p','bitwidth':16}}],'"
                    "primitives':[{1}]}}",
                    i, fmt::join(step.primitives, ",")));
    tables.push_back(fmt::format(
        "{{'name':'t{0}','max_size':256,'key':[{1}],'action_ids':[{0}],'next_tables':{{}},"
        "'base_default_next':'t{2}'{3}}}",
        i, fmt::join(key, ","), i + 1, step.more));
  }
  std::string text = fmt::format(
      "{{'header_types':[{{'name':'f','fields':[['k',16],['a',16],['b',16],['wire',16],['byte',8],"
      "['seven',7]]}}],'headers':[{{'name':'m','header_type':'f','metadata':true}},{{'name':'h',"
      "'header_type':'f'}}],'actions':[{}],'pipelines':[{{'name':'ingress','init_table':'t0',"
      "'action_profiles':[{{'name':'p'}},{{'name':'q'}}],'tables':[{}]}}]}}",
      fmt::join(actions, ","), fmt::join(tables, ","));
  std::replace(text.begin(), text.end(), '\'', '"');
  return LoadProgram({"", text, target});
}

const Step kSource = {{"k"}, {Take("a")}};

std::string EntryOf(int action, std::string_view mask) {
  return fmt::format(
      ",'entries':[{{'match_key':[{{'key':'0x1','mask':'{}'}}],'action_entry':{{'action_id':{},"
      "'action_data':['0x0']}}}}]",
      mask, action);
}

TEST(HitIndex, IsInferredFromThePipeline) {
  for (const bool p4info : {true, false}) {
    ProgramFiles files = Files("hit_index", "");
    if (!p4info) files.p4info.clear();
    const Program program = *Must(LoadProgram(files));
    EXPECT_THAT(IndexLinks(program),
                ElementsAre("t1 ~> t2.l2ptr", "t1 ~> t4.l2ptr", "t3 ~> t4.class"));
    EXPECT_EQ(program.indexed_tables.size(), 4);
    EXPECT_TRUE(program.tables[0].has(IndexPolicy::kFollow));
    EXPECT_EQ(program.tables[0].handle_bits, 20);
    EXPECT_TRUE(DeviceOf(program, "t1").hit_index);
    EXPECT_EQ(DeviceOf(program, "t1").memory.kind, MemoryKind::kTcam);
    EXPECT_FALSE(DeviceOf(program, "t2").hit_index);
    EXPECT_EQ(DeviceOf(program, "t2").memory.kind, MemoryKind::kKeyed);
    EXPECT_EQ(program.links.size(), 1);  // The built-in one.
  }
}

TEST(HitIndex, IsDeclaredForAP4InfoAlone) {
  const std::string target = Declare("t1", "t2", "l2ptr") + Declare("t2", "t4", "class") +
                             "[tables.t2]\nways = 2\n[tables.t3]\nhit_index = 'pinned'\n";
  const Program program = *Must(LoadProgram(Files("hit_index", target, false)));
  EXPECT_THAT(IndexLinks(program), ElementsAre("t1 -> t2.l2ptr", "t2 -> t4.class"));
  EXPECT_EQ(DeviceOf(program, "t2").memory.kind, MemoryKind::kHash);
  EXPECT_EQ(DeviceOf(program, "t2").memory.ways, 2);
  EXPECT_TRUE(program.tables[2].has(IndexPolicy::kPinned));
  EXPECT_THAT(program.warnings, IsEmpty());
  EXPECT_THAT(IndexLinks(*Must(LoadWith(Declare("t3", "t4", "class")))),
              ElementsAre("t1 ~> t2.l2ptr", "t1 ~> t4.l2ptr", "t3 -> t4.class"));
}

TEST(HitIndex, ChainsThroughCopiesHeadersAndProfiles) {
  const Program program = *Must(
      LoadSteps({{{"k"}, {Take("wire"), Assign("a", FieldJson("wire"))}, ",'action_profile':'p'"},
                 {{"a"}, {Take("byte")}, ",'action_profile':'q'"},
                 {{"byte", "a"}, {Take("b")}},
                 {{"b"}}}));
  EXPECT_THAT(IndexLinks(program),
              ElementsAre("t0 ~> t1.a", "t1 ~> t2.byte", "t0 ~> t2.a", "t2 ~> t3.b"));
  EXPECT_EQ(program.tables[1].handle_bits, 8);
  EXPECT_TRUE(program[program.tables[0].device_table].hit_index);
  EXPECT_FALSE(program[program.profiles[0].member_table].hit_index);
}

TEST(HitIndex, LeadsNowhereOnceOverwrittenOrFromATableWithoutAKey) {
  const std::string read =
      fmt::format("{{'op':'register_read','parameters':[{},0,0]}}", FieldJson("a"));
  for (const std::string& overwrite : {Assign("a", FieldJson("k")), read}) {
    EXPECT_THAT(IndexLinks(*Must(LoadSteps({{{"k"}, {Take("a"), overwrite}}, {{"a"}}}))),
                IsEmpty());
  }
  EXPECT_THAT(Must(LoadSteps({{{}, {Take("a")}}, {{"a"}}}))->indexed_tables, IsEmpty());
}

TEST(HitIndex, ExplicitTablesHaveNoPriorities) {
  const Program program =
      *Must(LoadWith("tables.t1.hit_index = 'explicit'\ntables.t2.hit_index = 'explicit'"));
  const DeviceTable& device = DeviceOf(program, "t1");
  EXPECT_FALSE(device.prioritised);
  EXPECT_EQ(DeviceOf(program, "t2").memory.kind, MemoryKind::kTcam);
  Match match = {{{}, {false, NumberBytes(0, 2), NumberBytes(5, 2)}}};
  const Bytes key = Must(PackKey(program.tables[0], match));
  EXPECT_EQ(Precedence(device, key), 0);
  const std::vector<Bytes> rows = RowKeys(device, key);
  ASSERT_EQ(rows.size(), 2);
  EXPECT_EQ(rows[1], Bytes(8, '\0') + NumberBytes(0x0004'fffe, 4));
  match.priority = 1;
  EXPECT_ERROR(PackKey(program.tables[0], match), kInvalidArgument, "the lowest address wins");

  TableShape mixed = device;
  mixed.key[1].kind = MatchKind::kLpm;
  const Bytes ones(4, '\xff');
  EXPECT_EQ(Precedence(mixed, Must(PackKey(mixed, {{{false, ones, ones}, {}}}))), 0);
}

TEST(HitIndex, ReadsThePolicysOptions) {
  const auto timeout = [](const std::string& value) {
    return LoadWith("[tables.t1]\nhit_index = 'negotiate'\nmove_timeout_s = " + value);
  };
  EXPECT_EQ(Must(timeout("0.25"))->tables[0].hit_index->move_timeout_ms, 250);
  EXPECT_EQ(Must(timeout("315360000"))->tables[0].hit_index->move_timeout_ms, 315'360'000'000);
  for (const char* wrong : {"315360001", "0", "-1", "nan", "inf", "'3'", "true"})
    EXPECT_ERROR(timeout(wrong), kInvalidArgument, "target:3:18: move_timeout_s");
  EXPECT_THAT(Must(LoadWith("[tables.t1]\nstrict = false\nmove_timeout_s = 3"))->warnings,
              ElementsAre(HasSubstr("move_timeout_s has no effect")));
  EXPECT_OK(LoadWith("[tables.t2]\nhit_index = 'pinned'\nstrict = true"));
}

TEST(HitIndex, RefusesOptionsThatMakeNoSense) {
  const std::pair<const char*, const char*> cases[] = {
      {"[tables.t1]\nhit_index = 'fixed'", "pinned, follow, negotiate, explicit"},
      {"[tables.t1]\nmemory = 'keyed'", "cannot be in keyed memory, since it has a hit index"},
      {"[tables.t2]\nhit_index = 'follow'\nmemory = 'direct'", "cannot be in direct memory"},
      {"[tables.t1]\nmemory = 'hash'", "cannot be in hash memory"},
      {"[tables.t1]\nhit_index = 'pinned'\nstrict = true", "strict refuses table ingress.t1"},
      {"[tables.t3]\nhit_index = 'pinned'\nstrict = true", "strict refuses table ingress.t3"},
      {"[tables.t1]\nstrict = true", "strict belongs to the pinned policy"},
      {"[tables.t1]\nstrict = 1", "use true or false"},
      {"[tables.t2]\nstrict = true", "has no hit index, so strict"},
      {"[tables.t2]\nmove_timeout_s = 1", "has no hit index, so move_timeout_s"}};
  for (const auto& [target, words] : cases) EXPECT_ERROR(LoadWith(target), kInvalidArgument, words);
  EXPECT_ERROR(LoadWith(Declare("t1", "t2", "l2ptr") + "field = 'key'"), kInvalidArgument,
               "one source");
  EXPECT_ERROR(LoadSteps({Step{}}, "tables.t0.hit_index = 'follow'"), kInvalidArgument,
               "has no key");
}

TEST(HitIndex, RefusesAFieldWithTwoSources) {
  EXPECT_ERROR(LoadWith(Declare("t3", "t2", "l2ptr")), kUnimplemented,
               "l2ptr of table ingress.t2 takes the hit indexes of both ingress.t3 and ingress.t1");
  EXPECT_ERROR(LoadSteps({kSource, kSource, {{"a"}}}), kUnimplemented, "both t0 and t1");
  const std::string refer = "[[links]]\nto_table = 't2'\nto_field = 'l2ptr'\ntable = 't4'\n";
  EXPECT_ERROR(LoadWith(refer + "field = 'class'"), kUnimplemented,
               "and a value of table ingress.t4");
  EXPECT_OK(LoadWith(refer + "field = 'l2ptr'"));
  const Step parameter = {{"k"}, {Assign("a", "{'type':'runtime_data','value':0}")}};
  EXPECT_THAT(Must(LoadSteps({kSource, parameter, {{"a"}}}))->warnings,
              ElementsAre(HasSubstr("and a value of table t1")));
}

TEST(HitIndex, RefusesAFieldThatLosesBits) {
  EXPECT_OK(LoadWith("tables.t1.size = 1048576"));
  EXPECT_ERROR(LoadWith("tables.t1.size = 1048577"), kInvalidArgument,
               "it has 20 bits, and 1048577 addresses need 21");
  // A hash memory's size is rounded up.
  EXPECT_ERROR(LoadSteps({{{"k"}, {Take("byte")}}, {{"byte"}}}, "tables.t0.ways = 3"),
               kInvalidArgument, "264 addresses need 9");
  const std::string masked = fmt::format(
      "{{'type':'expression','value':{{'op':'&','left':{},'right':{{'type':'hexstr','value':'0x7f'}"
      "}}}}}",
      FieldJson("b"));
  for (const Step& source : {Step{{"k"}, {Take("seven"), Assign("a", FieldJson("seven"))}},
                             Step{{"k"}, {Take("b"), Assign("a", masked)}}}) {
    EXPECT_ERROR(LoadSteps({source, {{"a"}}}), kInvalidArgument, "on the way there keeps 7 bits");
  }
  EXPECT_ERROR(LoadSteps({kSource, {.key = {"a"}, .mask = "'0xfffe'"}}), kUnimplemented,
               "the key masks it");
}

TEST(HitIndex, RefusesAStringOrALateField) {
  ProgramFiles files = Files("hit_index", Declare("t1", "t2", "l2ptr"), false);
  files.p4info.replace(files.p4info.find("bitwidth: 20"), 12, "type_name { name: 's' }");
  files.p4info.resize(std::min(files.p4info.size(), files.p4info.find("type_info")));
  files.p4info +=
      "type_info { new_types { key: 's' value { translated_type { sdn_string {} } } } }";
  EXPECT_ERROR(LoadProgram(files), kInvalidArgument, "it is a string");
  Step wide = {std::vector<std::string>(63, "k")};
  wide.key.emplace_back("a");
  EXPECT_OK(LoadSteps({kSource, wide}));
  wide.key.insert(wide.key.begin(), "k");
  EXPECT_ERROR(LoadSteps({kSource, wide}), kUnimplemented, "only the first 64 fields");
}

TEST(HitIndex, RefusesACycle) {
  EXPECT_ERROR(LoadWith(Declare("t2", "t1", "key")), kUnimplemented, "target: the hit index of");
  EXPECT_ERROR(LoadWith(Declare("t1", "t1", "key")), kUnimplemented, "closes a cycle");
  EXPECT_ERROR(LoadSteps({kSource, {{"a", "b"}}},
                         "links = [{table = 't1', field = 'b', to_table = 't0', to_field = 'k'}]"),
               kUnimplemented, "closes a cycle");
}

TEST(HitIndex, RefusesEntriesOfTheProgramThatNeedAnAddress) {
  EXPECT_ERROR(LoadSteps({kSource, {{"a"}, {}, EntryOf(1, "0xffff"), "ternary"}}), kUnimplemented,
               "names an index");
  EXPECT_OK(LoadSteps({kSource, {{"a"}, {}, EntryOf(1, "0x0"), "ternary"}}));
  const Step filled = {{"k"}, {Take("a")}, EntryOf(0, "0xffff")};
  EXPECT_OK(LoadSteps({filled}));
  EXPECT_ERROR(LoadSteps({filled}, "tables.t0.hit_index = 'explicit'"), kUnimplemented,
               "lack the addresses");
}

}  // namespace
}  // namespace interlock::index_links_test
