#include "tests/conformance/conformance.h"

#include "daemon/backend/best_row.h"
#include "model/loader/loader.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

constexpr DeviceTableIndex kOne{0};
constexpr DeviceTableIndex kTwo{1};
constexpr int kLastKey = 4;
constexpr int kLastCall = 8;

}  // namespace

ProgramFiles BackendSubject::Files(bool other) const {
  std::string p4info = R"(
    actions { preamble { id: 0x01000001 name: "set_number" }
              params { id: 1 name: "number" bitwidth: 32 } })";
  for (int table = 1; table <= (other ? 3 : 2); ++table) {
    p4info += fmt::format(R"(
      tables {{ preamble {{ id: 0x0200000{0} name: "t{0}" }} size: 3
                match_fields {{ id: 1 name: "number" bitwidth: 8 match_type: EXACT }}
                action_refs {{ id: 0x01000001 }} }})",
                          table);
  }
  return {.p4info = p4info};
}

Call BackendSubject::CallOf(const Program& program, int n) const {
  return {program.tables[0].actions[0].action, NumberBytes(n, 4)};
}

void BackendConformance::Load(bool other) {
  ProgramFiles files = subject_->Files(other);
  files.device = Must(backend_->Describe(*Must(LoadProgram(files))));
  program_ = Must(LoadProgram(files));
  ThrowIfError(backend_->Load(program_));
}

Call BackendConformance::CallOf(DeviceTableIndex table, int number) const {
  return number == 0 ? (*program_)[table].initial_default : subject_->CallOf(*program_, number);
}

int BackendConformance::NumberOf(DeviceTableIndex table, const Call& call) const {
  int number = kLastCall;
  while (number >= 0 && CallOf(table, number) != call) --number;
  return number;
}

Write BackendConformance::Change(DeviceTableIndex table, int key, std::optional<int> from,
                                 std::optional<int> to) const {
  Write write{table, key == 0 ? Bytes() : subject_->Key(key)};
  if (from) write.before = Row{CallOf(table, *from)};
  if (to) write.after = Row{CallOf(table, *to)};
  return write;
}

int BackendConformance::NumberFor(DeviceTableIndex table, int key) {
  return NumberOf(table, Must(BestRow(*backend_, *program_, table, subject_->Probe(key))).call);
}

BackendConformance::Numbers BackendConformance::NumbersIn(DeviceTableIndex table,
                                                          const SharedMap& rows) const {
  Numbers numbers;
  for (auto row = rows.Seek(); row.valid(); row.Next()) {
    int key = kLastKey;
    while (key > 0 && subject_->Key(key) != row.key()) --key;
    EXPECT_EQ(key == 0, row.key().empty());
    numbers[key] = NumberOf(table, DecodeRow(row.value()).call);
  }
  return numbers;
}

BackendConformance::Numbers BackendConformance::NumbersIn(DeviceTableIndex table) {
  return NumbersIn(table, Must(backend_->Read(table)));
}

TEST_P(BackendConformance, InsertsModifiesAndDeletesInOneTableOnly) {
  ASSERT_OK(ApplyOne(Insert(kOne, 1, 1)));
  EXPECT_EQ(NumberFor(kOne, 1), 1);
  EXPECT_EQ(NumberFor(kTwo, 1), 0);
  ASSERT_OK(ApplyOne(Change(kOne, 1, 1, 2)));
  EXPECT_EQ(NumberFor(kOne, 1), 2);
  EXPECT_EQ(NumbersIn(kOne), (Numbers{{0, 0}, {1, 2}}));
  ASSERT_OK(ApplyOne(Delete(kOne, 1, 2)));
  backend_->Drain();
  EXPECT_EQ(NumberFor(kOne, 1), 0);
  EXPECT_EQ(NumbersIn(kOne), (Numbers{{0, 0}}));
}

TEST_P(BackendConformance, AMissGivesTheDefaultWhichCanOnlyBeModified) {
  ASSERT_OK(ApplyOne(Change(kOne, 0, 0, 7)));
  EXPECT_FALSE(ApplyOne(Delete(kOne, 0, 7)).ok());
  EXPECT_FALSE(ApplyOne(Insert(kOne, 0, 8)).ok());
  const Matched matched = Must(BestRow(*backend_, *program_, kOne, subject_->Probe(1)));
  EXPECT_EQ(matched.key, "");
  EXPECT_EQ(matched.call, subject_->CallOf(*program_, 7));
}

