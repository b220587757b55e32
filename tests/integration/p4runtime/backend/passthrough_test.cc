// Packets, digests, idle timeouts, counters and registers through the daemon, from a device.

#include <csignal>

#include <absl/strings/str_replace.h>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/integration/p4runtime/backend/switch.h"

namespace interlock::test {
namespace {

// The program of tests/integration/p4runtime/punt, with a counter on `hosts`, a counter `arrivals`
// by the packet's key, and a register. PI takes only plain numbers in a digest.
v1::ForwardingPipelineConfig CountingPunt() {
  const auto folder = SourcePath("tests/integration/p4runtime/punt");
  Json pipeline = Json::parse(ReadFile(folder / "pipeline.json"));
  pipeline["counter_arrays"] = Quoted(R"([
    {'name': 'arrivals', 'id': 0, 'is_direct': false, 'size': 5000},
    {'name': 'hits', 'id': 1, 'is_direct': true, 'binding': 'ingress.hosts'}])");
  pipeline["register_arrays"] = Quoted("[{'name': 'marks', 'id': 0, 'size': 4, 'bitwidth': 12}]");
  pipeline["pipelines"][0]["tables"][1]["with_counters"] = true;
  pipeline["actions"][2]["primitives"].push_back(Quoted(R"({'op': 'count', 'parameters': [
    {'type': 'counter_array', 'value': 'arrivals'}, {'type': 'field', 'value': ['body', 'key']}]})"));
  const std::string p4info =
      absl::StrReplaceAll(ReadFile(folder / "p4info.txtpb"),
                          {{"int { bitwidth", "bit { bitwidth"},
                           {"bool {}", "bitstring { bit { bitwidth: 1 } }"},
                           {"size: 65536", "size: 65536 direct_resource_ids: 0x13000001"}});
  return ConfigOf(p4info + R"(
    counters { preamble { id: 0x12000001 name: "arrivals" } spec { unit: BOTH } size: 5000 }
    direct_counters { preamble { id: 0x13000001 name: "hits" } spec { unit: BOTH }
                      direct_table_id: 0x02000001 }
    registers { preamble { id: 0x16000001 name: "marks" } size: 4
                type_spec { bitstring { int { bitwidth: 12 } } } })",
                  pipeline.dump());
}

std::string HostRow(int key, std::string_view more = "action { action { action_id: $punt } }") {
  return fmt::format(
      "table_entry {{ table_id: $hosts match {{ field_id: 1 exact {{ value: <{}> }} }} {} }}", key,
      more);
}

// The imitation runs no packets, so a second daemon takes its place.
class Passthrough : public testing::TestWithParam<SwitchKind> {
 protected:
  void SetUp() override {
    if (real()) {
      flags_ = Before(switch_.emplace(GetParam()).port());
    } else {
      flags_ = Before(daemon_.emplace(Arguments{"--cpu-port", "255"}).grpc_port());
    }
    front_.emplace(flags_);
    Connect();
    ASSERT_OK(client_->SetPipeline(CountingPunt()));
  }

  static bool real() { return GetParam() == SwitchKind::kReal; }
  void Connect() { ASSERT_OK(client_.emplace(front_->grpc_port()).Arbitrate()); }

  // It comes back with no program.
  void KillDevice() {
    if (real()) return switch_->Reboot();
    const std::string address = fmt::format("127.0.0.1:{}", daemon_->grpc_port());
    daemon_->Stop(SIGKILL);
    daemon_.emplace(Arguments{"--cpu-port", "255", "--grpc", address});
  }

  void SendOut(int key) {
    auto request = client_->Parse<v1::StreamMessageRequest>(
        "packet { metadata { metadata_id: 1 value: <3> } metadata { metadata_id: 2 value: <77> } "
        "metadata { metadata_id: 3 value: <0> } }");
    request.mutable_packet()->set_payload(NumberBytes(key, 2) + NumberBytes(0x58, 2));
    client_->Send(request);
  }

