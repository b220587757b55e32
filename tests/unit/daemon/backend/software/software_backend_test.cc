// The software backend against a model that tries every row, over random histories.
#include "daemon/backend/software/software_backend.h"

#include <map>
#include <random>
#include <tuple>

#include "model/program/memory.h"
#include "tests/conformance/conformance.h"
#include "tests/lib/support/support.h"
#include "tests/unit/daemon/backend/software/sample_programs.h"

namespace interlock::test {

struct SoftwareSubject : BackendSubject {
  std::unique_ptr<Backend> MakeBackend() override { return MakeSoftwareBackend(); }
};

INSTANTIATE_TEST_SUITE_P(Software, BackendConformance, testing::Values(SubjectFactory([] {
                           return std::make_unique<SoftwareSubject>();
                         })));

namespace {

using enum MatchKind;

// The first table of a sample program in another memory, of 8 rows.
std::unique_ptr<Backend> AddressedBackend(MatchKind kind, Memory memory,
                                          std::shared_ptr<Program>& program) {
  program = std::make_shared<Program>(*SampleProgram({{NumberField(kind, 8)}}, 8));
  program->device_tables[0].memory = memory;
  std::unique_ptr<Backend> backend = MakeSoftwareBackend();
  ThrowIfError(backend->Load(program));
  return backend;
}

Status WriteAt(Backend& backend, Write write, uint32_t address) {
  write.address = address;
  return backend.Apply({&write, 1}).status;
}

TEST(AddressedMemory, InATcamTheLowestAddressWinsWhateverThePriority) {
  std::shared_ptr<Program> program;
  const auto backend = AddressedBackend(kTernary, {MemoryKind::kTcam}, program);
  const auto any = [](int priority) { return NumberBytes(priority, 6); };
  ASSERT_OK(WriteAt(*backend, Insert(kFirstTable, any(9), 9), 5));
  ASSERT_OK(WriteAt(*backend, Insert(kFirstTable, any(1), 1), 2));
  const Matched matched =
      Must(backend->capabilities().lookup->Match(kFirstTable, {{NumberBytes(7, 1)}}));
  EXPECT_EQ(matched.call, SetNumber(1));
  EXPECT_EQ(matched.key, any(1));
  EXPECT_ERROR(WriteAt(*backend, Insert(kFirstTable, any(3), 3), 2), kAlreadyExists, "address 2");
  EXPECT_ERROR(WriteAt(*backend, Insert(kFirstTable, any(3), 3), 8), kInvalidArgument,
               "no address");
  EXPECT_ERROR(WriteAt(*backend, Delete(kFirstTable, any(9), 9), 2), kNotFound, "address 2");
}

TEST(AddressedMemory, AHashRowStandsOnlyInItsBucketsAndOutlivesItsOriginal) {
  std::shared_ptr<Program> program;
  const auto backend = AddressedBackend(kExact, {MemoryKind::kHash, 2, 1}, program);
  const Bytes key = NumberBytes(7, 1);
  const uint32_t first = BucketAddress(program->device_tables[0], key, 0);
  const uint32_t second = BucketAddress(program->device_tables[0], key, 1);
  EXPECT_ERROR(WriteAt(*backend, Insert(kFirstTable, key, 1), first ^ 1), kInvalidArgument,
               "no address");
  ASSERT_OK(WriteAt(*backend, Insert(kFirstTable, key, 1), first));
  ASSERT_OK(WriteAt(*backend, Insert(kFirstTable, key, 1), second));
  ASSERT_OK(WriteAt(*backend, Delete(kFirstTable, key, 1), first));
  EXPECT_EQ(Must(backend->capabilities().lookup->Match(kFirstTable, {{key}})).key, key);
  ASSERT_OK(WriteAt(*backend, Delete(kFirstTable, key, 1), second));
  EXPECT_EQ(Must(backend->capabilities().lookup->Match(kFirstTable, {{key}})).key, "");
}

struct ModelRow {
  Match match;
  Row row;
};
using Model = std::map<Bytes, ModelRow>;

Bytes And(Bytes value, const Bytes& mask) {
  for (size_t i = 0; i < value.size(); ++i) value[i] &= mask[i];
  return value;
}

bool FieldMatches(const KeyField& field, const FieldMatch& match, const Bytes& value) {
  if (match.any) return true;
  if (field.kind == kLpm) return And(value, PrefixMask(field, match.prefix_length)) == match.value;
  if (field.kind == kTernary) return And(value, match.operand) == match.value;
  if (field.kind == kRange) return match.value <= value && value <= match.operand;
  return value == match.value;
}

// The default has the empty key and no precedence, so it is the last resort.
Model::const_iterator BestRow(const TableShape& table, const Model& model,
                              const std::vector<Bytes>& values) {
  const auto rank = [&](Model::const_iterator row) {
    return std::tuple(row->first.empty(), -Precedence(table, row->first),
                      row->second.row.insert_order);
  };
  auto best = model.begin();
  for (auto row = std::next(best); row != model.end(); ++row) {
    bool matches = true;
    for (size_t i = 0; matches && i < values.size(); ++i) {
      matches = FieldMatches(table.key[i], row->second.match.fields[i], values[i]);
    }
    if (matches && rank(row) < rank(best)) best = row;
  }
  return best;
}

class History {
 public:
  History(const std::vector<KeyField>& key, uint64_t seed)
      : random_(seed), program_(SampleProgram({key})), table_((*program_)[kFirstTable]) {
    ThrowIfError(backend_->Load(program_));
  }

