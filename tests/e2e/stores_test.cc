// Stores that releases wrote, one for each format version, must open whole for ever. Never rewrite
// one. Each has a snapshot and later events, and together they have every kind of record:
//
//   1              the router, with selectors and replication
//   2              stateful and learned entries, a checkpoint, and patches that are newer than it
//   2-hit-indexes  handles, dependents, reservations, and negotiations that failed, ended and wait

#include <csignal>

#include "tests/e2e/checks.h"

namespace interlock::test {
namespace {

void StartOnCopyOf(const std::filesystem::path& store, Daemon& daemon) {
  daemon.Stop(SIGTERM);
  std::filesystem::remove_all(daemon.data());
  std::filesystem::copy(store / "data", daemon.data(), std::filesystem::copy_options::recursive);
  daemon.Start();
}

// A later release may answer with more keys, so every old one is checked by itself.
void ExpectAllOf(const Json& expected, const Json& answer) {
  const Json found = answer.flatten();
  const Json wanted = expected.flatten();
  for (const auto& item : wanted.items())
    EXPECT_EQ(found.value(item.key(), Json("absent")), item.value()) << item.key();
}

TEST(Stores, OfEveryFormatOpenWhole) {
  int stores = 0;
  for (const auto& folder : std::filesystem::directory_iterator(SourcePath("tests/e2e/stores"))) {
    SCOPED_TRACE(folder.path());
    const Json expected = Json::parse(ReadFile(folder.path() / "expected.json"));
    Daemon daemon{Arguments()};
    StartOnCopyOf(folder.path(), daemon);
    ExpectAllOf(expected.at("everything"), Everything(daemon));
    const Json reads = expected.value("reads", Json::object());
    for (const auto& read : reads.items()) {
      SCOPED_TRACE(read.key());
      ExpectAllOf(read.value(), daemon.http().Get(read.key()).Ok());
    }
    EXPECT_EQ(daemon.Transact("", "'request_id': 'kept'").Ok().at("plan"),
              expected.at("answer").at("plan"));
    EXPECT_TRUE(daemon.InSync());
    ++stores;
  }
  EXPECT_GE(stores, 3);
}

TEST(Stores, AWaitingTransactionOfFormat2Commits) {
  Daemon daemon{Arguments()};
  StartOnCopyOf(SourcePath("tests/e2e/stores/2-hit-indexes"), daemon);
  daemon.http().Post("/v1/moves/3/approve", "{}").Ok();
  const Json outcome = daemon.http().Get("/v1/pending/3").Ok();
  EXPECT_EQ(outcome.at("state"), "committed");
  EXPECT_EQ(outcome.at("names"), Quoted("{'w': '0x4'}"));
  EXPECT_TRUE(daemon.InSync());
}

}  // namespace
}  // namespace interlock::test
