// One daemon in front of another.

#include <csignal>
#include <set>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/pi_server.h"
#include "tests/integration/p4runtime/client/client.h"

namespace interlock::test {
namespace {

// The front daemon's example, and the device's, if it has one to begin with.
using Pairing = std::pair<std::string, std::string>;

class Pairings : public testing::TestWithParam<Pairing> {};

TEST_P(Pairings, GiveTheVectorsThroughARestartAndAWipe) {
  const auto& [ours, theirs] = GetParam();
  std::optional<Daemon> device(theirs.empty() ? Arguments() : ExampleFlags(theirs));
  const uint16_t port = device->grpc_port();
  Daemon front(Before(port, ExampleFlags(ours)));
  SendUpdatesOf(ours, front);
  EXPECT_TRUE(front.InSync());
  ExpectPacketsOf(ours, *device);
  const Json held = device->http().Get("/v1/state").Ok();
  if (!theirs.empty()) {
    EXPECT_EQ(held.at("members").empty(), theirs != ours);
  }

  front.Restart(Before(port));
  EXPECT_TRUE(Healthy(front));
  EXPECT_EQ(device->http().Get("/v1/state").Ok(), held);  // With its revision.

  device.reset();
  ASSERT_TRUE(Ails(front, "127.0.0.1"));
  device.emplace(Arguments{"--grpc", fmt::format("127.0.0.1:{}", port)});
  ASSERT_TRUE(Eventually([&] { return Healthy(front); }));
  EXPECT_EQ(device->http().Get("/v1/state").Ok().at("entries").size(), held.at("entries").size());
  ExpectPacketsOf(ours, *device);
}

INSTANTIATE_TEST_SUITE_P(Examples, Pairings,
                         testing::Values(Pairing("profile", "lowered_profile"),
                                         Pairing("selector", "lowered_1"),
                                         Pairing("selector", "lowered_2"),
                                         Pairing("selector", "lowered_3"), Pairing("profile", ""),
                                         Pairing("selector", "selector"), Pairing("router", ""),
                                         Pairing("tables", ""), Pairing("replication", "")),
                         [](const auto& test) {
                           return test.param.first + "_on_" +
                                  (test.param.second.empty() ? "nothing" : test.param.second);
                         });

std::string Numbered(std::string_view op, int id) {
  return fmt::format(
      "{{'op': '{0}', 'member': {{'profile': 'p', 'id': {1}, 'action': 'a2', 'params': {{'x': "
      "{1}}}}}}}",
      op, id);
}

// A group, and the entry with its id as the key.
std::string UsedGroup(std::string_view op, int id, std::string_view members) {
  return fmt::format(
      "{{'op': '{0}', 'group': {{'profile': 'p', 'id': {1}, 'members': [{2}]}}}},"
      "{{'op': '{0}', 'entry': {{'table': 't', 'match': {{'key': {1}}}, 'group': {1}}}}}",
      op, id, members);
}

int ProbeX(Daemon& device, int key, int hash) {
  const Json packet = {{"port", 0},
                       {"packet", fmt::format("{:028x}{:08x}{:08x}{:016x}", 0, key, hash, 0)}};
  const std::string out =
      device.http().Post("/v1/packets", packet.dump()).Ok().at("out").at(0).at("packet");
  return std::stoi(out.substr(44, 8), nullptr, 16);
}

class KilledFront : public testing::TestWithParam<std::string> {
 protected:
  // The members of group n are from 10n to 10n + 9.
  void ExpectNoHarm() {
    for (int group = 1; group <= 3; ++group) {
      for (int hash = 0; hash < 5; ++hash) EXPECT_EQ(ProbeX(device_, group, hash) / 10, group);
    }
  }