  // Grows the table and empties it, twice, with holds on the way.
  void Run() {
    constexpr int kPhaseSteps = 250;
    for (int step = 0; step < 4 * kPhaseSteps; ++step) {
      if (Below(20) == 0) ToggleHold();
      const Write write = NextWrite(step / kPhaseSteps % 2 == 0);
      ASSERT_OK(backend_->Apply({&write, 1}).status);
      for (int i = 0; i < 3; ++i) ASSERT_NO_FATAL_FAILURE(CheckLookup()) << "step " << step;
    }
    const SharedMap rows = Must(backend_->Read(kFirstTable));
    EXPECT_EQ(rows.size(), model_.size());
    for (const auto& [key, kept] : model_) EXPECT_EQ(rows.Find(key), EncodeRow(kept.row));
  }

 private:
  size_t Below(size_t bound) { return random_() % bound; }

  void ToggleHold() {
    if (held_) {
      backend_->capabilities().hold->Release();
      held_.reset();
    } else {
      backend_->capabilities().hold->Hold();
      held_ = model_;
    }
  }

  // Numbers lie a bit or two away from one pattern, so that rows overlap at any width.
  Bytes Value(const Field& field) {
    static constexpr const char* kStrings[] = {"", "0", "7", "07", "1023", "1022", "a", "b", "c"};
    if (field.is_string) return kStrings[Below(std::size(kStrings))];
    Bytes value = And(Bytes(field.bytes(), '\xa6'), AllOnes(field));
    for (size_t flips = Below(3); flips > 0; --flips) {
      const size_t bit = Below(field.bits);
      value[value.size() - 1 - bit / 8] ^= static_cast<char>(1 << bit % 8);
    }
    return value;
  }

  FieldMatch RandomMatch(const KeyField& field) {
    if (field.kind != kExact && Below(8) == 0) return {};
    FieldMatch match = Exactly(Value(field));
    if (field.kind == kLpm) {
      match.prefix_length = Below(4) == 0 ? field.bits : static_cast<int>(Below(field.bits + 1));
      match.value = And(match.value, PrefixMask(field, match.prefix_length));
    } else if (field.kind == kTernary) {
      match.operand = Value(field);
      match.value = And(match.value, match.operand);
    } else if (field.kind == kRange) {
      match.operand = Value(field);
      if (match.operand < match.value) std::swap(match.value, match.operand);
    }
    return match;
  }

  Row RandomRow() {
    if (Below(8) == 0) return {{}, Below(3)};
    if (Below(2) == 0) return {SetNumber(random_()), Below(3)};
    const Action& action = (*program_)[kSetMany];
    std::vector<Bytes> values;
    values.reserve(action.params.size());
    for (const Field& param : action.params) values.push_back(Value(param));
    return {{kSetMany, PackParams(action, values)}, Below(3)};
  }

  Write NextWrite(bool growing) {
    Match match{.priority = table_.prioritised ? 1 + static_cast<int32_t>(Below(6)) : 0};
    for (const KeyField& field : table_.key) match.fields.push_back(RandomMatch(field));
    Write write{kFirstTable, Must(PackKey(table_, match))};
    if (Below(10) < (growing ? 3 : 9)) {
      write.key = std::next(model_.begin(), Below(model_.size()))->first;
    }
    const auto [row, added] = model_.try_emplace(write.key, ModelRow{match});
    if (!added) write.before = row->second.row;
    if (added || write.key.empty() || Below(4) < (growing ? 3 : 1)) {
      write.after = row->second.row = RandomRow();
    } else {
      model_.erase(row);
    }
    return write;
  }