TEST_P(BackendConformance, RefusesWritesThatContradictItsRows) {
  ASSERT_OK(ApplyOne(Insert(kOne, 1, 1)));
  EXPECT_ERROR(ApplyOne(Insert(kOne, 1, 2)), kAlreadyExists, NameOf(kOne));
  EXPECT_ERROR(ApplyOne(Change(kOne, 2, 1, 2)), kNotFound, NameOf(kOne));
  EXPECT_ERROR(ApplyOne(Delete(kOne, 2, 1)), kNotFound, NameOf(kOne));
  EXPECT_EQ(NumbersIn(kOne), (Numbers{{0, 0}, {1, 1}}));
}

TEST_P(BackendConformance, AFullTableRefusesInsertsOnly) {
  for (const int key : {1, 2, 3}) ASSERT_OK(ApplyOne(Insert(kOne, key, 1)));
  const Status full = ApplyOne(Insert(kOne, 4, 1));
  EXPECT_EQ(full.code(), subject_->FullCode());
  EXPECT_THAT(MessageOf(full), testing::HasSubstr(NameOf(kOne)));
  EXPECT_OK(ApplyOne(Change(kOne, 1, 1, 2)));
  EXPECT_OK(ApplyOne(Change(kOne, 0, 0, 2)));
  EXPECT_OK(ApplyOne(Delete(kOne, 2, 1)));
  EXPECT_OK(ApplyOne(Insert(kOne, 4, 1)));
}

TEST_P(BackendConformance, AFailedBatchSaysWhichWritesTookEffect) {
  const Batch batch = {Insert(kOne, 1, 1), Delete(kOne, 2, 1), Insert(kOne, 3, 1)};
  const Applied applied = backend_->Apply(batch);
  ASSERT_FALSE(applied.status.ok());
  ASSERT_TRUE(applied.took_effect);
  const Numbers numbers = NumbersIn(kOne);
  EXPECT_EQ(*applied.took_effect, (std::vector{numbers.contains(1), false, numbers.contains(3)}));
}

TEST_P(BackendConformance, WhatWasReadDoesNotChange) {
  const SharedMap before = Must(backend_->Read(kOne));
  ASSERT_OK(ApplyOne(Insert(kOne, 1, 1)));
  EXPECT_EQ(NumbersIn(kOne, before), (Numbers{{0, 0}}));
}

TEST_P(BackendConformance, RowsSurviveALoadOfTheSameFilesOnly) {
  ASSERT_OK(ApplyOne(Insert(kOne, 1, 1)));
  Load(false);
  EXPECT_EQ(NumberFor(kOne, 1), 1);
  Load(true);
  EXPECT_EQ(NumberFor(kOne, 1), 0);
  EXPECT_EQ(NumbersIn(kOne), (Numbers{{0, 0}}));
}

TEST_P(BackendConformance, RefusesAKeyOrTableThatTheProgramLacks) {
  EXPECT_ERROR(BestRow(*backend_, *program_, kOne, {}), kInvalidArgument, "one value for each");
  std::vector<Bytes> wide = subject_->Probe(1);
  wide[0].insert(0, "a");
  EXPECT_ERROR(BestRow(*backend_, *program_, kOne, wide), kOutOfRange, NameOf(kOne));
  EXPECT_FALSE(backend_->Read(DeviceTableIndex{999}).ok());
  EXPECT_FALSE(GetParam()()->MakeBackend()->Read(kOne).ok());
}

TEST_P(BackendConformance, AHoldHidesWritesFromPacketsUntilTheRelease) {
  AtomicHold* const hold = backend_->capabilities().hold;
  if (hold == nullptr) GTEST_SKIP() << "the backend has no atomic mode";
  ASSERT_OK(ApplyOne(Insert(kOne, 1, 1)));
  hold->Hold();
  ASSERT_OK(ApplyOne(Delete(kOne, 1, 1)));
  ASSERT_OK(ApplyOne(Insert(kTwo, 2, 2)));
  backend_->Drain();
  EXPECT_EQ(NumberFor(kOne, 1), 1);
  EXPECT_EQ(NumberFor(kTwo, 2), 0);
  EXPECT_EQ(NumbersIn(kTwo), (Numbers{{0, 0}, {2, 2}}));
  hold->Release();
  EXPECT_EQ(NumberFor(kOne, 1), 0);
  EXPECT_EQ(NumberFor(kTwo, 2), 2);
}

}  // namespace interlock::test
