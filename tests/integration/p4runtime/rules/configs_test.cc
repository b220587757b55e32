#include "model/schema/p4runtime/p4config.pb.h"
#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

using Configs = Rig;

std::string Selected(int key) {
  return EntryOf("t", Exact(key) + Does("action_profile_member_id: 1"));
}

TEST_F(Configs, ACallIsTiedToItsClientByItsIdsAlone) {
  Load(SampleConfig());
  P4Client other(daemon_.grpc_port());
  EXPECT_OK(other.Insert(Host(1)));
  p4().election_id = 2;
  EXPECT_ERROR(p4().Insert(Host(2)), kPermissionDenied, "");
}

TEST_F(Configs, SettingChecksDeviceRolePrimaryAndActionInOrder) {
  const auto set = [&] { return p4().SetPipeline(SampleConfig(), SetRequest::UNSPECIFIED); };
  p4().device_id = 1;
  p4().role = "nobody";
  p4().election_id.reset();
  EXPECT_ERROR(set(), kNotFound, "--device-id 1");
  p4().device_id = 0;
  EXPECT_ERROR(set(), kNotFound, "nobody");
  p4().role = "";
  EXPECT_ERROR(set(), kPermissionDenied, "");
  p4().election_id = 1;
  EXPECT_ERROR(set(), kInvalidArgument, "no action");
}

TEST_F(Configs, VerifyChangesNothing) {
  Load(SampleConfig());
  Fill({Host(1)});
  const uint64_t revision = daemon_.Revision();
  EXPECT_OK(p4().SetPipeline(ExampleConfig("router"), SetRequest::VERIFY));
  EXPECT_EQ(daemon_.Revision(), revision);
  EXPECT_TRUE(Reads(kAllEntries, {Host(1)}));
}

TEST_F(Configs, AConfigThatIsMissingOrCannotRunIsRefused) {
  Load(SampleConfig());
  auto garbled = ExampleConfig("router");
  garbled.set_p4_device_config(
      "\x7f"
      "ELF\xff");
  auto mismatched = ExampleConfig("router");
  mismatched.set_p4_device_config(ExampleConfig("tables").p4_device_config());
  for (const auto action : {SetRequest::VERIFY, SetRequest::VERIFY_AND_SAVE,
                            SetRequest::VERIFY_AND_COMMIT, SetRequest::RECONCILE_AND_COMMIT}) {
    EXPECT_ERROR(p4().SetPipeline(std::nullopt, action), kInvalidArgument, "P4Info");
    EXPECT_ERROR(p4().SetPipeline(garbled, action), kInvalidArgument, "pipeline");
    EXPECT_ERROR(p4().SetPipeline(mismatched, action), kInvalidArgument, "");
  }
  EXPECT_OK(p4().Insert(Host(1)));
}

TEST_F(Configs, ASavedConfigTakesReadsAndWritesUntilCommitInstallsIt) {
  Load(SampleConfig());
  Fill({Host(1)});
  ASSERT_OK(p4().SetPipeline(ExampleConfig("selector"), SetRequest::VERIFY_AND_SAVE));
  Fill({MemberOf("p", 1, Action("a2", 7))});
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Selected(1), "INSERT " + Selected(1)})),
            (Codes{Code::kOk, Code::kAlreadyExists}));
  KillAndRestart();
  Fill({Selected(2)});
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {Selected(1), Selected(2)}));
  EXPECT_EQ(daemon_.RowsIn("hosts"), 1);

  EXPECT_ERROR(p4().SetPipeline(SampleConfig(), SetRequest::COMMIT), kInvalidArgument, "leave");
  ASSERT_OK(p4().SetPipeline(std::nullopt, SetRequest::COMMIT));
  EXPECT_EQ(Inject(Probe(2))["steps"][0]["hit"], true);
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {Selected(1), Selected(2)}));
  EXPECT_ERROR(p4().SetPipeline(std::nullopt, SetRequest::COMMIT), kNotFound, "VERIFY_AND_SAVE");
}

