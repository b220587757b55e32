#include "model/base/printable.h"

#include <gtest/gtest.h>

namespace interlock::test {
namespace {

TEST(Printable, KeepsTextOfAnyLanguage) {
  const std::string text = "a\\b \"caf\u00e9\" \u00a0\u05d0\u4e2d\ufffd\U0001f600~";
  EXPECT_EQ(Printable(text), text);
  EXPECT_EQ(Printable({}), "");
}

TEST(Printable, SpellsOutControls) {
  EXPECT_EQ(Printable(std::string("\0\t\n\r\x1b[2J\x1f\x7f", 10)),
            R"(\x00\x09\x0a\x0d\x1b[2J\x1f\u007f)");
  EXPECT_EQ(Printable("\u0080\u009b\u2028\u202e\u202c\u2066\u2069\u200f\u061c"),
            R"(\u0080\u009b\u2028\u202e\u202c\u2066\u2069\u200f\u061c)");
}

TEST(Printable, SpellsOutEachByteThatIsNotUtf8) {
  EXPECT_EQ(Printable("\x9b \xc0\x9b \xed\xa0\x80 \xe2\x1b z\xe2\x82"),
            R"(\x9b \xc0\x9b \xed\xa0\x80 \xe2\x1b z\xe2\x82)");
}

}  // namespace
}  // namespace interlock::test
