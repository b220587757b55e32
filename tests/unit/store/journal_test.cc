#include <unistd.h>

#include <atomic>
#include <chrono>
#include <random>
#include <thread>
#include <vector>

#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/faulty_disk.h"
#include "tests/lib/support/support.h"

namespace interlock::store {
namespace {

namespace fs = std::filesystem;
using test::Must;
using test::ThrowIfError;
using testing::ElementsAre;

SnapshotStore::ChunkSource SourceOf(std::vector<Bytes> chunks) {
  return [chunks = std::move(chunks), at = size_t{0}]() mutable -> StatusOr<std::optional<Bytes>> {
    if (at == chunks.size()) return std::nullopt;
    return chunks[at++];
  };
}

// Every tenth event loads a program.
Record RecordOf(uint64_t revision, size_t padding = 0) {
  Record record{.revision = revision,
                .event = fmt::format("event {}", revision) + Bytes(padding, '.'),
                .request_id = fmt::format("id {}", revision)};
  if (revision % 10 == 0) record.program = fmt::format("program {}", revision);
  return record;
}

class JournalTest : public testing::Test {
 protected:
  Status Open() {
    journal_.reset();
    IL_ASSIGN_OR_RETURN(journal_, OpenJournal(folder_, disk_.env()));
    return OkStatus();
  }

  uint64_t End() const { return journal_->last() ? *journal_->last() + 1 : 0; }
  Status AppendNext(size_t padding = 0) {
    return journal_->Append(std::vector{RecordOf(End(), padding)});
  }

  void Commit(int events, size_t padding = 0) {
    if (!journal_) ThrowIfError(Open());
    for (int i = 0; i < events; ++i) {
      ThrowIfError(AppendNext(padding));
      ThrowIfError(journal_->Acknowledge(End() - 1));
    }
  }

  StatusOr<std::vector<Bytes>> Events(uint64_t from) const {
    std::vector<Bytes> events;
    IL_RETURN_IF_ERROR(journal_->ReadEvents(from, [&](uint64_t /*revision*/, BytesView event) {
      events.emplace_back(event);
      return true;
    }));
    return events;
  }

  StatusOr<std::vector<Bytes>> Chunks() const {
    std::vector<Bytes> chunks;
    IL_RETURN_IF_ERROR(journal_->ReadSnapshot([&](BytesView chunk) {
      chunks.emplace_back(chunk);
      return OkStatus();
    }));
    return chunks;
  }

  // Everything that a reader can see.
  StatusOr<std::string> Everything() const {
    std::string text;
    IL_ASSIGN_OR_RETURN(const auto events, Events(journal_->first()));
    for (const Bytes& event : events) text += event + "\n";
    for (uint64_t revision = journal_->first(); revision < End(); ++revision) {
      IL_ASSIGN_OR_RETURN(const auto found, journal_->FindRequest(RecordOf(revision).request_id));
      IL_ASSIGN_OR_RETURN(const StoredProgram program, journal_->ProgramAt(revision));
      text += fmt::format("{} {}\n", found == revision, program.bytes);
    }
    IL_ASSIGN_OR_RETURN(const auto chunks, Chunks());
    for (const Bytes& chunk : chunks) text += chunk + "\n";
    return text;
  }

  fs::path Log() const {
    fs::path newest;
    for (const auto& file : fs::directory_iterator(folder_ / "journal.db")) {
      if (file.path().extension() == ".log") newest = std::max(newest, file.path());
    }
    return newest;
  }

  uint64_t TableBytes() const {
    uint64_t bytes = 0;
    for (const auto& file : fs::directory_iterator(folder_ / "journal.db")) {
      std::error_code deleted;
      const uint64_t size = file.file_size(deleted);
      if (!deleted && file.path().extension() == ".sst") bytes += size;
    }
    return bytes;
  }

