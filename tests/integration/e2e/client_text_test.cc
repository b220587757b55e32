// Names and values with any characters, on their way through `interlock` and back.
#include "model/base/printable.h"
#include "tests/integration/e2e/checks.h"

namespace interlock::test::text {
namespace {

constexpr char kOdd[] = "\x1b[2J\nforged\x7f\u009b\u202e\u202c";
constexpr char kOddShown[] = R"(\x1b[2J\x0aforged\u007f\u009b\u202e\u202c)";
constexpr char kTable[] = "a/b?c#d%41+\u00e9";

// Its table's key and its action's parameter are strings. A second table has an odd name.
std::string OddP4Info() {
  const char* rest =
      "match_fields { id: 1 name: 'k' match_type: EXACT type_name { name: 's' } } "
      "action_refs { id: 16777217 } size: 9";
  return fmt::format(
      "tables {{ preamble {{ id: 33554433 name: '{0}' }} {1} }}\n"
      "tables {{ preamble {{ id: 33554434 name: 'odd{2}' }} {1} }}\n"
      "actions {{ preamble {{ id: 16777217 name: 'set' }} "
      "params {{ id: 1 name: 'v' type_name {{ name: 's' }} }} }}\n"
      "type_info {{ new_types {{ key: 's' value {{ translated_type {{ sdn_string {{}} }} }} }} }}",
      kTable, rest, kOddShown);
}

class ClientText : public testing::Test {
 protected:
  ClientText() : daemon_({"--p4info", Saved("p4info", OddP4Info())}) {}

  std::string Saved(const std::string& name, const std::string& text) {
    WriteFile(folder_.path() / name, text);
    return folder_.path() / name;
  }

  // Expects nothing but text, line ends and tabs.
  std::string Shown(Arguments arguments) {
    arguments.insert(arguments.end(), {"--url", daemon_.address()});
    const Outcome outcome = RunClient(arguments);
    std::string all = outcome.out + outcome.err;
    EXPECT_THAT(all, testing::Not(HasSubstr("\nforged")));
    std::string line = all;
    std::erase_if(line, [](char letter) { return letter == '\n' || letter == '\t'; });
    EXPECT_EQ(Printable(line), line);
    return all;
  }

  static Json State() {
    const Json entry = {
        {"table", kTable}, {"match", {{"k", kOdd}}}, {"action", "set"}, {"params", {{"v", kOdd}}}};
    const Json note = {{"name", kOdd}, {"text", kOdd}};
    return {{"entries", Json::array({entry})}, {"notes", Json::array({note})}};
  }

  TempFolder folder_;
  Daemon daemon_;
};

TEST_F(ClientText, NoVerbOrCommandPrintsAControlCharacter) {
  const std::string state = Saved("state", State().dump());
  EXPECT_THAT(Shown({"plan", state}), HasSubstr("2 to add"));
  EXPECT_THAT(Shown({"apply", "--explain", state}), HasSubstr("2 added"));
  daemon_.http()
      .Post("/v1/transactions", Json{{"request_id", kOdd}, {"updates", Json::array()}}.dump())
      .Ok();
  EXPECT_THAT(Shown({"history"}), HasSubstr("forged"));
  for (const Arguments& arguments :
       std::vector<Arguments>{{"status"},
                              {"apply", kOdd},
                              {"shell", kOdd},
                              {"status", kOdd},
                              {"shell", Saved("tables", "show_tables")},
                              {"shell", Saved(kOdd, "table_dump \u009b")},
                              {"shell", Saved("dump", fmt::format("table_dump {}", kTable))}})
    EXPECT_THAT(Shown(arguments), HasSubstr(kOddShown)) << arguments.back();
}

TEST_F(ClientText, JsonKeepsEveryValue) {
  Shown({"apply", Saved("state", State().dump())});
  const Json state = daemon_.http().Get("/v1/state").Ok();
  ASSERT_EQ(state.at("entries"), State().at("entries"));
  EXPECT_EQ(Json::parse(Shown({"dump"})), state);
  EXPECT_EQ(Json::parse(Shown({"dump", "--json"})), state);
  EXPECT_EQ(Json::parse(Shown({"history", "--json"})), daemon_.http().Get("/v1/events").Ok());
  EXPECT_EQ(Json::parse(Shown({"status", "--json"})).at("tables").at(1), std::string("odd") + kOdd);
}

TEST_F(ClientText, ValuesArriveUnchangedOrAreRefused) {
  const auto add = [&](const char* verb, const char* key) {
    return Shown({verb, Saved("add", fmt::format("table_add {} set {} => $v", kTable, key))});
  };
  EXPECT_THAT(add("shell", "#%41+\u009b"), HasSubstr("handle 0"));
  for (const char* verb : {"shell", "apply"}) EXPECT_THAT(add(verb, "caf\xe9"), HasSubstr("UTF-8"));
  EXPECT_THAT(Shown({"apply", Saved("yaml", "notes: [{name: n, text: caf\xe9}]")}),
              HasSubstr("yaml:1:28: this character is not UTF-8"));
  EXPECT_EQ(daemon_.http().Get("/v1/state").Ok().at("entries").at(0).at("match").at("k"),
            "#%41+\u009b");
  EXPECT_THAT(Shown({"status", "--token-file", Saved("token", "a\x01z")}),
              HasSubstr("control character"));
}

}  // namespace
}  // namespace interlock::test::text
