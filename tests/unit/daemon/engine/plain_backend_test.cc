// A backend with no optional interface, which describes its features itself.

#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/engine.h"
#include "model/loader/loader.h"
#include "model/program/names.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/lib/fixture/example.h"
#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

class PlainBackend final : public Backend {
 public:
  PlainBackend(Backend& tables, DeviceFeatures features) : tables_(tables), features_(features) {}

  StatusOr<DeviceTraits> Describe(const Program& /*program*/) override {
    return DeviceTraits{.features = features_};
  }
  Status Load(std::shared_ptr<const Program> program) override {
    ProgramFiles files = program->files;
    files.device = DeviceTraits::BuiltIn();
    return tables_.Load(Must(LoadProgram(files)));
  }
  Applied Apply(std::span<const Write> batch) override { return tables_.Apply(batch); }
  void Drain() override {}
  StatusOr<SharedMap> Read(DeviceTableIndex table) override { return tables_.Read(table); }

 private:
  Backend& tables_;
  const DeviceFeatures features_;
};

class PlainDevice : public testing::Test {
 protected:
  StatusOr<std::unique_ptr<Engine>> Start(DeviceFeatures features) {
    return Engine::Open(Must(store::OpenJournal(folder_.path())),
                        std::make_unique<PlainBackend>(*tables_, features),
                        LoadExample("router", "[tables.acl]\nmemory = 'tcam'"),
                        {.unix_time_us = [] { return 1; }});
  }

  TempFolder folder_;
  const std::unique_ptr<Backend> tables_ = MakeSoftwareBackend();
};

TEST_F(PlainDevice, HasATcamOnlyIfItSaysSoAndThatIsStored) {
  EXPECT_ERROR(Start({}), kUnimplemented, "an addressed memory");
  const DeviceFeatures features{.addressed_memories = true, .meter_fractions = true};
  EXPECT_OK(Start(features));
  const std::shared_ptr<const State> state = Must(Start(features))->state();
  EXPECT_EQ(state->revision(), 0);
  EXPECT_TRUE(state->program()->files.device.features == features);
}

TEST_F(PlainDevice, IsSearchedAsThePacketsWouldSearchIt) {
  const std::unique_ptr<Engine> engine = Must(Start({.addressed_memories = true}));
  const auto program = engine->state()->program();
  const auto rule = [](int priority, const char* ports) {
    return fmt::format(
        "{{'op': 'insert', 'entry': {{'table': 'acl', 'match': {{'dst_port': '{}'}}, 'priority': "
        "{}, 'action': 'drop'}}}}",
        ports, priority);
  };
  Must(engine->Transact(
      Parse(program, rule(1, "10->200") + "," + rule(5, "60->70") + "," + rule(3, "0->64"))));
  const TableIndex acl = Must(FindTable(*program, "acl"));
  for (uint64_t port = 0; port < 256; ++port) {
    std::vector<Bytes> key;
    for (const KeyField& field : (*program)[acl].key)
      key.push_back(NumberBytes(field.kind == MatchKind::kRange ? port : 0, field.bytes()));
    const LookupStep found = Must(engine->Lookup({program, acl, key})).at(0);
    EXPECT_EQ(found.hit, port <= 200);
    EXPECT_EQ(found.key, Must(tables_->capabilities().lookup->Match(found.table, key)).key) << port;
  }
}

}  // namespace
}  // namespace interlock::test
