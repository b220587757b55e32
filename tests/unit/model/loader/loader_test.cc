#include "model/loader/loader.h"

#include <random>

#include <google/protobuf/text_format.h>
#include <google/protobuf/util/json_util.h>

#include "model/base/limits.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/schema/p4/p4info.pb.h"
#include "model/text/json_document.h"
#include "tests/lib/support/support.h"

namespace interlock {
namespace {

namespace fs = std::filesystem;
using test::Must;
using testing::ElementsAre;
using testing::HasSubstr;

std::string Example(const std::string& file) { return test::ReadFile(test::ExamplePath(file)); }
Program Load(const ProgramFiles& files) { return *Must(LoadProgram(files)); }

std::string Replace(std::string text, std::string_view from, std::string_view to) {
  return text.replace(text.find(from), from.size(), to);
}

std::string Repeat(std::string_view text, size_t times) {
  std::string out;
  while (times-- > 0) out += text;
  return out;
}

std::string SpellCall(const Program& program, const Call& call) {
  if (call.action == kNoAction) return "none";
  const Action& action = program[call.action];
  std::string text = action.alias;
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  for (size_t i = 0; i < values.size(); ++i) text += " " + SpellValue(action.params[i], values[i]);
  return text;
}

std::vector<std::string> Entries(const Program& program, std::string_view name) {
  const Table& table = program[Must(FindTable(program, name))];
  std::vector<std::string> lines;
  lines.reserve(table.initial_entries.size());
  for (const InitialEntry& entry : table.initial_entries) {
    lines.push_back(SpellKey(table, entry.key) + ": " + SpellCall(program, entry.call));
  }
  return lines;
}

std::string Describe(const Program& program) {
  std::string text;
  const auto add = [&](const Field& f) {
    text += fmt::format(" {}:{}:{}:{}:{}", f.name, f.id, f.bits, f.is_string, Raw(f.format));
  };
  for (const Table& t : program.tables) {
    text += fmt::format("\n{} {} {} {} {} {} {}", t.name, t.alias, t.id, t.size, t.const_default,
                        t.const_entries, SpellCall(program, t.initial_default));
    for (const KeyField& field : t.key) {
      add(field);
      text += NameOf(field.kind);
    }
    for (const TableAction& a : t.actions)
      text += fmt::format(" {}/{}", Raw(a.action), Raw(a.scope));
  }
  for (const Action& action : program.actions) {
    text += "\n" + action.name;
    for (const Field& param : action.params) add(param);
  }
  for (const Profile& p : program.profiles) {
    text += fmt::format("\n{} {} {} {} {} {}", p.name, p.size, p.selector, p.max_group_size,
                        p.size_counts_members, p.tables.size());
  }
  return text + fmt::format("\n{} links", program.links.size());
}

// ASCII text in units of `size` bytes.
std::string Widen(std::string_view text, size_t size, bool big_endian, bool mark) {
  std::string out;
  const auto add = [&](uint64_t unit) {
    const Bytes bytes = NumberBytes(unit, size);
    out += big_endian ? bytes : Bytes(bytes.rbegin(), bytes.rend());
  };
  if (mark) add(0xfeff);
  for (const char letter : text) add(static_cast<uint8_t>(letter));
  return out;
}

std::string WithLineEnds(std::string_view text, std::string_view end) {
  std::string out;
  for (const char& letter : text) out += letter == '\n' ? end : std::string_view(&letter, 1);
  return out;
}

void ExpectSameInEveryForm(const std::string& bytes, bool binary) {
  const std::string expected = Describe(Load({bytes}));
  p4::config::v1::P4Info info;
  const google::protobuf::LogSilencer quiet;
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  ASSERT_TRUE(binary ? info.ParseFromString(bytes) : parser.ParseFromString(bytes, &info));
  std::vector<std::string> forms = {info.SerializeAsString()};
  for (const bool plain : {false, true}) {
    google::protobuf::util::JsonPrintOptions options;
    options.preserve_proto_field_names = options.always_print_enums_as_ints = plain;
    ASSERT_TRUE(MessageToJsonString(info, &forms.emplace_back(), options).ok());
  }
  if (!binary) {
    forms.insert(forms.end(), {"\xef\xbb\xbf" + bytes, WithLineEnds(bytes, "\r\n"),
                               Widen(bytes, 2, false, true), Widen(bytes, 2, true, false)});
  }
  for (const std::string& form : forms) EXPECT_EQ(Describe(Load({form})), expected);
}

TEST(Corpus, EveryP4InfoLoadsInEveryForm) {
  const std::vector<fs::path> paths = test::AllP4Infos();
  EXPECT_GT(paths.size(), test::CorpusFolder() ? 57 : 17);
  for (const fs::path& path : paths) {
    SCOPED_TRACE(path);
    const std::string bytes = test::ReadFile(path);
    const auto program = LoadProgram({bytes});
    EXPECT_OK(program);
    if (program.ok()) ExpectSameInEveryForm(bytes, path.extension() == ".bin");
  }
}

TEST(Corpus, EveryPipelineLoadsWithAndWithoutItsP4Info) {
  const std::vector<test::PipelineFiles> all = test::AllPipelines();
  EXPECT_GT(all.size(), 17);
  for (const auto& [path, pipeline, p4info] : all) {
    SCOPED_TRACE(path);
    // A table that the programmer hid from the P4Info is skipped with a warning.
    const Program joined = Load({p4info, pipeline});
    EXPECT_EQ(joined.tables.size() + joined.warnings.size(), Load({"", pipeline}).tables.size());
  }
}

TEST(Loader, SharesTheTreeOfAnEarlierProgramWithTheSamePipeline) {
  const std::string router = Example("router/pipeline.json");
  const Program earlier = Load({"", router});
  ASSERT_NE(earlier.pipeline, nullptr);
  const auto joined = Must(LoadProgram({Example("router/p4info.txtpb"), router}, {}, &earlier));
  EXPECT_EQ(joined->pipeline, earlier.pipeline);
  EXPECT_EQ(Describe(*joined), Describe(Load(joined->files)));
  const auto other = Must(LoadProgram({"", Example("linking/pipeline.json")}, {}, &earlier));
  EXPECT_OK(FindTable(*other, "t2"));
}

TEST(Text, DecodesEveryEncodingAndLineEnd) {
  const std::string text = "a = 1\nb = 2\n";
  for (const size_t size : {2, 4}) {
    for (int i = 0; i < 4; ++i)
      EXPECT_EQ(Must(DecodeText("f", Widen(text, size, i < 2, i % 2 == 0))), text);
  }
  for (const char* end : {"\r", "\r\n"})
    EXPECT_EQ(Must(DecodeText("f", WithLineEnds(text, end))), text);
  EXPECT_EQ(Must(DecodeText("f", text + '\x1a' + '\0')), text);
  EXPECT_EQ(Must(DecodeText("f", "\xff\xfe\x3d\xd8\x01\xde")), "\U0001f601");
  EXPECT_EQ(Must(DecodeText("f", "# caf\xe9\n")), "# caf\ufffd\n");
  EXPECT_EQ(Must(DecodeText("f", Widen(text, 2, false, true) + '\x1a')), text);
  EXPECT_ERROR(DecodeText("f", "a\nb\x01"), kInvalidArgument, "f:2:2: byte 0x01 is not text");
}

TEST(Limits, HoldAtTheLimitAndRefuseOnePast) {
  const std::string largest(limits::kProgramFileBytes, ' ');
  EXPECT_OK(CheckProgramFileSize("f", largest));
  EXPECT_TRUE(IsPastLimit(LoadProgram({largest + ' '}).status()));
  for (const size_t past : {0, 1}) {
    const auto expect = [&](const Status& status) {
      EXPECT_TRUE(past == 0 ? status.ok() : IsPastLimit(status)) << status;
    };
    const size_t depth = limits::kProgramNesting + past;
    expect(ParseJsonDocument("f", Repeat("[", depth) + Repeat("]", depth)).status());
    expect(LoadProgram({"pkg_info {} " + Repeat("x {", depth) + Repeat("}", depth)}).status());
    expect(LoadProgram({.p4info = "pkg_info {}", .target = "#" + Repeat(".", depth)}).status());
    expect(LoadProgram({fmt::format("actions {{ preamble {{ id: 1 name: 'a' }} params {{ id: 1 "
                                    "name: 'p' bitwidth: {} }} }}",
                                    limits::kFieldBits + past)})
               .status());
    std::string actions;
    for (size_t i = 1; i <= limits::kProgramObjects + past; ++i) {
      actions += fmt::format("actions {{ preamble {{ id: {0} name: 'a{0}' }} }}", i);
    }
    expect(LoadProgram({actions}).status());
  }
  EXPECT_TRUE(IsPastLimit(LoadProgram({Repeat("x {", 1'000'000)}).status()));
  EXPECT_FALSE(LoadProgram({"x: " + Repeat("[", 1'000'000)}).ok());
}

constexpr const char* kOldP4Info =
    R"(tables {
  preamble { id: 1 name: "t" }
  match_fields { id: 1 name: "ipv4" match_type: VALID }
  match_fields { id: 2 name: "ipv4.dstAddr" bitwidth: 32 match_type: LPM }
  action_refs { id: 1 annotations: "@tableonly" }
  action_refs { id: 2 annotations: '@defaultonly()' }
  with_entry_timeout: true
}
tables {
  preamble { id: 2 name: "u" }
  match_fields { id: 1 name: "k" type_name { name: "name_t" } match_type: EXACT
                 annotations: '@referenced_by(builtin : : multicast_group_table , replica . port)' }
  with_entry_timeout: true
  other_properties { [type.googleapis.com/vendor.Extra] { depth: 3 } }
}
actions {
  preamble { id: 1 name: "a" }
  params { id: 1 name: "p" type_name { name: "name_t" } annotations: '@refers_to(u , k)' }
  params { id: 2 name: "g" type_name { name: "wide_t" }
           annotations: '@refers_to(builtin::multicast_group_table, multicast_group_id)' }
}
actions { preamble { id: 2 name: "NoAction" } }
action_profiles { preamble { id: 1 name: "p" } table_ids: 1 with_selector: true max_group_size: 8
                  sum_of_members { max_member_weight: 4 } weights_disallowed: true }
type_info {
  new_types { key: "name_t" value { translated_type { sdn_string {} } } }
  new_types { key: "wide_t" value { translated_type { sdn_bitwidth: 20 } } }
})";

