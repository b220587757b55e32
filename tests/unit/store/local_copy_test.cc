#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/support/support.h"

namespace interlock::store {
namespace {

class LocalCopyTest : public testing::Test {
 protected:
  void Reopen() {
    copy_.reset();
    copy_ = test::Must(OpenLocalCopy(temp_.path()));
  }

  void Copy(uint64_t revision) {
    Record record{revision, fmt::format("event {}", revision), fmt::format("id {}", revision)};
    if (revision == 0) record.program = "first program";
    test::ThrowIfError(copy_->Append(std::vector{record}));
    test::ThrowIfError(copy_->Acknowledge(revision));
  }

  static SnapshotStore::ChunkSource OneChunk() {
    return [left = std::optional<Bytes>("chunk")]() mutable { return std::exchange(left, {}); };
  }

  test::TempFolder temp_;
  std::unique_ptr<LocalCopy> copy_ = test::Must(OpenLocalCopy(temp_.path()));
};

TEST_F(LocalCopyTest, GivesBackWholeRecords) {
  for (const uint64_t revision : {0, 1, 2}) Copy(revision);
  Reopen();
  std::vector<std::string> seen;
  EXPECT_OK(copy_->ReadRecords(0, 2, [&](const Record& record) {
    seen.push_back(record.event + ", " + record.request_id + ", " +
                   record.program.value_or("none"));
  }));
  EXPECT_THAT(seen, testing::ElementsAre("event 0, id 0, first program", "event 1, id 1, none"));
}

TEST_F(LocalCopyTest, SkipsToASnapshotAndGoesOn) {
  for (const uint64_t revision : {0, 1}) Copy(revision);
  ASSERT_OK(copy_->SkipTo(9, {7, "later program"}, OneChunk()));
  Copy(10);
  Reopen();
  EXPECT_EQ(copy_->first(), 10);
  EXPECT_EQ(copy_->last(), 10);
  EXPECT_EQ(copy_->snapshot().value().revision, 9);
  EXPECT_EQ(test::Must(copy_->ProgramAt(9)).bytes, "later program");
  EXPECT_EQ(test::Must(copy_->FindRequest("id 1")), std::nullopt);
}

TEST_F(LocalCopyTest, IsEmptyAfterASkipThatWasCutShort) {
  for (const uint64_t revision : {0, 1}) Copy(revision);
  ASSERT_OK(copy_->WriteSnapshot(1, OneChunk()));
  EXPECT_FALSE(
      copy_->SkipTo(9, {7, "later program"}, [] { return Unavailable("cut short"); }).ok());
  Reopen();
  EXPECT_EQ(copy_->last(), std::nullopt);
  EXPECT_FALSE(copy_->snapshot().has_value());
}

}  // namespace
}  // namespace interlock::store
