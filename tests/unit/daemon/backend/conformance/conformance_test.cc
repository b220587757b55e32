// The conformance suite must find the faults that are planted in a sound backend, and name them.

#include "daemon/backend/conformance/conformance.h"

#include "daemon/backend/best_row.h"
#include "daemon/backend/software/software_backend.h"
#include "model/loader/loader.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using Verdict = RuleResult::Verdict;

// Each changes a call to the software backend, or its answer.
struct Faults {
  std::function<void(Capabilities&)> capabilities = [](auto&) {};
  std::function<Status(const Program&)> describe = [](auto&) { return OkStatus(); };
  std::function<void(ProgramFiles&)> load = [](auto&) {};
  std::function<void(Write&)> write = [](auto&) {};
  std::function<void(Applied&)> applied = [](auto&) {};
  std::function<void(SharedMap&)> read = [](auto&) {};
  std::function<void(Matched&)> matched = [](auto&) {};
  std::function<void(SharedMap&)> keyed_read = [](auto&) {};
  bool holds = true;
};

class FlawedBackend final : public Backend, public RowLookup, public AtomicHold, public KeyedRead {
 public:
  explicit FlawedBackend(Faults faults) : faults_(std::move(faults)) {}

  Capabilities capabilities() override {
    Capabilities has = real_->capabilities();
    has.lookup = this;
    has.hold = this;
    has.keyed_read = this;
    faults_.capabilities(has);
    return has;
  }
  StatusOr<DeviceTraits> Describe(const Program& program) override {
    IL_RETURN_IF_ERROR(faults_.describe(program));
    return real_->Describe(program);
  }
  Status Load(std::shared_ptr<const Program> program) override {
    ProgramFiles files = program->files;
    faults_.load(files);
    return real_->Load(Must(LoadProgram(files)));
  }
  Applied Apply(std::span<const Write> batch) override {
    Batch changed(batch.begin(), batch.end());
    for (Write& write : changed) faults_.write(write);
    Applied applied = real_->Apply(changed);
    faults_.applied(applied);
    return applied;
  }
  void Drain() override { real_->Drain(); }
  StatusOr<SharedMap> Read(DeviceTableIndex table) override {
    IL_ASSIGN_OR_RETURN(SharedMap rows, real_->Read(table));
    faults_.read(rows);
    return rows;
  }
  StatusOr<SharedMap> ReadRows(DeviceTableIndex table, std::span<const Bytes>) override {
    IL_ASSIGN_OR_RETURN(SharedMap rows, Read(table));
    faults_.keyed_read(rows);
    return rows;
  }
  StatusOr<Matched> Match(DeviceTableIndex table, std::span<const Bytes> key) override {
    Matched matched = Must(real_->capabilities().lookup->Match(table, key));
    faults_.matched(matched);
    return matched;
  }
  void Hold() override {
    if (faults_.holds) real_->capabilities().hold->Hold();
  }
  void Release() override {
    if (faults_.holds) real_->capabilities().hold->Release();
  }

 private:
  Faults faults_;
  std::unique_ptr<Backend> real_ = MakeSoftwareBackend();
};

struct FlawedSubject : BackendSubject {
  explicit FlawedSubject(Faults planted) : faults(std::move(planted)) {}
  std::unique_ptr<Backend> MakeBackend() override {
    return std::make_unique<FlawedBackend>(faults);
  }
  Faults faults;
};

// The rules with this verdict, and their reasons.
std::string RulesWith(Verdict verdict, const Faults& faults) {
  std::string text;
  for (const RuleResult& result :
       CheckConformance([&] { return std::make_unique<FlawedSubject>(faults); })) {
    if (result.verdict == verdict) text += result.rule + ": " + result.reason + "\n";
  }
  return text;
}

std::string Failures(const Faults& faults) { return RulesWith(Verdict::kFailed, faults); }

TEST(ConformanceSuite, TriesEveryRuleOnABackendThatHasEverything) {
  EXPECT_EQ(Failures({}), "");
  EXPECT_EQ(RulesWith(Verdict::kSkipped, {}), "");
}

TEST(ConformanceSuite, SkipsWhatABackendLacks) {
  const Faults faults = {.capabilities = [](Capabilities& has) { has.lookup = nullptr; },
                         .describe =
                             [](const Program& program) {
                               const bool hash = program.tables[0].memory.kind == MemoryKind::kHash;
                               return hash ? Unimplemented("no hash memory") : OkStatus();
                             }};
  EXPECT_EQ(Failures(faults), "");
  const std::string skipped = RulesWith(Verdict::kSkipped, faults);
  EXPECT_THAT(skipped, HasSubstr("address wins: the backend has no RowLookup"));
  EXPECT_THAT(skipped, HasSubstr("hash memory, a row is found throughout its move: Describe()"));
}