  test::TempFolder temp_;
  fs::path folder_ = temp_.path() / "var" / "data";
  test::FaultyDisk disk_;
  std::unique_ptr<Journal> journal_;
};

TEST_F(JournalTest, KeepsEventsRequestIdsAndPrograms) {
  ASSERT_OK(Open());
  EXPECT_EQ(journal_->last(), std::nullopt);
  EXPECT_FALSE(journal_->snapshot());
  EXPECT_THAT(Must(Events(0)), ElementsAre());
  Commit(12);
  journal_.reset();
  journal_ = Must(OpenJournal(folder_));
  EXPECT_EQ(journal_->first(), 0);
  EXPECT_THAT(Must(Events(10)), ElementsAre("event 10", "event 11"));
  EXPECT_THAT(Must(Events(12)), ElementsAre());
  EXPECT_EQ(Must(journal_->FindRequest("id 7")), 7);
  EXPECT_EQ(Must(journal_->FindRequest("id 12")), std::nullopt);
  EXPECT_EQ(Must(journal_->ProgramAt(9)).bytes, "program 0");
  EXPECT_EQ(Must(journal_->ProgramAt(11)).revision, 10);
  EXPECT_ERROR(journal_->ProgramAt(12), kOutOfRange, "revision 12");
}

TEST_F(JournalTest, AppendsAGroupWithOneSync) {
  ASSERT_OK(Open());
  const int64_t before = disk_.syncs();
  ASSERT_OK(journal_->Append(std::vector{RecordOf(0), RecordOf(1), RecordOf(2)}));
  EXPECT_EQ(disk_.syncs(), before + 1);
}

TEST_F(JournalTest, KeepsAnEventLargerThanAMemtable) {
  Commit(1, 40 << 20);
  Commit(1);
  ASSERT_OK(Open());
  EXPECT_TRUE(Must(Events(0)) == (std::vector{RecordOf(0, 40 << 20).event, RecordOf(1).event}));
}

TEST_F(JournalTest, AbortVoidsEventsWithTheirIdsAndPrograms) {
  Commit(9);
  ASSERT_OK(journal_->Append(std::vector{RecordOf(9), RecordOf(10), RecordOf(11)}));
  EXPECT_ERROR(journal_->Abort(8), kFailedPrecondition, "acknowledged");
  ASSERT_OK(journal_->Abort(9));
  ASSERT_OK(journal_->Append(std::vector<Record>{{9, "again 9"}, {10, "again 10"}}));
  for (int start = 0; start < 2; ++start) {
    EXPECT_THAT(Must(Events(8)), ElementsAre("event 8", "again 9", "again 10"));
    EXPECT_EQ(Must(journal_->FindRequest("id 9")), std::nullopt);
    EXPECT_EQ(Must(journal_->ProgramAt(10)).revision, 0);
    ASSERT_OK(Open());
  }
}

TEST_F(JournalTest, RefusesASecondOpenerAndNamesTheFirst) {
  ASSERT_OK(Open());
  ASSERT_OK(journal_->Reopen());
  EXPECT_ERROR(OpenJournal(folder_), kFailedPrecondition,
               fmt::format("{} is in use by another process (pid {})", folder_.string(), getpid()));
}

TEST_F(JournalTest, RefusesANewerFormat) {
  Commit(1);
  journal_.reset();
  test::WriteFile(folder_ / "journal.format", "interlock journal format 99\n");
  const uint64_t before = disk_.appended_bytes();
  EXPECT_ERROR(Open(), kFailedPrecondition, "format version 99");
  EXPECT_EQ(disk_.appended_bytes(), before);
}

TEST_F(JournalTest, KeepsACheckpointForItsProgramAndNoticesItsLoss) {
  Commit(1);
  std::optional<Bytes> chunk = "values";
  ASSERT_OK(journal_->WriteCheckpoint(7, [&] { return std::exchange(chunk, std::nullopt); }));
  const auto read = [&](uint64_t program) {
    Bytes all;
    test::ThrowIfError(journal_->ReadCheckpoint(program, [&](BytesView bytes) {
      all += bytes;
      return OkStatus();
    }));
    return all;
  };
  journal_.reset();
  ASSERT_OK(Open());
  EXPECT_EQ(read(7), "values");
  EXPECT_EQ(read(8), "");

  journal_.reset();
  std::filesystem::remove(folder_ / "journal.checkpoint");
  EXPECT_ERROR(Open(), kDataLoss, "journal.checkpoint");
  test::WriteFile(folder_ / "journal.accept-loss", "");
  ASSERT_OK(Open());
  EXPECT_EQ(read(7), "");
}

TEST_F(JournalTest, SharesAFolderOnlyWithUnrelatedFiles) {
  fs::create_directories(folder_ / "lost+found");
  test::WriteFile(folder_ / "daemon.log", "mine");
  test::WriteFile(folder_ / "journal.db", "mine");
  EXPECT_ERROR(Open(), kDataLoss, "not a store");
  EXPECT_EQ(test::ReadFile(folder_ / "journal.db"), "mine");
  EXPECT_ERROR(OpenJournal(folder_ / "daemon.log"), kFailedPrecondition, "Not a directory");
  fs::remove(folder_ / "journal.db");
  EXPECT_OK(Open());
}

TEST_F(JournalTest, OpensAfterACrashAtEachStepOfCreation) {
  bool created = false;
  int steps = 0;
  for (; !created; ++steps) {
    folder_ = temp_.path() / std::to_string(steps);
    disk_.StopAfter(steps);
    created = Open().ok();
    journal_.reset();
    if (steps % 2 == 0) disk_.DropUnsynced();
    disk_.Repair();
    ASSERT_OK(Open()) << "after " << steps << " steps";
    ASSERT_OK(AppendNext());
    journal_.reset();
  }
  EXPECT_GT(steps, 20);
}

TEST_F(JournalTest, RefusesWritesAfterAFailedSyncUntilReopened) {
  Commit(2);
  disk_.FailSyncs();
  EXPECT_ERROR(AppendNext(), kUnavailable, "injected sync failure");
  EXPECT_THAT(Must(Events(0)), ElementsAre("event 0", "event 1"));
  EXPECT_ERROR(journal_->Abort(2), kUnavailable, "until it is reopened");
  EXPECT_ERROR(journal_->Reopen(), kUnavailable, "injected sync failure");
  EXPECT_ERROR(Events(0), kUnavailable, "closed");
  disk_.Repair();
  EXPECT_ERROR(AppendNext(), kUnavailable, "until it is reopened");
  ASSERT_OK(journal_->Reopen());

  // The event of the failed sync had reached the file. Once seen, it is durable.
  EXPECT_EQ(journal_->last(), 2);
  journal_.reset();
  disk_.DropUnsynced();
  ASSERT_OK(Open());
  EXPECT_EQ(journal_->last(), 2);
}

TEST_F(JournalTest, LosesNothingAcknowledgedInPowerCuts) {
  std::mt19937_64 random(test::Seed());
  Commit(1);
  for (int cut = 0; cut < 30; ++cut) {
    uint64_t acknowledged = End() - 1;
    disk_.StopAfter(static_cast<int64_t>(random() % 60));
    while (AppendNext().ok()) {
      if (random() % 4 == 0) {
        if (!journal_->Abort(End() - 1).ok()) break;
        continue;
      }
      acknowledged = End() - 1;
      ASSERT_OK(journal_->Acknowledge(acknowledged));
      if (random() % 4 != 0) continue;
      if (!journal_->WriteSnapshot(acknowledged, SourceOf({"state"})).ok()) break;
      if (!journal_->Trim(acknowledged).ok()) break;
      if (random() % 2 == 0 && !journal_->Reopen().ok()) break;
    }
    journal_.reset();
    disk_.DropUnsynced();
    disk_.Repair();
    ASSERT_OK(Open());
    ASSERT_EQ(Must(Events(acknowledged)).at(0), RecordOf(acknowledged).event);
    ASSERT_EQ(Must(journal_->ProgramAt(acknowledged)).revision, acknowledged / 10 * 10);
  }
}

TEST_F(JournalTest, OpensWithATornOrGarbledTailAboveTheWatermark) {
  for (const char* garbage : {"", "\xff\xff\xff"}) {
    Commit(2);
    const uint64_t end = End();
    ASSERT_OK(AppendNext());
    journal_.reset();
    const Bytes log = test::ReadFile(Log());
    test::WriteFile(Log(), log.substr(0, log.size() - 3) + garbage);
    ASSERT_OK(Open());
    EXPECT_EQ(End(), end);
  }
}

TEST_F(JournalTest, NamesALostLogUntilTheLossIsAccepted) {
  Commit(2);
  ASSERT_OK(Open());
  Commit(3);
  journal_.reset();
  fs::remove(Log());
  EXPECT_ERROR(Open(), kDataLoss, "lost the acknowledged revisions 2 to 4");
  EXPECT_ERROR(Open(), kDataLoss, "journal.accept-loss");
  test::WriteFile(folder_ / "journal.accept-loss", "");
  ASSERT_OK(Open());
  EXPECT_EQ(journal_->last(), 1);
  EXPECT_FALSE(fs::exists(folder_ / "journal.accept-loss"));
}

TEST_F(JournalTest, AcceptsALossThatReachesBeforeTheSnapshot) {
  Commit(2);
  ASSERT_OK(Open());
  Commit(3);
  ASSERT_OK(journal_->WriteSnapshot(3, SourceOf({"ahead"})));
  journal_.reset();
  fs::remove(Log());
  EXPECT_ERROR(Open(), kDataLoss, "lost the acknowledged revisions 2 to 4");
  test::WriteFile(folder_ / "journal.accept-loss", "");
  ASSERT_OK(Open());
  EXPECT_EQ(journal_->last(), 1);
  EXPECT_FALSE(journal_->snapshot());
}

TEST_F(JournalTest, NamesALostAbort) {
  Commit(1);
  ASSERT_OK(AppendNext());
  ASSERT_OK(journal_->Abort(1));
  journal_.reset();
  fs::resize_file(Log(), fs::file_size(Log()) - 1);
  EXPECT_ERROR(Open(), kDataLoss, "abort");
}

TEST_F(JournalTest, NamesAMissingDatabaseOrWatermark) {
  Commit(1);
  journal_.reset();
  fs::remove_all(folder_ / "journal.db");
  EXPECT_ERROR(Open(), kDataLoss, "the database is missing");
  fs::remove(folder_ / "journal.watermark");
  EXPECT_ERROR(Open(), kDataLoss, "journal.watermark is missing");
}

// A store with every kind of file, of which each trial damages a fresh copy.
class DamagedJournal : public JournalTest {
 protected:
  void SetUp() override {
    Commit(12);
    ASSERT_OK(journal_->WriteSnapshot(8, SourceOf({"one", "two"})));
    ASSERT_OK(journal_->Trim(5));
    ASSERT_OK(Open());
    Commit(12);
    everything_ = Must(Everything());
    journal_.reset();
    intact_ = std::exchange(folder_, temp_.path() / "damaged");
  }

