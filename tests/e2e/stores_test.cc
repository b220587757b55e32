// Stores that releases wrote, one for each format version, must open whole for ever. Never rewrite
// one: it has a snapshot and later events, with every kind of record.

#include <csignal>

#include "tests/e2e/checks.h"

namespace interlock::test {
namespace {

TEST(Stores, OfEveryFormatOpenWhole) {
  int stores = 0;
  for (const auto& folder : std::filesystem::directory_iterator(SourcePath("tests/e2e/stores"))) {
    SCOPED_TRACE(folder.path());
    const Json expected = Json::parse(ReadFile(folder.path() / "expected.json"));
    Daemon daemon{Arguments()};
    daemon.Stop(SIGTERM);
    std::filesystem::remove_all(daemon.data());
    std::filesystem::copy(folder.path() / "data", daemon.data(),
                          std::filesystem::copy_options::recursive);
    daemon.Start();
    // A later release may answer with more keys, so every old one is checked by itself.
    const Json found = Everything(daemon).flatten();
    const Json wanted = expected.at("everything").flatten();
    for (const auto& item : wanted.items())
      EXPECT_EQ(found.value(item.key(), Json("absent")), item.value()) << item.key();
    EXPECT_EQ(daemon.Transact("", "'request_id': 'kept'").Ok().at("plan"),
              expected.at("answer").at("plan"));
    EXPECT_TRUE(daemon.InSync());
    ++stores;
  }
  EXPECT_GE(stores, 1);
}

}  // namespace
}  // namespace interlock::test
