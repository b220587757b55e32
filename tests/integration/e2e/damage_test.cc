// Damaged files and a full disk, on the real binaries: all the data, or a refusal that says why.

#include <sched.h>
#include <sys/mount.h>

#include <csignal>
#include <fstream>
#include <future>

#include "store/rocksdb/rocks_journal.h"
#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/stateful_daemon.h"

namespace interlock::test::damage {
namespace {

namespace fs = std::filesystem;

std::string Counted(int key) {
  return StateEntry("insert", fmt::format("{}/32", key), "'action': 'a4'");
}

// Damaged copies of a file; nothing stands for its deletion.
std::map<std::string, std::optional<std::string>> DamagesOf(const std::string& whole) {
  std::map<std::string, std::optional<std::string>> damages = {{"deleted", std::nullopt}};
  if (whole.empty()) return damages;
  for (const size_t at : {size_t{0}, whole.size() / 2, whole.size() - 1}) {
    std::string flipped = whole;
    flipped[at] ^= 0x10;
    damages[fmt::format("flipped at {}", at)] = flipped;
    damages[fmt::format("cut to {} bytes", at)] = whole.substr(0, at);
  }
  return damages;
}

class Damage : public testing::Test {
 protected:
  // Each start turns the log into table files, and the last leaves events in the log alone.
  void SetUp() override {
    daemon_.Transact(Counted(1), "'request_id': 'first'").Ok();
    daemon_.Restart({"--snapshot-after", "1", "--history", "1"});
    Await("a snapshot", [&] { return fs::exists(daemon_.data() / "journal.snapshot"); });
    daemon_.Stop(SIGTERM);
    ASSERT_OK(Must(store::OpenJournal(daemon_.data()))->WriteSettings(settings_));
    daemon_.Start();
    for (const int key : {2, 3}) daemon_.Transact(Counted(key)).Ok();
    daemon_.Send(1);
    state_ = daemon_.http().Get("/v1/state").Ok();
    daemon_.Stop(SIGTERM);
    summary_ = Check().out;
    ASSERT_THAT(summary_, HasSubstr("is sound: revision 3"));
    fs::copy(daemon_.data(), whole_.path(), fs::copy_options::recursive);
  }

  Outcome Check() const { return RunClient({"check", "--data", daemon_.data()}); }

  // Returns whether the store was refused.
  bool ExpectAllOrRefusal(const fs::path& file) {
    const std::string name = file.begin()->string();
    const Outcome checked = Check();
    try {
      daemon_.Start();
    } catch (const std::runtime_error& refusal) {
      EXPECT_THAT(refusal.what(), HasSubstr(name));
      EXPECT_EQ(daemon_.Stop(0).status, 1);
      EXPECT_TRUE(Exited(checked, 1, name));
      return true;
    }
    EXPECT_EQ(checked.out, summary_) << checked.err;
    EXPECT_EQ(daemon_.http().Get("/v1/state").Ok(), state_);
    daemon_.Stop(SIGKILL);
    EXPECT_EQ(Must(Must(store::OpenJournalToRead(daemon_.data()))->ReadSettings("kept")).size(), 1);
    return false;
  }

  StatefulDaemon daemon_{"state_registers"};
  const std::map<std::string, std::optional<Bytes>> settings_ = {{"kept", "value"}};
  const TempFolder whole_;
  Json state_;
  std::string summary_;
};

TEST_F(Damage, ToAnyFileGivesAllTheDataOrARefusalThatNamesIt) {
  std::set<std::string> refused;
  for (const auto& item : fs::recursive_directory_iterator(whole_.path())) {
    if (!item.is_regular_file()) continue;
    const fs::path file = fs::relative(item.path(), whole_.path());
    for (const auto& [how, content] : DamagesOf(ReadFile(item.path()))) {
      SCOPED_TRACE(file.string() + " " + how);
      fs::remove_all(daemon_.data());
      fs::copy(whole_.path(), daemon_.data(), fs::copy_options::recursive);
      fs::remove(daemon_.data() / file);
      if (content) WriteFile(daemon_.data() / file, *content);
      if (ExpectAllOrRefusal(file)) refused.insert(file.extension());
    }
  }
  EXPECT_THAT(refused, testing::IsSupersetOf(
                           {".sst", ".log", ".snapshot", ".checkpoint", ".watermark", ".format"}));
}

void Fill(const fs::path& file) {
  for (std::ofstream out(file, std::ios::app); out;) out << std::string(4096, 'x') << std::flush;
}

void RunOnAFullDisk(StatefulDaemon& daemon) {
  const fs::path ballast = daemon.data() / "ballast";
  const auto note = [&](std::string_view name) {
    return daemon.Transact(fmt::format("{{'op': 'upsert', 'note': {{'name': '{}', 'text': '{}'}}}}",
                                       name, std::string(1000, 'x')));
  };
  const auto serves = [&] {
    EXPECT_EQ(daemon.Entries().size(), 1);
    const uint64_t seen = daemon.First().at("r3");
    daemon.Send(1);
    EXPECT_EQ(daemon.First().at("r3"), seen + 1);
  };
  daemon.Transact(Counted(1)).Ok();
  for (const bool restart : {false, true}) {
    // RocksDB has room set aside for its log, which the notes use up.
    Fill(ballast);
    uint64_t acknowledged = daemon.Revision();
    while (note(std::to_string(acknowledged)).status == 200) ++acknowledged;
    if (restart) {
      daemon.Stop(SIGKILL);
      Fill(ballast);
      daemon.Start();
    }
    Fill(ballast);
    Await("a refusal", [&] {
      Fill(ballast);
      return Refused(note("refused"), 503, "No space left");
    });
    serves();
    fs::remove(ballast);
    Await("a write", [&] { return note("after").status == 200; });
    EXPECT_GT(daemon.Revision(), acknowledged);
    EXPECT_TRUE(daemon.InSync());
  }
  daemon.Stop(SIGTERM);
  EXPECT_TRUE(Exited(RunClient({"check", "--data", daemon.data()}), 0, ""));
}

// On a thread of its own, whose mounts end with it.
TEST(FullDisk, RefusesWritesServesTheRestAndRecovers) {
  const auto run = [] {
    if (unshare(CLONE_NEWNS) != 0 || mount("", "/", "", MS_REC | MS_PRIVATE, nullptr) != 0)
      return false;
    StatefulDaemon daemon("state_registers");
    daemon.Stop(SIGTERM);
    if (mount("tmpfs", daemon.data().c_str(), "tmpfs", 0, "size=2m") != 0) return false;
    const std::shared_ptr<void> unmount(nullptr,
                                        [&](void*) { umount2(daemon.data().c_str(), MNT_DETACH); });
    daemon.Start(ExampleFlags("state_registers"));
    RunOnAFullDisk(daemon);
    return true;
  };
  if (!std::async(std::launch::async, run).get())
    GTEST_SKIP() << "cannot mount a tmpfs; run as root";
}

}  // namespace
}  // namespace interlock::test::damage