  // Passes over the messages of other kinds.
  v1::StreamMessageResponse Next(v1::StreamMessageResponse::UpdateCase kind) {
    while (true) {
      v1::StreamMessageResponse message = Must(client_->Receive());
      if (message.update_case() == kind) return message;
      if (message.has_error()) throw std::runtime_error(message.ShortDebugString());
    }
  }

  v1::PacketIn RoundTrip(int key) {
    SendOut(key);
    return Next(v1::StreamMessageResponse::kPacket).packet();
  }

  uint64_t NextDigestKey() {
    const v1::DigestList list = Next(v1::StreamMessageResponse::kDigest).digest();
    last_list_ = list.list_id();
    return ReadNumber(list.data(0).struct_().members(0).bitstring());
  }

  v1::Entity ReadOne(const std::string& filter) {
    const Reply reply = client_->Read({filter});
    ThrowIfError(reply.only());
    return reply.entities.at(0);
  }

  std::optional<Switch> switch_;
  std::optional<Daemon> daemon_;
  Arguments flags_;
  std::optional<Daemon> front_;
  std::optional<P4Client> client_;
  uint64_t last_list_ = 0;
};

INSTANTIATE_TEST_SUITE_P(Switches, Passthrough, testing::ValuesIn(SwitchKinds()),
                         testing::PrintToStringParamName());

TEST_P(Passthrough, PacketsKeepTheirMetadata) {
  const v1::PacketIn in = RoundTrip(0x102);
  EXPECT_EQ(in.payload(), NumberBytes(0x1020058, 4));
  ASSERT_EQ(in.metadata_size(), 4);
  EXPECT_EQ(ReadNumber(in.metadata(0).value()), 255);
  EXPECT_EQ(ReadNumber(in.metadata(2).value()), 77);

  if (real()) return;  // PI reports no errors unless it is told to.
  client_->Send(client_->Parse<v1::StreamMessageRequest>(
      "packet { metadata { metadata_id: 9 value: <1> } }"));
  EXPECT_THAT(Must(client_->Receive()).error().message(), HasSubstr("the id 9"));
}

TEST_P(Passthrough, RestSendsPacketsAndGetsNotices) {
  const auto inject = [&](int port, const char* hex) {
    return front_->http().Post("/v1/packets", Json{{"port", port}, {"packet", hex}}.dump());
  };
  EXPECT_TRUE(Refused(inject(1, "00070058"), 501, "CPU port"));
  EXPECT_TRUE(Refused(inject(255, "00"), 400, "packet_out"));
  inject(255, "01800000268000070058").Ok();
  Json notices;
  ASSERT_TRUE(Eventually([&] {
    notices = front_->http().Get("/v1/notices").Ok().at("notices");
    return notices.size() == 2;
  }));
  const size_t packet = notices[0].contains("packet") ? 0 : 1;
  EXPECT_EQ(notices[packet].at("packet"),
            Quoted("{'port': 255, 'packet': '7f80c00000134000070058'}"));
  EXPECT_EQ(notices[1 - packet].at("digest"),
            Quoted("{'name': 'seen_t', 'fields': {'key': '0x7', 'delta': '0x5', 'flag': '0x1'}}"));
}

TEST_P(Passthrough, ADigestWaitsForItsAck) {
  ASSERT_OK(client_->Insert(
      "digest_entry { digest_id: $seen_t config { ack_timeout_ns: 3600000000000 } }"));
  SendOut(1);
  EXPECT_EQ(NextDigestKey(), 1);
  const uint64_t first = last_list_;
  SendOut(1);
  SendOut(2);
  EXPECT_EQ(NextDigestKey(), 2);
  client_->Send(client_->Parse<v1::StreamMessageRequest>(
      fmt::format("digest_ack {{ digest_id: $seen_t list_id: {} }}", first)));
  SendOut(1);
  EXPECT_EQ(NextDigestKey(), 1);
}