TEST(ConformanceSuite, FindsDeclarationsThatAreNotMet) {
  EXPECT_THAT(Failures({.capabilities = [](Capabilities& has) { has.hold = nullptr; }}),
              HasSubstr("has ports, so it needs a hold"));
  EXPECT_THAT(Failures({.describe =
                            [](const Program& program) {
                              return program.tables[0].hit_index ? Unimplemented("no") : OkStatus();
                            }}),
              HasSubstr("declares hit_indexes, but refuses them"));
  EXPECT_THAT(Failures({.holds = false}), HasSubstr("until the release: the lookup of 0x01 in t1"));
}

TEST(ConformanceSuite, FindsWrongAnswersToWrites) {
  EXPECT_THAT(Failures({.applied = [](Applied& applied) { applied.took_effect.reset(); }}),
              HasSubstr("took_effect must have one flag for each write"));
  EXPECT_THAT(Failures({.applied =
                            [](Applied& applied) {
                              if (applied.took_effect) applied.took_effect->front() = false;
                            }}),
              HasSubstr("took_effect[0] is false, but that write had an effect"));
  const std::string silent = Failures({.applied = [](Applied& applied) { applied = {}; }});
  EXPECT_THAT(silent,
              HasSubstr("inserts only: the last Apply() must fail with RESOURCE_EXHAUSTED"));
  EXPECT_THAT(silent, HasSubstr("can only be modified: the last Apply() must fail"));
  EXPECT_THAT(silent,
              HasSubstr("an address is refused: the last Apply() must fail with NOT_FOUND"));
  EXPECT_THAT(silent, HasSubstr("Apply(insert key 0x04 -> set_number(0x00000001) in t1): OK"));
}

TEST(ConformanceSuite, FindsWrongRows) {
  EXPECT_THAT(Failures({.read = [](SharedMap& rows) { rows.Erase(""); }}),
              HasSubstr("Read() lacks the default"));
  EXPECT_THAT(Failures({.read = [](SharedMap& rows) { rows.Put("x", "nonsense"); }}),
              HasSubstr("has a row under 0x78, where there must be none"));
  EXPECT_THAT(Failures({.write =
                            [](Write& write) {
                              if (write.after) write.after->owner.clear();
                            }}),
              HasSubstr("kept whole at its address: Read() has the value"));
  EXPECT_THAT(
      Failures({.load = [](ProgramFiles& files) { files = FlawedSubject({}).Files(false); }}),
      HasSubstr("until other files are loaded: Read() of t1 has a row"));
  EXPECT_THAT(
      Failures({.load = [loads = 0](ProgramFiles& files) mutable { files.epoch = ++loads; }}),
      HasSubstr("until other files are loaded: Read() lacks key 0x01"));
}

TEST(ConformanceSuite, FindsWhatWouldHarmACluster) {
  const std::string shared =
      Failures({.capabilities = [](Capabilities& has) { has.own_device = false; }});
  EXPECT_THAT(shared, HasSubstr("a device of its own: the last Apply() must fail"));
  EXPECT_THAT(shared, HasSubstr("whatever the epoch: Read() lacks key 0x01"));
  EXPECT_THAT(Failures({.keyed_read = [](SharedMap& rows) { rows.Erase("\x02"); }}),
              HasSubstr("ReadRows() must give the same as Read()"));
}

TEST(ConformanceSuite, FindsWrongAddresses) {
  const std::string reversed = Failures({.write = [](Write& write) {
    if (write.address) write.address = 15 - *write.address;
  }});
  EXPECT_THAT(reversed, HasSubstr("the lowest matching address wins: the lookup of 0x01 in t1"));
  EXPECT_THAT(reversed, HasSubstr("throughout its move: Read() lacks"));
  EXPECT_THAT(Failures({.matched =
                            [](Matched& matched) {
                              if (matched.hit_index) matched.hit_index = 15;
                            }}),
              HasSubstr("a lookup that hit gave hit index 15, but must give hit index 0"));
}

TEST(ConformanceSuite, ASubjectThatThrowsFailsTheProgram) {
  testing::internal::CaptureStdout();
  const int status = RunConformance(
      []() -> std::unique_ptr<BackendSubject> { throw std::runtime_error("no SDK"); });
  EXPECT_THAT(testing::internal::GetCapturedStdout(), HasSubstr(": FAILED\n  no SDK\n"));
  EXPECT_EQ(status, 1);
}

TEST(BestRow, ABackendIsAskedOnlyForAKeyThatFitsItsTable) {
  FlawedSubject subject({.matched = [](Matched&) { ADD_FAILURE() << "the backend was asked"; }});
  const auto program = Must(LoadProgram(subject.Files(false)));
  const auto backend = subject.MakeBackend();
  ASSERT_OK(backend->Load(program));
  EXPECT_ERROR(BestRow(*backend, *program, {}, {}), kInvalidArgument, "one value for each");
  EXPECT_ERROR(BestRow(*backend, *program, {}, std::vector<Bytes>{"ab"}), kOutOfRange, "t1");
}

}  // namespace
}  // namespace interlock::test