TEST(P4Info, ReadsOldSpellingsTypesAndLinks) {
  const Program program = Load({kOldP4Info});
  const Table& table = program.tables[0];
  EXPECT_EQ(table.alias, "t");
  EXPECT_EQ(table.size, 1024);
  EXPECT_EQ(table.key[0].bits, 1);
  EXPECT_EQ(table.key[1].format, Format::kIpv4);
  EXPECT_EQ(table.actions[0].scope, ActionScope::kTableOnly);
  EXPECT_EQ(table.actions[1].scope, ActionScope::kDefaultOnly);
  EXPECT_EQ(table.profile, ProfileIndex{0});
  EXPECT_EQ(SpellCall(program, table.initial_default), "NoAction");
  EXPECT_TRUE(program.actions[0].params[0].is_string);
  EXPECT_EQ(program.actions[0].params[1].bits, 20);
  const Profile& profile = program.profiles[0];
  EXPECT_TRUE(profile.selector && profile.size_counts_members && profile.weights_disallowed);
  EXPECT_EQ(profile.max_group_size, 8);
  EXPECT_EQ(profile.max_member_weight, 4);
  ASSERT_EQ(program.links.size(), 3 + 1);  // The last is built in.
  EXPECT_EQ(program.links[0].to_table, TableIndex{1});
  EXPECT_EQ(program.links[1].to_table, program.multicast_groups);
  EXPECT_EQ(program.links[2].from_table, program.multicast_groups);
  EXPECT_TRUE(program[*program.links[2].action].params[0].is_string);
  EXPECT_THAT(program.warnings,
              ElementsAre(testing::MatchesRegex("p4info:7:.*with_entry_timeout.*"),
                          testing::MatchesRegex("p4info:14:.*vendor.Extra")));
}

