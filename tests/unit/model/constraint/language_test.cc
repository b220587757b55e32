// The language of constraints, and the places that give them.

#include <map>

#include <absl/strings/escaping.h>
#include <fmt/format.h>

#include "model/base/limits.h"
#include "model/constraint/constraint.h"
#include "model/loader/loader.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "tests/lib/support/support.h"

namespace interlock::test::language {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

using Values = std::map<std::string, std::string>;

std::string Annotation(const std::string& text) {
  return "annotations: \"" + absl::CEscape(text) + "\" ";
}

std::string P4InfoWith(const std::string& of_table, const std::string& of_action = "") {
  return R"(tables { preamble { id: 1 name: "t" )" + of_table + R"( }
    match_fields { id: 1 name: "hdr.e" bitwidth: 8 match_type: EXACT }
    match_fields { id: 2 name: "s" type_name { name: "n" } match_type: OPTIONAL }
    match_fields { id: 3 name: "t" bitwidth: 48 match_type: TERNARY }
    match_fields { id: 4 name: "l" bitwidth: 128 match_type: LPM }
    match_fields { id: 5 name: "r" bitwidth: 8 match_type: RANGE }
    match_fields { id: 6 name: "v[0].$valid$" bitwidth: 1 match_type: OPTIONAL }
    action_refs { id: 2 } }
    actions { preamble { id: 2 name: "a" )" +
         of_action + R"( } params { id: 1 name: "p" bitwidth: 8 } }
    type_info { new_types { key: "n" value { translated_type { sdn_string {} } } } })";
}

std::shared_ptr<const Program> Restricted(const std::string& text) {
  return Must(LoadProgram({P4InfoWith(Annotation("@entry_restriction(\"" + text + "\")"))}));
}

// Empty if the entry is allowed. It has hdr.e = 5 and the priority 7.
std::string Objection(const Program& program, Values values = {}) {
  ThrowIfError(CheckNewProgram(program));
  const Table& table = program.tables[0];
  values.emplace("hdr.e", "5");
  Match match{std::vector<FieldMatch>(table.key.size()), 7};
  for (const auto& [name, text] : values) {
    const size_t i = Must(FindKeyField(table, name));
    match.fields[i] = Must(ParseMatch(table.key[i], text));
  }
  const Bytes key = Must(PackKey(table, match));
  const auto* clause = FirstBrokenClause(*table.constraint, key);
  return clause == nullptr ? "" : ExplainBrokenClause(*table.constraint, *clause, key);
}

bool Holds(const std::string& text, const Values& values = {}) {
  return Objection(*Restricted(text), values).empty();
}

TEST(ConstraintLanguage, ReadsEachLiteral) {
  for (const char* five :
       {"5", "005", "0d5", "0D05", "0x5", "0X05", "0o5", "0b101", "0B0101", "261", "-251", "--5",
        "0o405", "ipv4('0.0.0.005')", "ipv6('::5')", "mac('0:0:0:0:00:5')"}) {
    EXPECT_TRUE(Holds(fmt::format("hdr.e == {}", five))) << five;
    EXPECT_FALSE(Holds(fmt::format("hdr.e == {}", five), {{"hdr.e", "6"}})) << five;
  }
  EXPECT_TRUE(Holds("010 == 10; 0o1234567 == 342391; ipv4('010.1.2.3') == 0x0a010203"));
  EXPECT_TRUE(Holds("v[0].$valid$ == 1", {{"v[0].$valid$", "1"}}));
}

TEST(ConstraintLanguage, TakesAFieldThatIsLeftOutAsAWildcard) {
  EXPECT_TRUE(
      Holds("t::value == 0; t::mask == 0; l::prefix_length == 0; r::low == 0; "
            "r::high == 255; s == ''; t != 0; l != 0; r != 0; ::priority == 7"));
}

TEST(ConstraintLanguage, ComparesStrings) {
  EXPECT_TRUE(Holds("s == 'Ethernet8' && s != 'Ethernet' && s != 0", {{"s", "Ethernet8"}}));
  EXPECT_FALSE(Holds("s != 0"));
  EXPECT_THAT(Restricted("s != 0")->warnings, IsEmpty());
  EXPECT_TRUE(Holds("s == 9; s::mask == 0; s::mask == -1"));
  EXPECT_THAT(Restricted("s == 9")->warnings, ElementsAre(HasSubstr("every number stands for ''")));
  EXPECT_THAT(Restricted("s::mask == -1")->warnings, ElementsAre(HasSubstr("write s != ''")));
}