  Daemon device_{ExampleFlags(GetParam())};
  Relay relay_{device_.grpc_port()};
};

TEST_P(KilledFront, FinishesFromAnyWriteAndHarmsNoPacket) {
  Daemon front(Before(relay_.port()));
  front.LoadExample("selector", "profiles.p.slot_rows = 10");
  for (const int id : {10, 11, 12, 13, 14, 20, 21, 22, 30, 31, 40})
    front.Transact(Numbered("insert", id)).Ok();
  int passed = 0;
  for (bool killed = true; killed && !HasFailure(); ++passed) {
    SCOPED_TRACE(passed);
    front
        .Transact(All(UsedGroup("insert", 1, "10, 11"), UsedGroup("insert", 2, "20, 21, 22"),
                      UsedGroup("insert", 3, "30, 31")))
        .Ok();
    int left = passed;
    killed = false;
    relay_.SetGate([&] {
      ExpectNoHarm();
      if (left-- > 0) return OkStatus();
      if (!std::exchange(killed, true)) front.process().Signal(SIGKILL);
      return Unavailable("the front daemon is gone");
    });
    // In layout 3, the other two groups must slide to make way.
    front.Transact(All(Numbered("delete", 40), UsedGroup("modify", 1, "14, 13, 12, 11, 10")));
    relay_.SetGate([&] {
      ExpectNoHarm();
      return OkStatus();
    });
    front.Restart(Before(relay_.port()));
    relay_.SetGate(OkStatus);
    EXPECT_TRUE(front.InSync());
    ExpectNoHarm();
    std::set<int> reached;
    for (int hash = 0; hash < 5; ++hash) reached.insert(ProbeX(device_, 1, hash));
    EXPECT_EQ(reached, (std::set{10, 11, 12, 13, 14}));
    front
        .Transact(All(Numbered("insert", 40), UsedGroup("delete", 1, ""),
                      UsedGroup("delete", 2, ""), UsedGroup("delete", 3, "")))
        .Ok();
  }
  EXPECT_GT(passed, GetParam() == "lowered_3" ? 10 : GetParam() == "selector" ? 2 : 5);
}

INSTANTIATE_TEST_SUITE_P(Devices, KilledFront,
                         testing::Values("lowered_1", "lowered_2", "lowered_3", "selector"));

TEST(TwoDaemons, LoweredTablesSetTheLimitsAndAreNeverReplaced) {
  Daemon device(ExampleFlags("lowered_2"));
  Daemon front(Before(device.grpc_port(), ExampleFlags("selector")));
  front.Transact(All(Numbered("insert", 5000), UsedGroup("insert", 70000, "5000"))).Ok();
  EXPECT_EQ(ProbeX(device, 70000, 0), 5000);
  const Json lookup = {{"table", "t"}, {"key", {{"key", 70000}}}};
  EXPECT_EQ(front.http().Post("/v1/lookup", lookup.dump()).Ok().at("params").at("x"), "0x1388");
  EXPECT_THAT(front.Transact(UsedGroup("insert", 1, "{'id': 5000, 'watch_port': 1}")).body,
              HasSubstr("watch"));
  const Json router = {{"p4info", ReadFile(ExamplePath("router/p4info.txtpb"))}};
  EXPECT_THAT(front.http().Put("/v1/program", router.dump()).body,
              HasSubstr("nor a table ecmp_member_id_to_action"));
  EXPECT_EQ(ProbeX(device, 70000, 0), 5000);
}

TEST(TwoDaemons, AFailedPlanIsUndoneOnTheDevice) {
  Daemon device(ExampleFlags("router", {"--allow-faults"}));
  Daemon front(Before(device.grpc_port(), ExampleFlags("router")));
  const std::string updates = All(NextHop("insert", 1), EcmpMember("insert", 1, 1),
                                  Route("insert", "10.0.0.0/8", "'member': 1"));
  for (int passed = 0; passed < 3; ++passed) {
    device.http().Post("/v1/device/faults", Json{{"fail_after", passed}}.dump()).Ok();
    EXPECT_THAT(front.Transact(updates).body, HasSubstr("rolled back"));
    EXPECT_EQ(device.RowsIn("ingress.nexthops"), 0);
    EXPECT_TRUE(front.InSync());
  }
  front.Transact(updates).Ok();
}

TEST(TwoDaemons, ASilentDeviceIsNoticedWithoutAWrite) {
  const Daemon device({});
  Daemon front(Before(device.grpc_port(), ExampleFlags("router", {"--device-timeout", "1"})));
  device.process().Signal(SIGSTOP);
  EXPECT_TRUE(Ails(front, "127.0.0.1"));
  device.process().Signal(SIGCONT);
  ASSERT_TRUE(Eventually([&] { return Healthy(front); }));
  front.Transact(NextHop("insert", 1)).Ok();
}

TEST(TwoDaemons, SpeakTlsWithCertificatesAndAToken) {
  const TempFolder folder;
  const std::string cert = folder.path() / "cert.pem";
  const std::string key = folder.path() / "key.pem";
  const std::string token = folder.path() / "token";
  ASSERT_EQ(Process("/usr/bin/openssl",
                    {"req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                     "-nodes", "-subj", "/CN=device", "-addext", "subjectAltName=IP:127.0.0.1",
                     "-keyout", key, "-out", cert})
                .Wait()
                .status,
            0);
  WriteFile(token, "a-token-for-this-test\n");
  const Daemon device(
      {"--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert, "--token-file", token});
  const auto flags = [&](const Arguments& more) { return Before(device.grpc_port(), more); };
  Daemon front(flags(ExampleFlags("router", {"--device-ca", cert, "--device-cert", cert,
                                             "--device-key", key, "--device-token-file", token})));
  SendUpdatesOf("router", front);
  EXPECT_EQ(front.RowsIn("ingress.nexthops"), 3);
  front.Restart(flags({"--device-ca", cert, "--device-cert", cert, "--device-key", key}));
  EXPECT_TRUE(Ails(front, "UNAUTHENTICATED"));
  front.Restart(flags({"--device-ca", cert, "--device-token-file", token}));
  EXPECT_TRUE(Ails(front, "UNAVAILABLE"));
}

TEST(TwoDaemons, TheFrontDoesNotLeaveItsDeviceUnlessItIsTold) {
  const Daemon device({});
  Daemon front(Before(device.grpc_port(), ExampleFlags("router")));
  front.Stop(SIGTERM);
  EXPECT_TRUE(Exited(RunDaemon({"--data", front.data(), "--listen", "127.0.0.1:0"}), 1,
                     "last used with --backend p4runtime://"));
  front.Start({"--backend", "software"});
  front.Restart();
  EXPECT_TRUE(Healthy(front));
}

TEST(TwoDaemons, ANewProgramKeepsEveryDeviceId) {
  for (const char* layout : {"lowered_2", "lowered_3"}) {
    Daemon device(ExampleFlags(layout));
    Daemon front(Before(device.grpc_port(), ExampleFlags("selector")));
    for (const int n : {2, 1}) {
      front
          .Transact(
              All(Numbered("insert", 5000 + n),
                  UsedGroup("insert", 70000 + n, std::to_string(5000 + n)),
                  fmt::format("{{'op': 'insert', 'entry': {{'table': 't', 'match': {{'key': {0}}}, "
                              "'actions': [{{'action': 'a2', 'params': {{'x': {0}}}}}]}}}}",
                              n)))
          .Ok();
    }
    const uint64_t written = device.Revision();
    front.LoadExample("selector", "profiles.p.slot_rows = 100");
    EXPECT_EQ(front.Revision(), 3);
    EXPECT_EQ(device.Revision(), written) << layout;
  }
}

TEST(TwoDaemons, AnAuditRestoresADeviceThatWasGivenAnotherPipeline) {
  Daemon device({});
  Daemon front(Before(device.grpc_port(), ExampleFlags("router")));
  SendUpdatesOf("router", front);
  P4Client intruder(device.grpc_port());
  intruder.role = "other";
  ASSERT_OK(intruder.Arbitrate());
  ASSERT_OK(intruder.SetPipeline(ExampleConfig("selector")));
  EXPECT_TRUE(Refused(front.http().Get("/v1/device/audit"), 503, "another pipeline"));
  EXPECT_GT(front.http().Post("/v1/device/audit", "").Number("missing"), 0);
  EXPECT_TRUE(front.InSync());
  ExpectPacketsOf("router", device);
}

TEST(TwoDaemons, VerifyAndCommitWipesTheDevicesRegisters) {
  Daemon device({});
  const Daemon front(Before(device.grpc_port(), ExampleFlags("tables")));
  device.http().Put("/v1/registers/totals", R"({"index": 1, "value": 9})").Ok();
  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  ASSERT_OK(client.SetPipeline(ExampleConfig("tables")));
  EXPECT_EQ(device.http().Get("/v1/registers/totals").Ok().at("cells").at(1).at("value"), "0x0");
}

TEST(TwoDaemons, ALenientBatchUsesAnIdThatItFrees) {
  const Daemon device(ExampleFlags("lowered_2"));
  Daemon front(Before(device.grpc_port(), ExampleFlags("selector")));
  std::string members = Numbered("insert", 1);
  for (int id = 2; id < 1024; ++id) members += "," + Numbered("insert", id);
  front.Transact(members).Ok();
  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  EXPECT_OK(client
                .Write({"DELETE action_profile_member { action_profile_id: $p member_id: 1 }",
                        "INSERT action_profile_member { action_profile_id: $p member_id: 2000 "
                        "action { action_id: $a2 params { param_id: 1 value: <1> } } }"})
                .status);
  front.Restart(Before(device.grpc_port()));
  EXPECT_TRUE(front.InSync());
}

}  // namespace
}  // namespace interlock::test