TEST(P4Info, SeveralLpmFieldsNeedPriorities) {
  const Program program =
      Load({Replace(kOldP4Info, "match_type: VALID", "bitwidth: 8 match_type: LPM")});
  EXPECT_TRUE(program.tables[0].prioritised);
  EXPECT_THAT(program.warnings.back(), HasSubstr("p4info:1:1: table t has 2 lpm fields"));
}

TEST(P4Info, JsonReportsSkippedFieldsAndFaultsWithTheirLines) {
  const std::string json = R"({"tables": [
    {"preamble": {"id": 1, "name": "t"}, "size": "7", "novel": [1],
     "otherProperties": {"@type": "x/y", "z": 1}}]})";
  const Program program = Load({json});
  EXPECT_EQ(program.tables[0].size, 7);
  EXPECT_THAT(program.warnings, ElementsAre("p4info:2:55: skipped the unknown field novel of Table",
                                            "p4info:3:6: dropped a vendor's value of type x/y"));
  EXPECT_ERROR(LoadProgram({Replace(json, "\"7\"", "[]")}), kInvalidArgument,
               "p4info:2:42: \"size\"");
  EXPECT_ERROR(LoadProgram({Replace(json, "1,", "0,")}), kInvalidArgument,
               "p4info:2:5: table t has no id");
  EXPECT_ERROR(LoadProgram({Replace(json, "[1]", "[1,]")}), kInvalidArgument,
               "p4info:2:67: this is not valid JSON");
}

