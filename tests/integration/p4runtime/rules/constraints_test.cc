// Constraints on P4Runtime's writes and configs.

#include <absl/strings/str_replace.h>

#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test::constraints {
namespace {

// `rule` takes the place of the restriction on VLANs.
p4::v1::ForwardingPipelineConfig RestrictedConfig(const std::string& rule = "vlan != 4095") {
  return ConfigOf(absl::StrReplaceAll(ReadFile(ProgramPath("restricted.p4info.txtpb")),
                                      {{"vlan != 0 && vlan != 4095", rule}}),
                  "");
}

std::string Vlan(int vlan) {
  return EntryOf("vlans", Exact(vlan) + Does("action { action_id: $pass }"));
}

class Constraints : public Rig {
 protected:
  Constraints() { Load(RestrictedConfig()); }
};

TEST_F(Constraints, HoldInEachAtomicity) {
  const std::vector<std::string> batch = {
      "INSERT " + Vlan(1), "INSERT " + Vlan(4095),
      "INSERT " + MemberOf("paths", 1, Action("set_source", 0))};
  for (const auto mode : {kRollback, kAtomic}) {
    EXPECT_EQ(CodesOf(p4().Write(batch, mode)),
              (Codes{Code::kAborted, Code::kInvalidArgument, Code::kInvalidArgument}));
  }
  const Reply reply = p4().Write(batch);
  ASSERT_EQ(CodesOf(reply), (Codes{Code::kOk, Code::kInvalidArgument, Code::kInvalidArgument}));
  EXPECT_ERROR(reply.errors[1], kInvalidArgument,
               "`vlan != 4095` (Two ids are reserved.): vlan is 4095");
  EXPECT_TRUE(Reads(kAllEntries, {Vlan(1)}));
}

TEST_F(Constraints, OfASavedConfigHoldForItsWrites) {
  ThrowIfError(p4().SetPipeline(RestrictedConfig("vlan != 7"), SetRequest::VERIFY_AND_SAVE));
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Vlan(4095), "INSERT " + Vlan(7)})),
            (Codes{Code::kOk, Code::kInvalidArgument}));
  EXPECT_EQ(CodesOf(p4().Write({"INSERT " + Vlan(1), "INSERT " + Vlan(4096), "INSERT " + Vlan(7)},
                               kAtomic)),
            (Codes{Code::kAborted, Code::kInvalidArgument, Code::kInvalidArgument}));
  EXPECT_TRUE(Reads(kAllEntries, {Vlan(4095)}));
}

TEST_F(Constraints, RefuseAConfigThatDoesNotParseOrThatTheIntentBreaks) {
  Fill({Vlan(7)});
  for (const auto action : {SetRequest::VERIFY, SetRequest::VERIFY_AND_SAVE,
                            SetRequest::VERIFY_AND_COMMIT, SetRequest::RECONCILE_AND_COMMIT}) {
    EXPECT_ERROR(p4().SetPipeline(RestrictedConfig("vlan = 7"), action), kInvalidArgument,
                 "the entry_restriction of ingress.vlans: line 3, column 8");
  }
  EXPECT_ERROR(p4().SetPipeline(RestrictedConfig("vlan != 7"), SetRequest::RECONCILE_AND_COMMIT),
               kInvalidArgument, "vlan is 7");
  EXPECT_TRUE(Reads(kAllEntries, {Vlan(7)}));
}

}  // namespace
}  // namespace interlock::test::constraints
