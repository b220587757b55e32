// Rows that stand in two places, and rows that belong to one entry.
#include "daemon/backend/software/software_backend.h"
#include "daemon/backend/software/tables/table_set.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/backend/software/sample_programs.h"

namespace interlock::test::shared_rows {
namespace {

const Bytes kOne = NumberBytes(1, 1);
const Bytes kTwo = NumberBytes(2, 1);

std::shared_ptr<Program> ProgramIn(MemoryKind kind) {
  auto program =
      std::make_shared<Program>(*SampleProgram({{NumberField(MatchKind::kExact, 8)}}, 8));
  DeviceTable& table = program->device_tables[0];
  table.memory = {kind, 2, 4};
  table.hit_index = table.addressed();
  table.direct_counter = true;
  return program;
}

// Each way is one bucket, so any address will do.
Write RowAt(const Bytes& key, std::optional<uint32_t> address, uint32_t number, Bytes owner = "") {
  Write write = Insert(kFirstTable, key, number);
  write.address = address;
  write.after->owner = std::move(owner);
  return write;
}

tables::RowState* CounterOf(tables::TableSet& set, BytesView key) {
  const tables::Direct* direct = set.DirectOf(kFirstTable, key);
  return direct != nullptr ? direct->state.get() : nullptr;
}

TEST(HitIndex, IsAlwaysAnAddressThatHoldsTheRow) {
  for (const MemoryKind kind : {MemoryKind::kHash, MemoryKind::kTcam}) {
    for (const auto& [from, to] : {std::pair<uint32_t, uint32_t>(1, 6), {6, 1}}) {
      const auto backend = MakeSoftwareBackend();
      ASSERT_OK(backend->Load(ProgramIn(kind)));
      const auto after = [&](const Write& write) {
        ThrowIfError(backend->Apply({&write, 1}).status);
        return Must(backend->capabilities().lookup->Match(kFirstTable, {{kOne}}));
      };
      const Write original = RowAt(kOne, from, 7, kTwo);
      const Write copy = RowAt(kOne, to, 8, kTwo);
      EXPECT_EQ(after(original).hit_index, from);
      EXPECT_THAT(after(copy).hit_index, testing::AnyOf(from, to));
      EXPECT_EQ(after(copy.Undo()).hit_index, from);
      after(copy);
      const Matched moved = after(original.Undo());
      EXPECT_EQ(moved.hit_index, to);
      EXPECT_EQ(moved.call, SetNumber(8));
      EXPECT_EQ(moved.key, kOne);
      EXPECT_EQ(DecodeRow(*Must(backend->Read(kFirstTable)).Find(copy.Place())), copy.after);
      EXPECT_EQ(after(copy.Undo()).hit_index, std::nullopt);
    }
  }
}

TEST(HitIndex, APinnedReaderKeepsTheOldAddress) {
  const auto set = Must(tables::TableSet::Make(ProgramIn(MemoryKind::kHash)));
  const uint64_t key = 1;
  ASSERT_OK(set->Apply(RowAt(kOne, 1, 7)));
  tables::Reader reader(set->versions());
  const auto index = [&](tables::Version version) {
    return tables::HitIndexOf(set->program()[kFirstTable],
                              (*set)[kFirstTable].Lookup(&key, version));
  };
  const tables::Version before = reader.Pin();
  CounterOf(*set, kOne)->count[0] = 5;
  ASSERT_OK(set->Apply(RowAt(kOne, 6, 7)));
  ASSERT_OK(set->Apply(RowAt(kOne, 1, 7).Undo()));
  EXPECT_EQ(index(before), 1);
  EXPECT_EQ(index(reader.Pin()), 6);
  EXPECT_EQ(CounterOf(*set, kOne)->count[0], 5);
}

TEST(Owner, SharesItsCounterAmongItsRowsAndWithNoOther) {
  for (const MemoryKind kind : {MemoryKind::kKeyed, MemoryKind::kHash, MemoryKind::kTcam}) {
    const auto set = Must(tables::TableSet::Make(ProgramIn(kind)));
    const auto row = [&](uint32_t key, const Bytes& owner) {
      return RowAt(NumberBytes(key, 1),
                   kind == MemoryKind::kKeyed ? std::nullopt : std::optional(key), 7, owner);
    };
    const auto counter_of_row = [&](uint64_t key) {
      tables::Reader reader(set->versions());
      return (*set)[kFirstTable].Lookup(&key, reader.Pin())->direct()->state.get();
    };
    ASSERT_OK(set->Apply(row(2, kOne)));
    EXPECT_EQ(CounterOf(*set, kTwo), nullptr);
    // Each entry's key is the key of the other's row.
    ASSERT_OK(set->Apply(row(1, kTwo)));
    ASSERT_OK(set->Apply(row(3, kOne)));
    EXPECT_EQ(CounterOf(*set, kOne), counter_of_row(2));
    EXPECT_EQ(CounterOf(*set, kTwo), counter_of_row(1));
    EXPECT_NE(counter_of_row(1), counter_of_row(2));
    counter_of_row(2)->count[0] = 5;
    ASSERT_OK(set->Apply(row(2, kOne).Undo()));
    EXPECT_EQ(counter_of_row(3)->count[0], 5);

    Write handover = row(3, kTwo);
    handover.before = row(3, kOne).after;
    ASSERT_OK(set->Apply(handover));
    EXPECT_EQ(counter_of_row(3), counter_of_row(1));
    EXPECT_EQ(CounterOf(*set, kOne), nullptr);
  }
}

}  // namespace
}  // namespace interlock::test::shared_rows