  // Replaces `file` with `bytes`, or removes it.
  void ExpectEverythingOrDataLoss(const fs::path& file, const std::optional<Bytes>& bytes) {
    journal_.reset();
    fs::remove_all(folder_);
    fs::copy(intact_, folder_, fs::copy_options::recursive);
    const fs::path victim = folder_ / file.lexically_relative(intact_);
    fs::remove(victim);
    if (bytes) test::WriteFile(victim, *bytes);

    const Status opened = Open();
    const StatusOr<std::string> found = opened.ok() ? Everything() : opened;
    if (found.ok()) {
      EXPECT_EQ(*found, everything_);
    } else {
      EXPECT_ERROR(found, kDataLoss, folder_.string());
      ++refusals_;
    }
  }

  fs::path intact_;
  std::string everything_;
  int refusals_ = 0;
};

TEST_F(DamagedJournal, GivesEverythingOrDataLossWhateverTheFile) {
  std::mt19937_64 random(test::Seed());
  for (const auto& file : fs::recursive_directory_iterator(intact_)) {
    if (!file.is_regular_file() || file.file_size() == 0) continue;
    SCOPED_TRACE(file.path());
    ExpectEverythingOrDataLoss(file, std::nullopt);
    for (int trial = 0; trial < 4; ++trial) {
      Bytes bytes = test::ReadFile(file);
      const size_t at = random() % bytes.size();
      SCOPED_TRACE(at);
      bytes[at] = static_cast<char>(~bytes[at]);
      ExpectEverythingOrDataLoss(file, bytes);
      ExpectEverythingOrDataLoss(file, bytes.substr(0, at));
    }
  }
  EXPECT_GT(refusals_, 30);
}

TEST_F(DamagedJournal, GivesEverythingOrDataLossWhereRocksDbTrustsATableFile) {
  // The footer, the index of the metadata and the end of the properties.
  constexpr size_t kTailBytes = 120;
  fs::path table;
  for (const auto& file : fs::directory_iterator(intact_ / "journal.db")) {
    if (file.path().extension() == ".sst") table = std::max(table, file.path());
  }
  for (const fs::path& file : {table, intact_ / "journal.snapshot"}) {
    const Bytes whole = test::ReadFile(file);
    for (size_t at = whole.size() - kTailBytes; at < whole.size(); ++at) {
      SCOPED_TRACE(fmt::format("{}, byte {}", file.string(), at));
      const size_t run = std::min<size_t>(6, whole.size() - at);
      for (const char fill : {'\0', '\xff'})
        ExpectEverythingOrDataLoss(file, Bytes(whole).replace(at, run, run, fill));
    }
  }
  EXPECT_GT(refusals_, 300);
}

TEST_F(JournalTest, KeepsTheOldSnapshotUntilTheNewOneIsWhole) {
  Commit(5);
  EXPECT_ERROR(journal_->WriteSnapshot(5, SourceOf({})), kFailedPrecondition, "not acknowledged");
  ASSERT_OK(journal_->WriteSnapshot(2, SourceOf({"old", "", "state"})));
  EXPECT_ERROR(journal_->WriteSnapshot(1, SourceOf({})), kFailedPrecondition, "older");
  EXPECT_ERROR(journal_->WriteSnapshot(3, [] { return Aborted("stopping"); }), kAborted, "stop");
  EXPECT_FALSE(fs::exists(folder_ / "journal.snapshot.new"));

  ASSERT_OK(journal_->WriteSnapshot(2, SourceOf({"old", "", "state"})));
  EXPECT_ERROR(journal_->WriteSnapshot(4,
                                       [&] {
                                         disk_.StopAfter(1);
                                         return std::optional<Bytes>();
                                       }),
               kUnavailable, "injected");
  EXPECT_TRUE(fs::exists(folder_ / "journal.snapshot.new"));
  journal_.reset();
  disk_.Repair();
  ASSERT_OK(Open());
  EXPECT_FALSE(fs::exists(folder_ / "journal.snapshot.new"));
  EXPECT_EQ(journal_->snapshot()->revision, 2);
  EXPECT_EQ(journal_->snapshot()->bytes, 8);
  EXPECT_THAT(Must(Chunks()), ElementsAre("old", "", "state"));

  ASSERT_OK(journal_->WriteSnapshot(4, SourceOf({})));
  EXPECT_THAT(Must(Chunks()), ElementsAre());
}

TEST_F(JournalTest, TrimKeepsWhatTheSnapshotDoesNotCover) {
  Commit(25);
  ASSERT_OK(journal_->Trim(20));
  EXPECT_EQ(journal_->first(), 0);
  ASSERT_OK(journal_->WriteSnapshot(19, SourceOf({"state"})));
  ASSERT_OK(journal_->Trim(1000));
  for (int start = 0; start < 2; ++start) {
    EXPECT_EQ(journal_->first(), 20);
    EXPECT_ERROR(Events(19), kOutOfRange, "starts at 20");
    EXPECT_EQ(Must(journal_->FindRequest("id 19")), std::nullopt);
    EXPECT_EQ(Must(journal_->FindRequest("id 20")), 20);
    EXPECT_EQ(Must(journal_->ProgramAt(19)).bytes, "program 10");
    EXPECT_ERROR(journal_->ProgramAt(18), kOutOfRange, "revision 18");
    ASSERT_OK(Open());
  }
  ASSERT_OK(journal_->WriteSnapshot(24, SourceOf({"state"})));
  ASSERT_OK(journal_->Trim(1000));
  ASSERT_OK(Open());
  EXPECT_EQ(journal_->first(), 25);
  EXPECT_EQ(journal_->last(), 24);
  EXPECT_EQ(Must(journal_->ProgramAt(24)).bytes, "program 20");
}

TEST_F(JournalTest, WritesEventsTwiceAtMostAndTrimFreesThem) {
  constexpr uint64_t kMebibyte = 1 << 20;
  Commit(80, kMebibyte);
  EXPECT_LT(disk_.appended_bytes(), 165 * kMebibyte);
  EXPECT_GT(TableBytes(), 40 * kMebibyte);
  ASSERT_OK(journal_->WriteSnapshot(79, SourceOf({"state"})));
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  do {
    ASSERT_OK(journal_->Trim(78));
    ASSERT_TRUE(std::chrono::steady_clock::now() < deadline) << TableBytes() << " bytes are left";
  } while (TableBytes() > 12 * kMebibyte);
  ASSERT_OK(Open());
  EXPECT_EQ(Must(Events(78)).size(), 2);
}

TEST_F(JournalTest, ReopensBesideReadersAndSnapshots) {
  Commit(5);
  std::atomic<bool> done = false;
  const auto repeat = [&](const std::function<Status()>& step) {
    return std::thread([&done, step] {
      do {
        const Status status = step();
        EXPECT_TRUE(status.ok() || absl::IsUnavailable(status)) << status;
      } while (!done);
    });
  };
  std::thread reader = repeat([&] {
    return journal_->ReadEvents(3, [&](uint64_t revision, BytesView event) -> StatusOr<bool> {
      EXPECT_EQ(event, RecordOf(revision).event);
      // An event can be read just before its Append() returns.
      IL_RETURN_IF_ERROR(journal_->ProgramAt(std::min(revision, *journal_->last())).status());
      return true;
    });
  });
  std::thread snapshots = repeat([&] {
    IL_RETURN_IF_ERROR(journal_->WriteSnapshot(4, SourceOf({"state"})));
    return journal_->Trim(3);
  });
  for (int i = 0; i < 10; ++i) {
    EXPECT_OK(journal_->Reopen());
    EXPECT_OK(AppendNext());
  }
  done = true;
  reader.join();
  snapshots.join();
  EXPECT_EQ(Must(Events(3)).size(), 12);
}

}  // namespace
}  // namespace interlock::store