  void CheckLookup() {
    const Model& seen = held_ ? *held_ : model_;
    // Start from a row, since a random key seldom matches one that has several fields.
    const Match& near = std::next(seen.begin(), Below(seen.size()))->second.match;
    std::vector<Bytes> values;
    for (size_t i = 0; i < table_.key.size(); ++i) {
      const bool copy = !near.fields.empty() && !near.fields[i].any && Below(3) != 0;
      values.push_back(copy ? near.fields[i].value : Value(table_.key[i]));
    }
    const auto best = BestRow(table_, seen, values);
    const Matched matched = Must(backend_->capabilities().lookup->Match(kFirstTable, values));
    ASSERT_EQ(matched.key, best->first);
    ASSERT_EQ(matched.call, best->second.row.call);
  }

  std::mt19937_64 random_;
  std::shared_ptr<const Program> program_;
  const TableShape& table_;
  std::unique_ptr<Backend> backend_ = MakeSoftwareBackend();
  Model model_ = {{"", {{}, {SetNumber(0)}}}};
  std::optional<Model> held_;  // What packets see during a hold.
};

class AnyWidth : public testing::TestWithParam<int> {
 protected:
  static KeyField Of(MatchKind kind) { return NumberField(kind, GetParam()); }
};
INSTANTIATE_TEST_SUITE_P(Bits, AnyWidth, testing::Values(1, 9, 32, 48, 64, 65, 128, 300));

TEST_P(AnyWidth, Exact) { History({Of(kExact)}, Seed()).Run(); }
TEST_P(AnyWidth, Lpm) { History({Of(kLpm)}, Seed()).Run(); }
TEST_P(AnyWidth, Ternary) { History({Of(kTernary)}, Seed()).Run(); }
TEST_P(AnyWidth, Range) { History({Of(kRange)}, Seed()).Run(); }
TEST_P(AnyWidth, Optional) { History({Of(kOptional)}, Seed()).Run(); }
TEST_P(AnyWidth, LpmBetweenExactFields) {
  History({NumberField(kExact, 2), Of(kLpm), StringField(kExact, 0)}, Seed()).Run();
}
TEST_P(AnyWidth, EveryKindTogether) {
  History({Of(kRange), Of(kLpm), NumberField(kExact, 1), Of(kTernary), Of(kOptional), Of(kRange)},
          Seed())
      .Run();
}

TEST(Strings, Exact) { History({StringField(kExact, 10), StringField(kExact, 0)}, Seed()).Run(); }
TEST(Strings, Optional) {
  History({StringField(kOptional, 10), StringField(kOptional, 300)}, Seed()).Run();
}

TEST(Strings, ANarrowFieldHoldsAsManyAsItHasValues) {
  const auto program = SampleProgram({{StringField(kExact, 2)}});
  const auto key = [&](const char* text) {
    return Must(PackKey((*program)[kFirstTable], {{Exactly(text)}}));
  };
  const auto backend = MakeSoftwareBackend();
  ASSERT_OK(backend->Load(program));
  for (const char* text : {"", "a", "b", "c"}) {
    ASSERT_OK(backend->Apply(Batch{Insert(kFirstTable, key(text), 1)}).status);
  }
  const Write fifth = Insert(kFirstTable, key("d"), 2);
  EXPECT_ERROR(backend->Apply(Batch{fifth}).status, kResourceExhausted, "none is left for \"d\"");
  EXPECT_EQ(Must(backend->capabilities().lookup->Match(kFirstTable, std::vector<Bytes>{"d"})).key,
            "");
  ASSERT_OK(backend->Apply(Batch{Delete(kFirstTable, key("b"), 1), fifth}).status);
  EXPECT_EQ(Must(backend->capabilities().lookup->Match(kFirstTable, std::vector<Bytes>{"d"})).key,
            key("d"));
  EXPECT_EQ(Must(backend->capabilities().lookup->Match(kFirstTable, std::vector<Bytes>{"b"})).key,
            "");
}

}  // namespace
}  // namespace interlock::test