TEST_F(Configs, ALaterConfigDropsTheSavedOneWithItsWrites) {
  ASSERT_OK(p4().SetPipeline(SampleConfig(), SetRequest::VERIFY_AND_SAVE));
  Fill({Host(1), Host(2)});
  ASSERT_OK(p4().SetPipeline(SampleConfig(), SetRequest::VERIFY_AND_SAVE));
  Fill({Host(3)});
  KillAndRestart();
  EXPECT_TRUE(Reads(kAllEntries, {Host(3)}));
  Load(ExampleConfig("selector"));
  KillAndRestart();
  EXPECT_ERROR(p4().SetPipeline(std::nullopt, SetRequest::COMMIT), kNotFound, "");
}

TEST_F(Configs, CommittingTheSameConfigWipesEverything) {
  Load(ExampleConfig("tables"));
  const std::string cell = "register_entry { register_id: $totals index { index: 1 } ";
  Fill({EntryOf("prefixes", Exact(1) + Does(Action("add", 1)))});
  ASSERT_OK(p4().Modify(cell + "data { bitstring: <9> } }"));
  Load(ExampleConfig("tables"));
  EXPECT_TRUE(Reads(EntryOf("prefixes"), {}));
  EXPECT_TRUE(Reads(cell + "}", {cell + "data { bitstring: <0> } }"}));
}

TEST_F(Configs, ReconcileKeepsWhatFitsOrNamesWhatDoesNot) {
  Load(SampleConfig());
  const std::string remarked = EntryOf("hosts", Exact(300) + Sends(1) + " metadata: 'mine'");
  Fill({remarked});
  auto changed = SampleConfig();
  p4::config::v1::Table& hosts = *changed.mutable_p4info()->mutable_tables(0);
  hosts.mutable_preamble()->set_id(0x02000099);
  hosts.mutable_match_fields(0)->set_bitwidth(8);
  EXPECT_ERROR(p4().SetPipeline(changed, SetRequest::RECONCILE_AND_COMMIT), kInvalidArgument,
               "of hosts");
  EXPECT_TRUE(Reads(kAllEntries, {remarked}));
  hosts.mutable_match_fields(0)->set_bitwidth(16);
  ASSERT_OK(p4().SetPipeline(changed, SetRequest::RECONCILE_AND_COMMIT));
  EXPECT_EQ(p4().Id("hosts"), 0x02000099);
  EXPECT_TRUE(Reads(kAllEntries, {remarked}));
}

TEST_F(Configs, ReconcilingTheProgramThatCameAsTextChangesNothing) {
  daemon_.LoadExample("tables", "");
  daemon_.http().Put("/v1/registers/totals", R"({"index": 1, "value": 9})").Ok();
  const uint64_t revision = daemon_.Revision();
  ASSERT_OK(p4().SetPipeline(ExampleConfig("tables"), SetRequest::RECONCILE_AND_COMMIT));
  EXPECT_EQ(daemon_.Revision(), revision);
  EXPECT_EQ(Rest("/v1/registers/totals").at("cells").at(1).at("value"), "0x9");
}

TEST_F(Configs, GettingNeedsNoPrimaryAndNoPipeline) {
  P4Client other(daemon_.grpc_port());
  EXPECT_FALSE(Must(other.GetPipeline()).has_config());
  other.device_id = 7;
  EXPECT_ERROR(other.GetPipeline(), kNotFound, "--device-id");
}

TEST_F(Configs, GettingFillsOnlyThePartsAskedFor) {
  auto config = ExampleConfig("router");
  Load(config);
  EXPECT_FALSE(Must(p4().GetPipeline()).config().has_cookie());
  config.mutable_cookie()->set_cookie(0);
  Load(config);
  KillAndRestart();
  EXPECT_EQ(Must(p4().GetPipeline()).config().DebugString(), config.DebugString());
  for (const auto type : {GetRequest::COOKIE_ONLY, GetRequest::P4INFO_AND_COOKIE,
                          GetRequest::DEVICE_CONFIG_AND_COOKIE}) {
    const auto got = Must(p4().GetPipeline(type)).config();
    EXPECT_TRUE(got.has_cookie());
    EXPECT_EQ(got.has_p4info(), type == GetRequest::P4INFO_AND_COOKIE);
    EXPECT_EQ(!got.p4_device_config().empty(), type == GetRequest::DEVICE_CONFIG_AND_COOKIE);
  }
}