TEST(ConstraintLanguage, QuotesTheClauseItsCommentAndTheValues) {
  const auto program = Restricted(R"(
    // Not about the next.

    // Two lines
    //   of comment.
    hdr.e != 1;
    t::mask != 0 ->  /* why not */
        r == 3;
    hdr.e != 2;  // Beside it.
    /* A block. */ hdr.e == 3 -> ::priority > 9 /* Never closed)");
  EXPECT_EQ(Objection(*program, {{"hdr.e", "1"}}),
            "breaks the entry_restriction `hdr.e != 1` (Two lines of comment.): hdr.e is 1");
  EXPECT_EQ(Objection(*program, {{"t", "1&&&3"}}),
            "breaks the entry_restriction `t::mask != 0 -> r == 3` (Two lines of comment.): t is "
            "1&&&3, r is left out");
  EXPECT_THAT(Objection(*program, {{"hdr.e", "2"}}), HasSubstr("`hdr.e != 2` (Beside it.)"));
  EXPECT_THAT(Objection(*program, {{"hdr.e", "3"}}), HasSubstr("hdr.e is 3, the priority is 7"));
}

TEST(ConstraintLanguage, RefusesANewProgramWithThePlaceOfItsFault) {
  const std::pair<const char*, const char*> faults[] = {
      {"", "line 1, column 1: the text ends here"},
      {"true;\n  hdr.f == 1;\ntrue",
       "line 2, column 3, in `hdr.f == 1;`: hdr.f is no field of the table's key; the nearest is "
       "hdr.e"},
      {"true;;", "; cannot stand here"},
      {"(true", "add an operator or a )"},
      {"true)", ") cannot stand here"},
      {"hdr.e = 1", "= cannot stand here"},
      {"hdr.e\u00a0== 1", "column 6, in `hdr.e\u00a0== 1`: the character here is not ASCII"},
      {"s == \u2018a\u2019", "the character here is not ASCII"},
      {"hdr.e == 0b2", "0b2 is not a number"},
      {"hdr.e == 0x", "0x is not a number"},
      {"s == 'a", "this quote starts no string"},
      {"1 == 1 == true", "== does not chain"},
      {"true -> true || true -> true", "-> does not chain"},
      {"hdr.e", "a bool is needed here, and this is a bit<8> matched as exact"},
      {"!1 == 1", "a bool is needed here"},
      {"1 -> true", "a bool is needed here"},
      {"-true", "only an int can be negative"},
      {"-t::mask == 0", "this is a bit<48>"},
      {"true < false", "bools have no order"},
      {"true == 1", "a bool cannot be compared with an int"},
      {"t > 1", "t is ternary, so it has no order; compare t::value"},
      {"t::value == r::low", "a bit<48> cannot be compared with a bit<8>"},
      {"hdr.e == r", "cannot be compared"},
      {"hdr.e == 'a'", "cannot be compared with a string"},
      {"t::prefix_length == 0", "use ::value or ::mask"},
      {"t::mask::value == 0", "has no ::value"},
      {"::age > 1", "::age is no attribute"},
      {"t == ipv4('1.2.3.256')", "is no ipv4 address"},
      {"t == ipv6('1.2.3.4')", "is no ipv6 address"},
      {"t == mac('0:0:0:0:0')", "is no mac address"},
      {"t == ip('1.2.3.4')", "ip is no kind of address"},
      {"// \" \n true", "is not in double quotes, or has one within it"}};
  for (const auto& [text, words] : faults) {
    const auto program = Restricted(text);
    EXPECT_ERROR(CheckNewProgram(*program), kInvalidArgument, words);
    EXPECT_ERROR(CheckNewProgram(*program), kInvalidArgument,
                 "p4info:1:1: the entry_restriction of t");
    EXPECT_EQ(program->tables[0].constraint, nullptr);
  }
  for (const auto& [text, words] : {std::pair("::priority > 1", "an action has no priority"),
                                    {"p::value > 1", "has no ::value"}}) {
    const std::string annotation = Annotation(fmt::format("@action_restriction(\"{}\")", text));
    EXPECT_ERROR(CheckNewProgram(*Must(LoadProgram({P4InfoWith("", annotation)}))),
                 kInvalidArgument, words);
  }
}

TEST(ConstraintLanguage, KeepsToItsLimits) {
  const auto nested = [](int levels) {
    return std::string(levels, '(') + "false" + std::string(levels, ')');
  };
  EXPECT_FALSE(Holds(nested(limits::kConstraintNesting)));
  for (const std::string& text : {nested(limits::kConstraintNesting + 1), std::string(60'000, '!')})
    EXPECT_ERROR(CheckNewProgram(*Restricted(text)), kInvalidArgument, "at most 64 levels");
  std::string chain = "false";
  while (chain.size() + 6 <= limits::kConstraintBytes) chain += "||1==2";
  chain.resize(limits::kConstraintBytes, ' ');
  EXPECT_LT(Objection(*Restricted(chain)).size(), 700U);
  EXPECT_FALSE(Holds(chain));
  EXPECT_ERROR(CheckNewProgram(*Restricted(chain + " ")), kInvalidArgument, "at most 65536 bytes");
}

TEST(ConstraintLanguage, CutsAQuotationBetweenCharacters) {
  std::string accents;
  for (int i = 0; i < 200; ++i) accents += "\u00e9";
  EXPECT_THAT(Objection(*Restricted("// x" + accents + "\n false")), HasSubstr("\u00e9...)"));
  const Status fault = CheckNewProgram(*Restricted("/*" + accents + "*/ = /* " + accents + "*/"));
  EXPECT_ERROR(fault, kInvalidArgument, "in `\u00e9");
  EXPECT_ERROR(fault, kInvalidArgument, "\u00e9`: = cannot stand here");
}

TEST(ConstraintLanguage, JoinsTheFirstAnnotationAndTheTargetFile) {
  const std::string p4info =
      P4InfoWith(Annotation(R"(@ entry_restriction ( "// c" "hdr.e != 1" ))") +
                 Annotation(R"(@entry_restriction("hdr.e != 2;"))"));
  const auto program = Must(LoadProgram({p4info, "", "tables.t.entry_restriction = 'hdr.e != 3'"}));
  for (const char* value : {"1", "3"})
    EXPECT_THAT(Objection(*program, {{"hdr.e", value}}), HasSubstr(std::string("!= ") + value));
  EXPECT_EQ(Objection(*program, {{"hdr.e", "2"}}), "");
  EXPECT_THAT(program->warnings, ElementsAre(HasSubstr("t has several @entry_restriction")));
  for (const auto& [target, words] :
       {std::pair("[actions.a]\naction_restriction = 'q > 1'",
                  "target:2:22: the action_restriction of a: line 1, column 1"),
        {"actions.b.action_restriction = 'true'", "has no action \"b\""},
        {"actions.a.entry_restriction = 'true'", "the nearest is action_restriction"},
        {"tables.t.entry_restriction = true", "put it in quotes"},
        {"constraints = 'off'", "use one of: enforce, warn"}})
    EXPECT_ERROR(LoadProgram({p4info, "", target}), kInvalidArgument, words);
}

TEST(ConstraintLanguage, WarnsOnceOfEachOtherAnnotationThatMayStateARule) {
  const std::string both = Annotation("@oneshot") + Annotation("@proto_id(1)") +
                           Annotation("@sai_acl(INGRESS)") + Annotation("@max_rate(3)") +
                           Annotation("@action_restriction(\"true\")");
  EXPECT_THAT(Must(LoadProgram({P4InfoWith(both, both)}))->warnings,
              ElementsAre(HasSubstr("p4info:1:1: @oneshot is not enforced"), HasSubstr("@max_rate"),
                          HasSubstr("@action_restriction")));
}

TEST(ConstraintLanguage, CompilesEveryProgramAtHand) {
  for (const auto& path : AllP4Infos()) {
    if (const auto program = LoadProgram({ReadFile(path)}); program.ok()) {
      EXPECT_THAT((*program)->faults, IsEmpty()) << path;
    }
  }
}

}  // namespace
}  // namespace interlock::test::language