TEST_P(Passthrough, AnIdleEntryIsReportedWithItsMetadata) {
  const std::string punt = "action { action { action_id: $punt } } ";
  ASSERT_OK(client_->Insert(HostRow(1, punt + "idle_timeout_ns: 3600000000000")));
  ASSERT_OK(client_->Insert(HostRow(2, punt + "metadata: 'mine'")));
  ASSERT_OK(client_->Modify(HostRow(2, punt + "metadata: 'mine' idle_timeout_ns: 100000000")));
  const auto idle =
      Next(v1::StreamMessageResponse::kIdleTimeoutNotification).idle_timeout_notification();
  ASSERT_EQ(idle.table_entry_size(), 1);
  EXPECT_EQ(idle.table_entry(0).match(0).exact().value(), "\2");
  EXPECT_EQ(idle.table_entry(0).metadata(), "mine");
  EXPECT_GT(ReadOne(HostRow(1, "time_since_last_hit {}"))
                .table_entry()
                .time_since_last_hit()
                .elapsed_ns(),
            0);
  EXPECT_EQ(front_->http().Get("/v1/notices").Ok().at("notices").at(0).at("idle"),
            Quoted("[{'table': 'ingress.hosts', 'match': {'key': '0x2'}}]"));
  EXPECT_TRUE(front_->InSync());
}

TEST_P(Passthrough, CountersAreTheDevices) {
  std::vector<std::string> hosts;
  for (int key = 1; key <= 150; ++key) hosts.push_back("INSERT " + HostRow(key));
  ASSERT_OK(client_->Write(hosts).status);
  for (const int key : {2, 2, 4999}) RoundTrip(key);
  const Reply arrivals = client_->Read({"counter_entry { counter_id: $arrivals }"});
  ASSERT_EQ(arrivals.entities.size(), 5000);
  EXPECT_EQ(arrivals.entities[2].counter_entry().data().packet_count(), 2);
  EXPECT_EQ(arrivals.entities[4999].counter_entry().data().packet_count(), 1);
  const auto hits = [&](int key) {
    return ReadOne(HostRow(key, "counter_data {}")).table_entry().counter_data().packet_count();
  };
  EXPECT_EQ(hits(2), 2);
  ASSERT_OK(
      client_->Modify("direct_counter_entry { " + HostRow(3, "") + " data { packet_count: 9 } }"));
  const Json entries = front_->http().Get("/v1/counters/hits").Ok().at("entries");
  ASSERT_EQ(entries.size(), 150);
  EXPECT_EQ(entries[2].at("packets"), 9);

  // An entry that is deleted and inserted again starts at 0, though its row stays.
  ASSERT_OK(client_->Write({"DELETE " + HostRow(2), "INSERT " + HostRow(2)}).status);
  EXPECT_EQ(hits(2), 0);
  front_->http().Put("/v1/counters/hits", "{}").Ok();
  front_->http().Put("/v1/counters/arrivals", "{}").Ok();
  EXPECT_EQ(hits(3), 0);
  EXPECT_EQ(
      front_->http().Get("/v1/counters/arrivals?index=4999").Ok().at("cells")[0].at("packets"), 0);
  EXPECT_TRUE(Refused(front_->http().Get("/v1/counters/arrivals?index=5000"), 400, "5000 cells"));
}

TEST_P(Passthrough, CountersOutlastANewPipeline) {
  ASSERT_OK(client_->Insert(HostRow(1)));
  RoundTrip(1);
  auto config = CountingPunt();
  config.mutable_p4info()->mutable_pkg_info()->set_version("2");
  ASSERT_OK(
      client_->SetPipeline(config, v1::SetForwardingPipelineConfigRequest::RECONCILE_AND_COMMIT));
  RoundTrip(1);
  const std::string all = "table_entry { counter_data {} meter_config {} meter_counter_data {} }";
  EXPECT_EQ(ReadOne(all).table_entry().counter_data().packet_count(), 2);
  EXPECT_EQ(front_->http().Get("/v1/counters/arrivals?index=1").Ok()["cells"][0]["packets"], 2);
}

