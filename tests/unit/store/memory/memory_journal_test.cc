#include "store/memory/memory_journal.h"

#include <vector>

#include "tests/lib/support/support.h"

namespace interlock::store {
namespace {

using test::Must;
using test::ThrowIfError;
using testing::ElementsAre;
using testing::Pair;

SnapshotStore::ChunkSource SourceOf(Bytes chunk) {
  return [left = std::optional(std::move(chunk))]() mutable {
    return StatusOr<std::optional<Bytes>>(std::exchange(left, std::nullopt));
  };
}

class MemoryJournalTest : public testing::Test {
 protected:
  static constexpr size_t kHistoryBytes = 100'000;

  // Every tenth event loads a program.
  void Append(int events, bool acknowledge = true, size_t program_padding = 0) {
    for (int i = 0; i < events; ++i) {
      const uint64_t revision = journal_->last() ? *journal_->last() + 1 : 0;
      Record record{revision, fmt::format("event {}", revision), fmt::format("id {}", revision)};
      if (revision % 10 == 0)
        record.program = fmt::format("program {}", revision) + Bytes(program_padding, '.');
      ThrowIfError(journal_->Append(std::vector{record}));
      if (acknowledge) ThrowIfError(journal_->Acknowledge(revision));
    }
  }

  StatusOr<std::vector<Bytes>> Events(uint64_t from) const {
    std::vector<Bytes> events;
    IL_RETURN_IF_ERROR(journal_->ReadEvents(from, [&](uint64_t revision, BytesView event) {
      // As the engine does, the visitor calls the journal.
      events.emplace_back(event);
      return journal_->ProgramAt(revision).ok();
    }));
    return events;
  }

  const std::unique_ptr<Journal> journal_ = MakeMemoryJournal(kHistoryBytes);
};

TEST_F(MemoryJournalTest, FindsEventsRequestsAndPrograms) {
  EXPECT_EQ(journal_->last(), std::nullopt);
  Append(12);
  EXPECT_THAT(Must(Events(10)), ElementsAre("event 10", "event 11"));
  EXPECT_EQ(Must(journal_->FindRequest("id 3")), 3);
  EXPECT_EQ(Must(journal_->FindRequest("")), std::nullopt);
  EXPECT_EQ(Must(journal_->ProgramAt(9)).bytes, "program 0");
  EXPECT_EQ(Must(journal_->ProgramAt(11)).revision, 10);
  EXPECT_ERROR(journal_->ProgramAt(12), kOutOfRange, "revision 12");
}

TEST_F(MemoryJournalTest, AnAbortLeavesNoTrace) {
  Append(9);
  Append(3, /*acknowledge=*/false);
  EXPECT_ERROR(journal_->Abort(8), kFailedPrecondition, "acknowledged");
  ASSERT_OK(journal_->Abort(9));
  EXPECT_EQ(journal_->last(), 8);
  EXPECT_EQ(Must(journal_->FindRequest("id 9")), std::nullopt);
  ASSERT_OK(journal_->Append(std::vector<Record>{{9, "a"}, {10, "b"}}));
  EXPECT_EQ(Must(journal_->ProgramAt(10)).revision, 0);
}

TEST_F(MemoryJournalTest, TrimsOnlyWhatTheSnapshotCovers) {
  Append(25);
  ASSERT_OK(journal_->Trim(20));
  EXPECT_EQ(journal_->first(), 0);
  EXPECT_ERROR(journal_->WriteSnapshot(25, SourceOf("")), kFailedPrecondition, "not acknowledged");
  ASSERT_OK(journal_->WriteSnapshot(19, SourceOf("state")));
  EXPECT_ERROR(journal_->WriteSnapshot(18, SourceOf("")), kFailedPrecondition, "older");
  ASSERT_OK(journal_->Trim(24));
  EXPECT_EQ(journal_->first(), 20);
  EXPECT_ERROR(Events(19), kOutOfRange, "starts at 20");
  EXPECT_EQ(Must(journal_->FindRequest("id 19")), std::nullopt);
  EXPECT_EQ(Must(journal_->ProgramAt(19)).bytes, "program 10");
  Bytes read;
  ASSERT_OK(journal_->ReadSnapshot([&](BytesView chunk) { return read += chunk, OkStatus(); }));
  EXPECT_EQ(read, "state");
}

TEST_F(MemoryJournalTest, ASnapshotBoundsTheHistoryAndItsPrograms) {
  Append(100, /*acknowledge=*/true, /*program_padding=*/kHistoryBytes * 2 / 5);
  ASSERT_OK(journal_->WriteSnapshot(99, SourceOf("state")));
  EXPECT_EQ(journal_->first(), 71);
  EXPECT_EQ(Must(Events(71)).size(), 29);
}

TEST_F(MemoryJournalTest, KeepsSettingsAndTheCheckpointOfOneProgram) {
  ASSERT_OK(journal_->WriteSettings({{"a/1", "x"}, {"a/2", "y"}, {"b", "z"}}));
  ASSERT_OK(journal_->WriteSettings({{"a/1", std::nullopt}}));
  EXPECT_THAT(Must(journal_->ReadSettings("a/")), ElementsAre(Pair("a/2", "y")));
  ASSERT_OK(journal_->WriteCheckpoint(7, SourceOf("live")));
  Bytes read;
  for (const uint64_t program : {6, 7}) {
    ASSERT_OK(journal_->ReadCheckpoint(program,
                                       [&](BytesView chunk) { return read += chunk, OkStatus(); }));
  }
  EXPECT_EQ(read, "live");
}

TEST_F(MemoryJournalTest, RefusesWhatNeedsAFolder) {
  EXPECT_ERROR(journal_->Backup(), kFailedPrecondition, "--data");
  EXPECT_ERROR(journal_->WriteFile("rows", ""), kFailedPrecondition, "--data");
}

}  // namespace
}  // namespace interlock::store
