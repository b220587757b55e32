#include "model/base/limits.h"
#include "model/program/names.h"
#include "model/program/packing.h"
#include "model/program/spelling.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock {
namespace {

std::string Respell(int bits, std::string_view text) {
  const Field field{.bits = bits};
  return SpellValue(field, test::Must(ParseValue(field, text)));
}

StatusOr<Bytes> KeyOf(MatchKind kind, int bits, std::string_view text) {
  TableShape table{{"t"}, {{{.name = "f", .bits = bits}, kind}}, kind > MatchKind::kLpm};
  IL_ASSIGN_OR_RETURN(const FieldMatch match, ParseMatch(table.key[0], text));
  return PackKey(table, {{match}, table.prioritised ? 1 : 0});
}

TEST(Values, TakeEverySpellingAtAnyWidth) {
  EXPECT_EQ(Respell(32, "10.0.0.1"), "0xa000001");
  EXPECT_EQ(Respell(48, "0:1b:C:0:0:1"), "0x1b0c000001");
  EXPECT_EQ(Respell(128, "2001:db8::1"), "0x20010db8000000000000000000000001");
  EXPECT_EQ(Respell(9, "0x00000001FF"), "0x1ff");
  EXPECT_EQ(Respell(1, "0"), "0x0");
  EXPECT_EQ(Respell(65, "18446744073709551616"), "0x10000000000000000");
  EXPECT_EQ(Respell(65, "0018446744073709551625"), "0x10000000000000009");
}

TEST(Values, AreRefusedWithTheCause) {
  EXPECT_ERROR(ParseValue({.bits = 9}, "512"), kOutOfRange, "needs 10 bits, but the field has 9");
  for (const char* text : {"", "0x", "-1", "1.5", "10.0.0.256", "1:2:3", "12a", " 1", "0x-1",
                           "-18446744073709551616"}) {
    EXPECT_ERROR(ParseValue({.bits = 128}, text), kInvalidArgument, "is not a value");
  }
  const Field name{.is_string = true};
  EXPECT_OK(ParseValue(name, std::string(limits::kStringValueBytes, 'x')));
  EXPECT_ERROR(ParseValue(name, std::string(limits::kStringValueBytes + 1, 'x')), kOutOfRange,
               "4096");
}

TEST(Keys, CountAPrefixWithinTheFieldsWidth) {
  EXPECT_EQ(PrefixMask({.bits = 12}, 8), NumberBytes(0xff0, 2));
  EXPECT_EQ(PrefixMask({.bits = 12}, 3), NumberBytes(0xe00, 2));
  EXPECT_EQ(PrefixMask({.bits = 3}, 2), NumberBytes(6, 1));
  EXPECT_OK(KeyOf(MatchKind::kLpm, 12, "0xab0/8"));
  EXPECT_ERROR(KeyOf(MatchKind::kLpm, 12, "0xab8/8"), kInvalidArgument, "write 2736/8");
  EXPECT_ERROR(KeyOf(MatchKind::kLpm, 12, "0/13"), kInvalidArgument, "use 0 to 12");
}

TEST(Keys, RefuseWhatCannotBeMeant) {
  EXPECT_ERROR(KeyOf(MatchKind::kTernary, 8, "3&&&1"), kInvalidArgument, "outside the mask");
  EXPECT_ERROR(KeyOf(MatchKind::kRange, 8, "5->4"), kInvalidArgument, "is empty");
  EXPECT_ERROR(KeyOf(MatchKind::kExact, 32, "10.0.0.0/8"), kInvalidArgument, "the field is exact");
}

TEST(Keys, AreEqualWhenTheyMeanTheSame) {
  const auto program = test::LoadExample("router");
  const auto key = [&](const std::string& match) {
    const std::string update =
        "{'op': 'delete', 'entry': {'table': 'acl', 'priority': 1, 'match': ";
    return IdOf(test::Parse(program, update + match + "}}").updates[0].entity);
  };
  EXPECT_EQ(key("{}"), key("{'src': '0&&&0', 'dst_port': '0->65535'}"));
  EXPECT_EQ(key("{'dst_port': 80}"), key("{'dst_port': '0x50->80'}"));
  EXPECT_NE(key("{}"), key("{'protocol': 0}"));
}

TEST(Keys, LoseTheBitsThatTheProgramMasks) {
  const auto program = test::LoadExample("tables");
  const auto key = [&](const std::string& hash) {
    return IdOf(test::Parse(program,
                            "{'op': 'delete', 'entry': {'table': 'mixed', 'priority': 1, 'match': "
                            "{'valid': 1, 'hash': " +
                                hash + "}}}")
                    .updates[0]
                    .entity);
  };
  EXPECT_EQ(key("'0xabcd'"), key("'0x0b0d'"));
  EXPECT_NE(key("'0xabcd'"), key("'0xabce'"));
}

TEST(Names, MayBeSuffixesAndSuggestTheNearest) {
  const auto program = test::LoadExample("router");
  EXPECT_EQ(test::Must(FindTable(*program, "routes")),
            test::Must(FindTable(*program, "ingress.routes")));
  EXPECT_ERROR(FindTable(*program, "ss.routes"), kNotFound, "no table");
  EXPECT_ERROR(FindTable(*program, "nexthop"), kNotFound, "did you mean nexthops?");
  const TableShape table{{"t"}, {{{.name = "a.dst"}}, {{.name = "b.dst"}}}};
  EXPECT_ERROR(FindKeyField(table, "dst"), kInvalidArgument, "a.dst or b.dst");
}

}  // namespace
}  // namespace interlock
