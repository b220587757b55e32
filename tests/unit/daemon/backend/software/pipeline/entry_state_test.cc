// The forms of per-entry state that the examples lack, and those that are refused.

#include <absl/strings/str_replace.h>

#include "tests/lib/fixture/example.h"
#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test::entry_state {
namespace {

const std::string kParam = "{'type':'runtime_data','value':0}";

// One table on h.a, whose action `c.keep(p)` is also its default. `more` is further keys of it.
ProgramFiles TableWith(const std::vector<std::string>& primitives, int bits = 8,
                       std::string_view more = "") {
  ProgramFiles files =
      Sketch{.fields = "['a',8],['b',8],['wide',128]", .ingress = primitives}.files();
  std::string table = fmt::format(
      "'init_table':'t','tables':[{{'name':'t','max_size':4,{}'key':[{{'match_type':'exact','name':"
      "'a','target':['h','a']}}],"
      "'action_ids':[0],'next_tables':{{}},'default_entry':{{'action_id':0,'action_data':['0x5']}}}"
      "}]",
      more);
  std::string action =
      fmt::format("'name':'c.keep','runtime_data':[{{'name':'p','bitwidth':{}}}]", bits);
  for (std::string* text : {&table, &action}) std::replace(text->begin(), text->end(), '\'', '"');
  files.pipeline = absl::StrReplaceAll(
      files.pipeline, {{R"("init_table":"n","action_calls":[{"name":"n","action_id":0}])", table},
                       {R"("name":"c.in")", action}});
  return files;
}

Bytes Frame(uint8_t a) { return NumberBytes(a, 1) + Bytes(17, '\0'); }
uint64_t NextB(Rig& rig, uint8_t a = 0) {
  return ReadNumber(rig.Run(Frame(a)).at(0).bytes.substr(1, 1));
}

TEST(EntryState, AnAssignmentIsSeenAtOnceAndWriteParamByTheNextPacket) {
  for (const auto& [op, first] : {std::pair("assign", 6), {"write_param", 5}}) {
    const auto rig = Must(Rig::Make(TableWith(
        {Do(op, {kParam, Operate(kParam, "+", Hex(1))}), Do("assign", {FieldOf("b"), kParam})})));
    EXPECT_EQ(NextB(*rig), first);
    EXPECT_EQ(NextB(*rig), first + 1);
    // The default has cells like any entry, and resetting it starts them again.
    rig->Update("{'op': 'modify', 'entry': {'table': 't', 'default': true}}");
    EXPECT_EQ(NextB(*rig), first);
    rig->Update("{'op': 'patch', 'entry': {'table': 't', 'default': true, 'params': {'p': 255}}}");
    EXPECT_EQ(NextB(*rig), (first + 250) % 256);
    EXPECT_EQ(NextB(*rig), (first + 251) % 256);
  }
}

TEST(EntryState, CarriesBetweenTheWordsOfAWideCell) {
  const auto rig =
      Must(Rig::Make(TableWith({Do("assign", {FieldOf("wide"), kParam}),
                                Do("write_param", {kParam, Operate(kParam, "+", Hex(1))})},
                               100)));
  rig->Update(
      "{'op': 'insert', 'entry': {'table': 't', 'match': {'a': 1}, 'action': 'keep', 'params': "
      "{'p': '0xffffffffffffffff'}}}");
  rig->Run(Frame(1));
  EXPECT_EQ(rig->Run(Frame(1)).at(0).bytes.substr(2), NumberBytes(1, 8) + NumberBytes(0, 8));
}

TEST(EntryState, AFailedAssertionLetsGoOfTheEntry) {
  const auto rig = Must(Rig::Make(
      TableWith({Do("assign", {FieldOf("b"), kParam}), Do("write_param", {kParam, Hex(9)}),
                 Do("assert", {Operate(FieldOf("a"), "==", Hex(0))})})));
  EXPECT_THAT(rig->Run(Frame(1)), testing::IsEmpty());
  EXPECT_EQ(NextB(*rig), 9);
}

TEST(EntryState, RefusesByNameWhatItCannotKeep) {
  const auto learn = [](std::string_view action, std::string_view params) {
    return Do("add_entry", {FieldOf("b"), Operand("string", action), std::string(params)});
  };
  const std::string one = "[" + Hex(1) + "]";
  EXPECT_OK(Rig::Make(TableWith({learn("keep", one)})));
  EXPECT_ERROR(Rig::Make(TableWith({learn("kep", one)})), kInvalidArgument, "did you mean keep");
  EXPECT_ERROR(Rig::Make(TableWith({learn("keep", "[]")})), kInvalidArgument, "one value for each");
  EXPECT_ERROR(Rig::Make(TableWith({learn("keep", one), Do("hit_index", {FieldOf("b")})})),
               kUnimplemented, "cannot learn with add_entry: it has or takes a hit index");
  EXPECT_ERROR(Rig::Make(Sketch{.ingress = {learn("keep", one)}}.files()), kUnimplemented,
               "outside any entry");
  EXPECT_ERROR(Rig::Make(TableWith({Do("write_param", {FieldOf("a"), Hex(1)})})), kInvalidArgument,
               "no parameter");
  EXPECT_ERROR(
      Rig::Make(TableWith({Do("_DirectRegister_read", {Operand("extern", "r"), FieldOf("a")})})),
      kInvalidArgument, "no DirectRegister r");
  EXPECT_ERROR(Rig::Make(ExampleFiles("learning", "tables.param_flows.hit_index = 'pinned'")),
               kUnimplemented, "cannot learn");
  EXPECT_ERROR(Rig::Make(ExampleFiles(
                   "learning",
                   "[[links]]\ntable = 'param_flows'\naction = 'count_in_param'\nparam = 'seen'\n"
                   "to_table = 'register_flows'\nto_field = 'key'")),
               kUnimplemented, "cannot be enforced");
}

}  // namespace
}  // namespace interlock::test::entry_state
