#include "tests/unit/software/conformance.h"

#include <map>

#include "tests/support/support.h"
#include "tests/unit/software/sample_programs.h"

namespace interlock::test {
namespace {

using Numbers = std::map<Bytes, uint64_t>;

std::shared_ptr<const Program> TwoSmallTables(const std::string& version) {
  const KeyField field = NumberField(MatchKind::kExact, 8);
  return SampleProgram({{field}, {field}}, 3, version);
}

Numbers NumbersIn(const StatusOr<SharedMap>& rows) {
  ThrowIfError(rows.status());
  Numbers numbers;
  for (auto row = rows->Seek(); row.valid(); row.Next()) {
    numbers[Bytes(row.key())] = ReadNumber(DecodeRow(row.value()).call.params);
  }
  return numbers;
}

}  // namespace

void BackendConformance::SetUp() { ASSERT_OK(backend_->Load(TwoSmallTables("1"))); }

uint64_t BackendConformance::NumberFor(DeviceTableIndex table, const Bytes& key) {
  return ReadNumber(Must(backend_->Match(table, {&key, 1})).call.params);
}

TEST_P(BackendConformance, InsertsModifiesAndDeletesInOneTableOnly) {
  ASSERT_OK(ApplyOne(Insert(kFirstTable, "a", 1)));
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 1);
  EXPECT_EQ(NumberFor(kSecondTable, "a"), 0);
  ASSERT_OK(ApplyOne(Modify(kFirstTable, "a", 1, 2)));
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 2);
  EXPECT_EQ(NumbersIn(backend_->Read(kFirstTable)), (Numbers{{"", 0}, {"a", 2}}));
  ASSERT_OK(ApplyOne(Delete(kFirstTable, "a", 2)));
  backend_->Drain();
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 0);
  EXPECT_EQ(NumbersIn(backend_->Read(kFirstTable)), (Numbers{{"", 0}}));
}

TEST_P(BackendConformance, AMissGivesTheDefaultWhichCanOnlyBeModified) {
  ASSERT_OK(ApplyOne(Modify(kFirstTable, "", 0, 7)));
  EXPECT_FALSE(ApplyOne(Delete(kFirstTable, "", 7)).ok());
  EXPECT_FALSE(ApplyOne(Insert(kFirstTable, "", 8)).ok());
  const Matched matched = Must(backend_->Match(kFirstTable, std::vector<Bytes>{"a"}));
  EXPECT_EQ(matched.key, "");
  EXPECT_EQ(matched.call, SetNumber(7));
}

TEST_P(BackendConformance, RefusesWritesThatContradictItsRows) {
  ASSERT_OK(ApplyOne(Insert(kFirstTable, "a", 1)));
  EXPECT_ERROR(ApplyOne(Insert(kFirstTable, "a", 2)), kAlreadyExists, "t1");
  EXPECT_ERROR(ApplyOne(Modify(kFirstTable, "b", 1, 2)), kNotFound, "t1");
  EXPECT_ERROR(ApplyOne(Delete(kFirstTable, "b", 1)), kNotFound, "t1");
  EXPECT_EQ(NumbersIn(backend_->Read(kFirstTable)), (Numbers{{"", 0}, {"a", 1}}));
}

TEST_P(BackendConformance, AFullTableRefusesInsertsOnly) {
  for (const char* key : {"a", "b", "c"}) ASSERT_OK(ApplyOne(Insert(kFirstTable, key, 1)));
  EXPECT_ERROR(ApplyOne(Insert(kFirstTable, "d", 1)), kResourceExhausted, "t1");
  EXPECT_OK(ApplyOne(Modify(kFirstTable, "a", 1, 2)));
  EXPECT_OK(ApplyOne(Modify(kFirstTable, "", 0, 2)));
  EXPECT_OK(ApplyOne(Delete(kFirstTable, "b", 1)));
  EXPECT_OK(ApplyOne(Insert(kFirstTable, "d", 1)));
}

TEST_P(BackendConformance, AFailedBatchSaysWhichWritesTookEffect) {
  const Batch batch = {Insert(kFirstTable, "a", 1), Delete(kFirstTable, "b", 1),
                       Insert(kFirstTable, "c", 1)};
  const Applied applied = backend_->Apply(batch);
  ASSERT_FALSE(applied.status.ok());
  ASSERT_TRUE(applied.took_effect);
  const Numbers numbers = NumbersIn(backend_->Read(kFirstTable));
  EXPECT_EQ(*applied.took_effect,
            (std::vector{numbers.contains("a"), false, numbers.contains("c")}));
}

TEST_P(BackendConformance, WhatWasReadDoesNotChange) {
  const StatusOr<SharedMap> before = backend_->Read(kFirstTable);
  ASSERT_OK(ApplyOne(Insert(kFirstTable, "a", 1)));
  EXPECT_EQ(NumbersIn(before), (Numbers{{"", 0}}));
}

TEST_P(BackendConformance, RowsSurviveALoadOfTheSameFilesOnly) {
  ASSERT_OK(ApplyOne(Insert(kFirstTable, "a", 1)));
  ASSERT_OK(backend_->Load(TwoSmallTables("1")));
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 1);
  ASSERT_OK(backend_->Load(TwoSmallTables("2")));
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 0);
  EXPECT_EQ(NumbersIn(backend_->Read(kFirstTable)), (Numbers{{"", 0}}));
}

TEST_P(BackendConformance, RefusesAKeyOrTableThatTheProgramLacks) {
  EXPECT_ERROR(backend_->Match(kFirstTable, {}), kInvalidArgument, "one value for each");
  EXPECT_ERROR(backend_->Match(kFirstTable, std::vector<Bytes>{"ab"}), kOutOfRange, "t1");
  EXPECT_FALSE(backend_->Read(DeviceTableIndex{2}).ok());
  EXPECT_FALSE(GetParam()()->Read(kFirstTable).ok());
}

TEST_P(BackendConformance, AHoldHidesWritesFromPacketsUntilTheRelease) {
  if (!backend_->capabilities().atomic) GTEST_SKIP() << "the backend has no atomic mode";
  ASSERT_OK(ApplyOne(Insert(kFirstTable, "a", 1)));
  backend_->Hold();
  ASSERT_OK(ApplyOne(Delete(kFirstTable, "a", 1)));
  ASSERT_OK(ApplyOne(Insert(kSecondTable, "b", 2)));
  backend_->Drain();
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 1);
  EXPECT_EQ(NumberFor(kSecondTable, "b"), 0);
  EXPECT_EQ(NumbersIn(backend_->Read(kSecondTable)), (Numbers{{"", 0}, {"b", 2}}));
  backend_->Release();
  EXPECT_EQ(NumberFor(kFirstTable, "a"), 0);
  EXPECT_EQ(NumberFor(kSecondTable, "b"), 2);
}

}  // namespace interlock::test