struct Fault {
  const char* from;
  const char* to;
  const char* message;
};

TEST(P4Info, ABrokenFileGetsItsLineAndCause) {
  for (const Fault& fault : std::vector<Fault>{
           {"bitwidth: 32", "bitwidth: x", ":4:55: this is not valid protobuf text"},
           {"bitwidth: 32", "", ":4:3: ipv4.dstAddr of t has no bitwidth"},
           {"id: 2 name: \"u\"", "id: 1 name: \"u\"", ":9:1: table u has the id 1"},
           {"name: \"u\"", "name: \"t\"", ":9:1: a second table has the name t"},
           {"refs { id: 2", "refs { id: 9", ":6:3: t names the action id 9"},
           {"match_type: LPM", "other_match_type: 'list'",
            ":4:3: field ipv4.dstAddr has the match kind \"list\""},
           {"(u , k)", "(v , k)", ":18:3: @refers_to(v,k) on p: the program has no table"},
           {"(u , k)", "(u)", "two arguments"},
           {"(u , k)", "(t , ipv4)", "is a string, but links to a number"},
           {"(u , k)", "(t , dstAddr)", "link to an exact field"}}) {
    const auto program = LoadProgram({Replace(kOldP4Info, fault.from, fault.to)});
    EXPECT_THAT(std::string(MessageOf(program.status())), HasSubstr(fault.message));
  }
}

TEST(Loader, SaysWhatAWrongFileLooksLike) {
  EXPECT_ERROR(LoadProgram({}), kInvalidArgument, "there is no program");
  EXPECT_ERROR(LoadProgram({" \n"}), kInvalidArgument, "empty");
  EXPECT_ERROR(LoadProgram({"colour: 3"}), kInvalidArgument, "not a P4Info");
  EXPECT_ERROR(LoadProgram({"\x1f\x8b\x08"}), kInvalidArgument, "neither text nor");
  EXPECT_ERROR(LoadProgram({Example("router/router.p4")}), kInvalidArgument, "like P4 source");
  EXPECT_ERROR(LoadProgram({Example("router/pipeline.json")}), kInvalidArgument,
               "like a bmv2 pipeline");
  EXPECT_ERROR(LoadProgram({.pipeline = kOldP4Info}), kInvalidArgument, "like a P4Info");
  EXPECT_ERROR(LoadProgram({.pipeline = R"({"tables": []})"}), kInvalidArgument, "like a P4Info");
}

TEST(Pipeline, GivesDefaultsAndConstEntriesWithOrWithoutAP4Info) {
  for (const std::string& p4info : {Example("tables/p4info.txtpb"), std::string()}) {
    const Program program = Load({p4info, Example("tables/pipeline.json")});
    ASSERT_EQ(program.tables.size(), 3 + 2);  // Two are built in.
    const Table& fixed = program[Must(FindTable(program, "fixed"))];
    EXPECT_EQ(fixed.alias, "fixed");
    EXPECT_TRUE(fixed.const_entries);
    EXPECT_EQ(SpellCall(program, fixed.initial_default), "add 0x7");
    EXPECT_THAT(Entries(program, "fixed"), ElementsAre(testing::EndsWith("priority 4: add 0x1"),
                                                       testing::EndsWith("priority 3: mark"),
                                                       testing::EndsWith("priority 2: stop"),
                                                       "port=50000->65535, priority 1: add 0x3e8"));
    EXPECT_EQ(program.actions.size(), 5 + 2 + 7);  // Lowering adds six.
  }
}

