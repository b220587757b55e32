// What the backend does to a device that already runs a program and holds rows.

#include <absl/strings/str_replace.h>

#include "model/loader/loader.h"
#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

ProgramFiles RouterFiles() {
  return {.p4info = ReadFile(ExamplePath("router/p4info.txtpb")),
          .pipeline = ReadFile(ExamplePath("router/pipeline.json"))};
}

void ExpectOnlyLoadToBid(uint16_t port) {
  EXPECT_EQ(Must(BackendAt(port)->capabilities().dump->ExistingRows()), "");
  P4Client owner(port);
  ASSERT_OK(owner.Arbitrate());
  ASSERT_OK(owner.SetPipeline(ExampleConfig("router")));
  const std::unique_ptr<Backend> backend = BackendAt(port);
  EXPECT_EQ(Must(backend->capabilities().dump->ExistingRows()), "");
  ASSERT_OK(backend->Describe(*Must(LoadProgram(RouterFiles()))).status());
  EXPECT_ERROR(backend->Check(), kUnavailable, "not taken");
  ASSERT_OK(owner.Insert(
      "packet_replication_engine_entry { multicast_group_entry { multicast_group_id: 6 } }"));
  EXPECT_THAT(Must(backend->capabilities().dump->ExistingRows()),
              HasSubstr("multicast_group_id: 6"));
}

TEST(Takeover, ADeviceIsLookedAtWithoutABid) {
  for (const SwitchKind kind : SwitchKinds()) ExpectOnlyLoadToBid(Switch(kind).port());
  Daemon daemon({});
  ExpectOnlyLoadToBid(daemon.grpc_port());
}

class OverRows : public testing::TestWithParam<SwitchKind> {};

INSTANTIATE_TEST_SUITE_P(Switches, OverRows, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(OverRows, ActionSetsOfAnotherControllerAreShownAndThenReplaced) {
  Switch device(GetParam());
  P4Client owner(device.port());
  ASSERT_OK(owner.Arbitrate());
  ASSERT_OK(owner.SetPipeline(ExampleConfig("selector")));
  ASSERT_OK(owner.Insert(R"(table_entry { table_id: $t match { field_id: 1 exact { value: <1> } }
    action { action_profile_action_set { action_profile_actions {
      weight: 1 action { action_id: $a2 params { param_id: 1 value: <1> } } } } } })"));
  owner.CloseStream();
  EXPECT_THAT(device.Rows(), testing::ElementsAre(HasSubstr("action_profile_action_set")));
  Daemon front(Before(device.port(), ExampleFlags("selector")));
  SendUpdatesOf("selector", front);
  EXPECT_TRUE(front.InSync());
}

TEST_P(OverRows, ExistingRowsCanBeAppliedAgain) {
  for (const char* example : {"router", "tables"}) {
    const Switch device(GetParam());
    Daemon front(Before(device.port(), ExampleFlags(example)));
    SendUpdatesOf(example, front);
    const TempFolder folder;
    WriteFile(folder.path() / "rows.txtpb",
              Must(BackendAt(device.port())->capabilities().dump->ExistingRows()));
    Daemon other(ExampleFlags(example));
    ASSERT_TRUE(Exited(RunClient({"apply", "--url", other.address(), folder.path() / "rows.txtpb"}),
                       0, ""));
    EXPECT_EQ(other.http().Get("/v1/state").Ok().at("entries"),
              front.http().Get("/v1/state").Ok().at("entries"));
  }
}

TEST(Takeover, FilesThatMeanTheSameAreNotPushedAgain) {
  PiDevice device;
  const auto load = [&](ProgramFiles files) {
    const std::unique_ptr<Backend> backend = BackendAt(device.port());
    files.device = Must(backend->Describe(*Must(LoadProgram(files))));
    ThrowIfError(backend->Load(Must(LoadProgram(files))));
    return device.pushes.load();
  };
  const ProgramFiles files = RouterFiles();
  ASSERT_EQ(load(files), 1);
  for (const bool withheld : {false, true}) {
    v1::ForwardingPipelineConfig config = device.config().value();
    if (withheld) config.clear_p4_device_config();
    device.SetConfig(config);
    for (const std::string& pipeline :
         {files.pipeline + "\n", "\xef\xbb\xbf" + files.pipeline,
          absl::StrReplaceAll(files.pipeline, {{"\n", "\r\n"}}), Json::parse(files.pipeline).dump(),
          absl::StrReplaceAll(files.pipeline, {{"\"line\" : ", "\"line\" : 1"}})}) {
      EXPECT_EQ(load({.p4info = "# A comment.\n" + files.p4info, .pipeline = pipeline}), 1);
    }
  }
  ProgramFiles changed = files;
  changed.target = "profiles.ecmp.size = 9";
  changed.cookie = 5;
  changed.epoch = 3;
  EXPECT_EQ(load(changed), 1);
  changed.pipeline = absl::StrReplaceAll(files.pipeline, {{"\"0x0800\"", "\"0x0801\""}});
  EXPECT_EQ(load(changed), 2);
}

}  // namespace
}  // namespace interlock::test