TEST_P(Passthrough, RegistersAreTheDevicesIfItHasThem) {
  const std::string cell = "register_entry { register_id: $marks index { index: 1 } ";
  const Status written = client_->Modify(cell + "data { bitstring: <0xfe> } }");
  if (real()) {
    EXPECT_ERROR(written, kUnimplemented, "on the device");
    return;
  }
  ASSERT_OK(written);
  EXPECT_EQ(ReadOne(cell + "}").register_entry().data().bitstring(), "\xfe");
  for (Daemon* each : {&*front_, &*daemon_})
    EXPECT_EQ(each->http().Get("/v1/registers/marks").Ok().at("cells")[1].at("value"), "0xffe");
}

TEST_P(Passthrough, AllGoesOnAfterEitherSideIsKilled) {
  ASSERT_OK(client_->Insert("digest_entry { digest_id: $seen_t config {} }"));
  ASSERT_OK(client_->Insert(HostRow(1)));
  const auto hits = [&] {
    return ReadOne(HostRow(1, "counter_data {}")).table_entry().counter_data().packet_count();
  };
  RoundTrip(1);
  front_->Restart(flags_);
  Connect();
  EXPECT_EQ(hits(), 1);
  SendOut(5);
  EXPECT_EQ(NextDigestKey(), 5);

  KillDevice();
  ASSERT_TRUE(Eventually([&] {
    const Response counts = front_->http().Get("/v1/counters/hits");
    return counts.status == 200 && counts.Ok().at("entries").size() == 1 && Healthy(*front_);
  }));
  EXPECT_EQ(hits(), 0);
  SendOut(6);
  EXPECT_EQ(NextDigestKey(), 6);
}

TEST_P(Passthrough, ATraceFollowsTheIntentAndLeavesTheDeviceAlone) {
  const auto port = [&] {
    const Json trace =
        front_->http().Post("/v1/trace", R"({"port": 1, "packet": "00070000"})").Ok();
    return trace.at("out").at(0).at("port");
  };
  EXPECT_EQ(port(), 255);
  ASSERT_OK(client_->Insert(
      HostRow(7, "action { action { action_id: $forward params { param_id: 1 value: <4> } } }")));
  EXPECT_EQ(port(), 4);
  EXPECT_EQ(ReadOne(HostRow(7, "counter_data {}")).table_entry().counter_data().packet_count(), 0);
}

TEST_P(Passthrough, AnAdoptedDigestGoesOnAndTakesItsNextConfig) {
  client_.reset();
  front_.reset();
  KillDevice();
  const uint16_t port = real() ? switch_->port() : daemon_->grpc_port();
  // PI heeds the size only if it has an ack timeout.
  const std::string slow =
      "digest_entry { digest_id: $seen_t config { max_list_size: 2 ack_timeout_ns: 1000000000 "
      "max_timeout_ns: 3600000000000 } "
      "}";
  ASSERT_OK(client_.emplace(port).Arbitrate());
  ASSERT_OK(client_->SetPipeline(CountingPunt()));
  ASSERT_OK(client_->Insert(slow));
  ASSERT_OK(client_->Insert(HostRow(1)));
  front_.emplace(Before(port, {"--existing-rows", "adopt"}));
  Connect();
  EXPECT_EQ(ReadOne("digest_entry {}").digest_entry().config().max_list_size(), 2);
  SendOut(3);
  SendOut(4);
  EXPECT_EQ(NextDigestKey(), 3);
  ASSERT_OK(client_->Modify("digest_entry { digest_id: $seen_t config { max_list_size: 1 } }"));
  SendOut(5);
  EXPECT_EQ(NextDigestKey(), 5);
}

TEST(AllTables, OneReadOfTheDeviceServesTheCountsOfAWholeTable) {
  PiDevice device;
  device.is_pins = true;
  Daemon front(Before(device.port(), {"--target", ExamplePath("devices/pins.toml")}));
  P4Client client(front.grpc_port());
  ASSERT_OK(client.Arbitrate());
  ASSERT_OK(client.SetPipeline(CountingPunt()));
  std::vector<std::string> inserts;
  std::vector<std::string> filters;
  for (int key = 1; key <= 100; ++key) {
    inserts.push_back("INSERT " + HostRow(key));
    filters.push_back(HostRow(key, "counter_data {}"));
  }
  ASSERT_OK(client.Write(inserts).status);
  device.table_reads = 0;
  EXPECT_EQ(client.Read(filters).entities.size(), filters.size());
  // A stalled daemon may find the last answer too old.
  EXPECT_LT(device.table_reads, filters.size() / 2);
}