constexpr const char* kSmallPipeline = R"({
  "header_types": [{"name": "h_t", "fields": [["f", 12]]}],
  "headers": [{"name": "h", "header_type": "h_t"}],
  "actions": [{"name": "a", "id": 0, "runtime_data": [{"name": "p", "bitwidth": 9}]}],
  "pipelines": [{"tables": [{"name": "t", "actions": ["a"],
    "key": [{"match_type": "valid", "target": "h"}, {"match_type": "ternary", "target": ["h", "f"]}],
    "entries": [
      {"match_key": [{"key": true}, {"key": "0x123", "mask": "0x0"}], "priority": 7,
       "action_entry": {"action_id": 0, "action_data": ["-0x1"]}},
      {"match_key": [{"key": true}, {"key": "0x123", "mask": "0xffff"}], "priority": 2,
       "action_entry": {"action_id": 0, "action_data": ["0x100"]}}]}]}]})";

constexpr const char* kSmallP4Info = R"(
  tables { preamble { id: 1 name: "t" } action_refs { id: 1 } has_initial_entries: true
    match_fields { id: 1 name: "v" bitwidth: 1 match_type: EXACT }
    match_fields { id: 2 name: "f" type_name { name: "s" } match_type: OPTIONAL } }
  actions { preamble { id: 1 name: "a" } params { id: 1 name: "p" type_name { name: "s" } } }
  type_info { new_types { key: "s" value { translated_type { sdn_string {} } } } })";

TEST(Pipeline, EntriesTakeTheControllersForm) {
  const Program program = Load({kSmallP4Info, kSmallPipeline});
  EXPECT_THAT(Entries(program, "t"),
              ElementsAre("v=1, priority 1: a 511", "v=1, f=\"291\", priority 2: a 256"));
  EXPECT_EQ(program.tables[0].key[1].bits, 12);
  EXPECT_FALSE(program.tables[0].const_entries);
  EXPECT_THAT(Entries(Load({.pipeline = Replace(kSmallPipeline, "ternary", "exact")}), "t"),
              ElementsAre("h_valid=1, h.f=291: a 0x100"));
}

TEST(Pipeline, AMismatchOrFaultIsRefusedByName) {
  for (const Fault& fault : std::vector<Fault>{
           {"\"t\"", "\"u\"", "it has no table t"},
           {"\"ternary\"", "\"exact\"",
            ":5:29: the pipeline does not match the P4Info: field f of table t is exact"},
           {R"("valid", "target": "h")", R"("exact", "target": ["h", "f"])", "has 12 bits, not 1"},
           {"\"p\"", "\"q\"", "action a has the parameter q"},
           {"[\"a\"]", "7", ":5:43: \"actions\" is a number; make it a list"},
           {"0x100", "0x200", ":11:57: p: the value needs 10 bits"}}) {
    const auto program = LoadProgram({kSmallP4Info, Replace(kSmallPipeline, fault.from, fault.to)});
    EXPECT_THAT(std::string(MessageOf(program.status())), HasSubstr(fault.message));
  }
}

constexpr const char* kLinkTarget = R"([tables.ingress.t1]
memory = "keyed"
size = 5
[[links]]
table = "t1"
action = "set_l2ptr"
param = "l2ptr"
to_table = "t2"
to_field = "l2ptr"
)";