TEST_F(Configs, TheTutorialsWrapperIsTakenOff) {
  auto config = ExampleConfig("router");
  p4::tmp::P4DeviceConfig wrapper;
  wrapper.set_reassign(true);
  wrapper.set_device_data(config.p4_device_config());
  config.set_p4_device_config(wrapper.SerializeAsString());
  Load(config);
  EXPECT_EQ(Must(p4().GetPipeline()).config().p4_device_config(), wrapper.device_data());
}

TEST_F(Configs, TheTargetFileStaysWhileItFits) {
  daemon_.LoadExample("selector", "profiles.p.layout = 3");
  Load(ExampleConfig("selector"));
  EXPECT_EQ(Rest("/v1/program")["profiles"][0]["layout"], 3);
  Load(ExampleConfig("router"));
  EXPECT_EQ(Rest("/v1/program")["profiles"][0]["layout"], 2);
  EXPECT_THAT(daemon_.process().Errors(), testing::HasSubstr("without the target file"));
}

TEST_F(Configs, AReconcileIntoAnotherLayoutKeepsEveryGroupsPackets) {
  daemon_.LoadExample("selector", "profiles.p.layout = 3");
  for (const int n : {1, 2}) {
    Fill({MemberOf("p", n, Action("a2", n)), GroupOf("p", n, GroupMemberOf(n, 1)),
          EntryOf("t", Exact(n) + Does(fmt::format("action_profile_group_id: {}", n)))});
  }
  const TempFolder folder;
  const std::filesystem::path target = folder.path() / "target.toml";
  for (const int layout : {1, 3, 2, 1, 2, 3}) {
    WriteFile(target, fmt::format("profiles.p.layout = {}", layout));
    daemon_.Restart({"--target", target});
    Connect();
    EXPECT_NE(Rest("/v1/program")["profiles"][0]["layout"], layout);
    ASSERT_OK(p4().SetPipeline(ExampleConfig("selector"), SetRequest::RECONCILE_AND_COMMIT));
    EXPECT_EQ(Rest("/v1/program")["profiles"][0]["layout"], layout);
    for (const int n : {1, 2}) {
      const std::string out = Inject(Probe(n)).at("out").at(0).at("packet");
      EXPECT_EQ(std::stoi(out.substr(44, 8), nullptr, 16), n) << "in layout " << layout;
    }
  }
}

TEST_F(Configs, IdsMustBeUniqueAndKnown) {
  auto twice = SampleConfig();
  twice.mutable_p4info()->mutable_tables(1)->mutable_preamble()->set_id(0x02000001);
  EXPECT_ERROR(p4().SetPipeline(twice), kInvalidArgument, "id");
  Load(SampleConfig());
  for (const char* entity :
       {"table_entry {}", "table_entry { table_id: 9 }", "table_entry { table_id: $policer }",
        "action_profile_member { member_id: 1 }", "action_profile_group { action_profile_id: 9 }",
        "meter_entry {}", "counter_entry {}", "register_entry { register_id: 9 }",
        "direct_counter_entry {}", "direct_meter_entry {}", "value_set_entry {}",
        "digest_entry {}"})
    EXPECT_ERROR(p4().Modify(entity), kInvalidArgument, "the P4Info has no") << entity;
}

TEST_F(Configs, CapabilitiesGiveTheVersion) {
  p4::v1::CapabilitiesRequest request;
  p4::v1::CapabilitiesResponse response;
  EXPECT_OK(FromGrpc(p4().stub().Capabilities(p4().Context().get(), request, &response)));
  EXPECT_EQ(response.p4runtime_api_version(), "1.5.0");
  request.set_device_id(3);
  EXPECT_ERROR(FromGrpc(p4().stub().Capabilities(p4().Context().get(), request, &response)),
               kNotFound, "device");
}

}  // namespace
}  // namespace interlock::test