// A device that misbehaves.
class BadDevice : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_OK(client_.Arbitrate());
    ASSERT_OK(client_.SetPipeline(CountingPunt()));
    ASSERT_OK(client_.Insert(HostRow(1)));
    ASSERT_FALSE(device_.holds_digests_back);
  }

  PiDevice device_;
  Daemon front_{Before(device_.port())};
  P4Client client_{front_.grpc_port()};
};

TEST_F(BadDevice, NonsenseOnTheStreamIsDropped) {
  for (const char* text : {"", "other {}", "digest { digest_id: 5 data {} }",
                           "digest { digest_id: $seen_t data { struct {} } }",
                           "idle_timeout_notification { table_entry { table_id: 5 } }",
                           "idle_timeout_notification { table_entry { table_id: $hosts } }",
                           "error { message: 'what' }"})
    device_.Notify(client_.Parse<v1::StreamMessageResponse>(text));
  v1::StreamMessageResponse message;
  for (const size_t bytes : {size_t{1} << 20, size_t{4}}) {
    message.mutable_packet()->set_payload(Bytes(bytes, 'x'));
    device_.Notify(message);
  }
  EXPECT_EQ(Must(client_.Receive()).packet().payload(), "xxxx");
  EXPECT_EQ(front_.http().Get("/v1/notices").Ok().at("notices").size(), 1);
  EXPECT_TRUE(Eventually([&] { return device_.acks == 2; }));
  EXPECT_TRUE(Healthy(front_));
  EXPECT_THAT(front_.Stop(SIGTERM).err, HasSubstr("was dropped"));
}

TEST_F(BadDevice, AMissingCellAndAnEndlessReadAreErrors) {
  EXPECT_TRUE(Refused(front_.http().Get("/v1/counters/arrivals?index=3"), 502,
                      "no valid value for cell 3"));
  EXPECT_ERROR(client_.Modify("counter_entry { counter_id: $arrivals index {} data {} }"),
               kInternal, "NOT_FOUND");
  device_.reads_for_ever = true;
  EXPECT_TRUE(Refused(front_.http().Get("/v1/device/audit"), 503, "more than it can hold"));
  device_.reads_for_ever = false;
  EXPECT_TRUE(front_.InSync());
}

TEST_F(BadDevice, PacketsForADeviceThatDoesNotReadAreRefusedAndWritesGoOn) {
  device_.reads_stream = false;
  const std::string body = Json{{"port", 255}, {"packet", std::string(120'000, '0')}}.dump();
  Response last = front_.http().Post("/v1/packets", body);
  for (int i = 0; i < 2000 && last.status == 200; ++i)
    last = front_.http().Post("/v1/packets", body);
  EXPECT_TRUE(Refused(last, 503, "not reading its stream"));
  EXPECT_OK(client_.Insert(HostRow(2)));
  EXPECT_EQ(front_.Stop(SIGTERM).status, 0);
}

TEST_F(BadDevice, WhileItIsAwayCountersAndPacketsSaySo) {
  device_.Stop();
  ASSERT_TRUE(Ails(front_, "device"));
  EXPECT_TRUE(Refused(front_.http().Get("/v1/counters/arrivals"), 503, "device"));
  client_.Send(client_.Parse<v1::StreamMessageRequest>("packet {}"));
  EXPECT_EQ(Must(client_.Receive()).error().canonical_code(), grpc::UNAVAILABLE);
  EXPECT_EQ(client_.Read({"table_entry {}"}).entities.size(), 1);
}

}  // namespace
}  // namespace interlock::test