TEST(Target, SetsSizesOptionsAndLinks) {
  const Program linking = Load({Example("linking/p4info.txtpb"), "", kLinkTarget});
  EXPECT_EQ(linking.tables[0].size, 5);
  ASSERT_EQ(linking.links.size(), 1 + 1);
  EXPECT_EQ(linking.links[0].origin, LinkOrigin::kTargetFile);
  EXPECT_EQ(linking.links[0].to_table, TableIndex{1});
  const Program keyed = Load(
      {Example("router/p4info.txtpb"), "",
       "links = [{table = 'acl', field = 'protocol', to_table = 'nexthops', to_field = 'id'}]"});
  EXPECT_EQ(keyed.links[keyed.links.size() - 2].part, (LinkPart{.from = 2}));
  const Program selector =
      Load({Example("selector/p4info.txtpb"), Example("selector/pipeline.json"),
            "[profiles.p]\nlayout = 2\nslots = 'exact'\nhash_bits = 16\nmax_groups = 3\nslot_rows "
            "= 4\nsize = 5"});
  const Profile& profile = selector.profiles[0];
  EXPECT_EQ(profile.hash_bits, 16);
  EXPECT_EQ(selector[profile.group_table].size, 3);
  EXPECT_EQ(selector[profile.slot_table].size, 4);
  EXPECT_EQ(selector[profile.member_table].size, 5);
}

TEST(Target, RefusesWhatItCannotHonour) {
  const auto load = [](const std::string& target) {
    return LoadProgram({Example("selector/p4info.txtpb"), "", target});
  };
  EXPECT_ERROR(load("[profiles.p]\nslots = 'even'"), kInvalidArgument,
               "exact, power-of-two, resilient");
  EXPECT_ERROR(load("[profiles.p]\nempty_group = { action = 'a2' }"), kInvalidArgument,
               "needs its parameter x");
  EXPECT_OK(load("[profiles.p]\nslots = 'resilient'\nbuckets = 65536"));
  EXPECT_ERROR(load("[profiles.p]\nbuckets = 65537"), kInvalidArgument, "from 1 to 65536");
  for (const std::string line : {"hit_index = 'follow'", "strict = true", "move_timeout_s = 1"}) {
    EXPECT_ERROR(load("[tables.p_member_id_to_action]\n" + line), kUnimplemented,
                 line.substr(0, line.find(' ')));
  }
  EXPECT_ERROR(load("[profiles.p]\nhashbits = 3"), kInvalidArgument, "nearest is hash_bits");
  EXPECT_ERROR(load("[profiles.p]\nhash_bits = 65"), kInvalidArgument, "target:2:13: hash_bits");
  EXPECT_ERROR(load("[tables.t]\nsize = '4'"), kInvalidArgument, "target:2:8: size");
  EXPECT_ERROR(load("\n[tables.x]"), kInvalidArgument, "target:2:1: the program has no table");
  EXPECT_ERROR(load("[tables.t]\n[tables.'ingress.t']"), kInvalidArgument, "two sections");
  EXPECT_ERROR(load("\n[tables"), kInvalidArgument, "not valid TOML");
  EXPECT_ERROR(load("[[links]]\ntable = 't'"), kInvalidArgument, "has no to_table");
}

TEST(Loader, AMutatedFileLoadsOrIsRefusedWithItsName) {
  std::mt19937_64 random(test::Seed());
  p4::config::v1::P4Info info;
  ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(Example("router/p4info.txtpb"), &info));
  std::string json;
  ASSERT_TRUE(google::protobuf::util::MessageToJsonString(info, &json).ok());
  const std::vector<ProgramFiles> programs = {{kOldP4Info},
                                              {info.SerializeAsString()},
                                              {json},
                                              {kSmallP4Info, kSmallPipeline},
                                              {"", kSmallPipeline},
                                              {Example("linking/p4info.txtpb"), "", kLinkTarget}};
  for (size_t round = 0; round < 12'000; ++round) {
    ProgramFiles files = programs[round % programs.size()];
    std::string& file = !files.target.empty()     ? files.target
                        : !files.pipeline.empty() ? files.pipeline
                                                  : files.p4info;
    const size_t at = random() % file.size();
    const std::string other = round % 5 == 0 ? std::string(1, static_cast<char>(random()))
                                             : file.substr(random() % file.size(), random() % 6);
    file.replace(at, random() % 4, other);
    const auto program = LoadProgram(files, {"file", "file", "file"});
    ASSERT_TRUE(program.ok() || MessageOf(program.status()).starts_with("file:"))
        << program.status();
  }
}

}  // namespace
}  // namespace interlock
