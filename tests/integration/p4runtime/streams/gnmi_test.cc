#include <fcntl.h>

#include <csignal>

#include <absl/strings/str_split.h>
#include <google/protobuf/text_format.h>
#include <grpcpp/create_channel_posix.h>
#include <grpcpp/impl/client_unary_call.h>
#include <grpcpp/support/sync_stream.h>
#include <nlohmann/json.hpp>

#include "model/schema/gnmi/gnmi.pb.h"
#include "tests/integration/network/network_test.h"
#include "tests/integration/p4runtime/client/client.h"

namespace interlock::test {
namespace {

namespace wire = gnmi::wire;

template <typename Message>
Message GnmiMessage(const std::string& text) {
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message))
    throw std::runtime_error("bad text: " + text);
  return message;
}

// The text of a path below an interface, in a field of that name.
std::string PathTo(const std::string& interface, const std::string& rest,
                   const std::string& field = "path") {
  std::string text = fmt::format(
      "{} {{ elem {{ name: 'interfaces' }} "
      "elem {{ name: 'interface' key {{ name: 'name' value: '{}' }} }}",
      field, interface);
  for (const auto name : absl::StrSplit(rest, '/', absl::SkipEmpty()))
    text += fmt::format(" elem {{ name: '{}' }}", std::string(name));
  return text + " } ";
}

// Each update as "INTERFACE LEAF=VALUE;".
std::string SpellUpdates(const wire::Notification& notification) {
  std::string text;
  for (const wire::Update& update : notification.update()) {
    const wire::TypedValue& value = update.val();
    text += fmt::format(
        "{} {}={};", update.path().elem(1).key(0).value(), update.path().elem().rbegin()->name(),
        value.has_bool_val()   ? fmt::format("{}", value.bool_val())
        : value.has_uint_val() ? std::to_string(value.uint_val())
                               : value.string_val() + value.json_val() + value.json_ietf_val());
  }
  return text;
}

// gRPC may dial on a thread of its own, which need not be in the hub's namespace as this one is.
std::shared_ptr<grpc::Channel> ChannelInHub(const Daemon& daemon) {
  const int connection = Checked("socket", socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const Endpoint endpoint("127.0.0.1", daemon.grpc_port());
  Checked("connect", connect(connection, endpoint.get(), endpoint.size()));
  Checked("fcntl", fcntl(connection, F_SETFL, O_NONBLOCK));
  return grpc::CreateInsecureChannelFromFd("hub", connection);
}

template <typename Response, typename Request>
StatusOr<Response> CallGnmi(const Daemon& daemon, const char* name, const Request& request) {
  using Lite = google::protobuf::MessageLite;
  grpc::ClientContext context;
  Response response;
  IL_RETURN_IF_ERROR(FromGrpc(grpc::internal::BlockingUnaryCall<Request, Response, Lite, Lite>(
      ChannelInHub(daemon).get(), {name, grpc::internal::RpcMethod::NORMAL_RPC}, &context, request,
      &response)));
  return response;
}

StatusOr<wire::GetResponse> GnmiGet(const Daemon& daemon, const std::string& text) {
  return CallGnmi<wire::GetResponse>(daemon, "/gnmi.gNMI/Get", GnmiMessage<wire::GetRequest>(text));
}

class Subscriber {
 public:
  Subscriber(const Daemon& daemon, const std::string& list) : channel_(ChannelInHub(daemon)) {
    context_.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(1));
    stream_.reset(
        grpc::internal::ClientReaderWriterFactory<wire::SubscribeRequest, wire::SubscribeResponse>::
            Create(channel_.get(),
                   {"/gnmi.gNMI/Subscribe", grpc::internal::RpcMethod::BIDI_STREAMING}, &context_));
    Send("subscribe { " + list + " }");
  }
  ~Subscriber() { context_.TryCancel(); }

  void Send(const std::string& text) { stream_->Write(GnmiMessage<wire::SubscribeRequest>(text)); }
  void CloseOwnSide() { stream_->WritesDone(); }
  // Its updates, "sync", or the status that ends the call.
  std::string Next() {
    wire::SubscribeResponse response;
    if (!stream_->Read(&response)) return FromGrpc(stream_->Finish()).ToString();
    return response.sync_response() ? "sync" : SpellUpdates(response.update());
  }

 private:
  std::shared_ptr<grpc::Channel> channel_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<wire::SubscribeRequest, wire::SubscribeResponse>>
      stream_;
};

class Gnmi : public NetworkTest {
 protected:
  void SetUp() override {
    NetworkTest::SetUp();
    if (!IsSkipped()) daemon_.emplace(network().RouterFlags());
  }

  std::string Get(const std::string& paths, const std::string& encoding = "PROTO") {
    std::string text;
    const wire::GetResponse response = Must(GnmiGet(*daemon_, paths + "encoding: " + encoding));
    for (const wire::Notification& each : response.notification()) text += SpellUpdates(each);
    return text;
  }

  Status Set(const std::string& text) {
    return CallGnmi<wire::SetResponse>(*daemon_, "/gnmi.gNMI/Set",
                                       GnmiMessage<wire::SetRequest>(text))
        .status();
  }

  static std::string Enabled(const std::string& interface, const std::string& value) {
    return "update { " + PathTo(interface, "config/enabled") + "val { " + value + " } } ";
  }

  const std::string status_ = PathTo("*", "state/oper-status");
  std::optional<Daemon> daemon_;
};

TEST_F(Gnmi, GetsByWildcardsPrefixesAndTypes) {
  EXPECT_EQ(Get(PathTo("*", "state/ifindex")), "port1 ifindex=1;port2 ifindex=2;");
  EXPECT_EQ(Get(PathTo("...", "state/id")), "port1 id=1;port2 id=2;");
  EXPECT_EQ(Get(PathTo("port2", "*/enabled")), "port2 enabled=true;port2 enabled=true;");
  EXPECT_EQ(Get("path { elem { name: '...' } elem { name: 'oper-status' } }"),
            "port1 oper-status=UP;port2 oper-status=UP;");
  EXPECT_EQ(Get(PathTo("port1", "state", "prefix") + "path { elem { name: 'admin-status' } }"),
            "port1 admin-status=UP;");
  EXPECT_EQ(Get(PathTo("port1", "") + "type: CONFIG "),
            "port1 name=port1;port1 name=port1;port1 type=iana-if-type:ethernetCsmacd;"
            "port1 enabled=true;port1 id=1;");
}

TEST_F(Gnmi, GetsJson) {
  EXPECT_EQ(Get(PathTo("port1", "state/counters/in-octets"), "JSON"), "port1 in-octets=0;");
  EXPECT_EQ(Get(PathTo("port1", "state/oper-status"), "JSON_IETF"),
            R"(port1 oper-status={"openconfig-interfaces:oper-status":"UP"};)");
  const wire::Notification all =
      Must(GnmiGet(*daemon_,
                   "prefix { origin: 'openconfig' target: 't' } type: STATE "
                   "path { elem { name: 'interfaces' } } encoding: JSON_IETF"))
          .notification(0);
  EXPECT_EQ(all.prefix().target(), "t");
  Json second = Json::parse(
      all.update(0).val().json_ietf_val())["openconfig-interfaces:interfaces"]["interface"][1];
  EXPECT_EQ(second["name"], "port2");
  EXPECT_EQ(second["state"]["openconfig-p4rt:id"], 2);
  EXPECT_EQ(second["state"]["counters"]["out-pkts"], "0");
  EXPECT_FALSE(second.contains("config"));
}

TEST_F(Gnmi, CountsFramesByTheirDestination) {
  const Socket socket = Socket::OnWire(host(1), "eth0", 0x88b5);
  for (const uint64_t to : {0x0200'0000'0001, 0x0100'0000'0001, 0x3333'0000'0001, 0xffff'ffff'ffff})
    socket.Send(NumberBytes(to, 6) + NumberBytes(2, 6) + "\x88\xb5" + Bytes(46, 'x'));
  Await("the frames",
        [&] { return Get(PathTo("port1", ".../in-octets")) == "port1 in-octets=240;"; });
  EXPECT_THAT(Get(PathTo("port1", "state/counters")),
              testing::HasSubstr("in-pkts=4;port1 in-unicast-pkts=1;port1 in-multicast-pkts=2;"
                                 "port1 in-broadcast-pkts=1;"));
}

TEST_F(Gnmi, RefusesByName) {
  const auto get = [&](const std::string& text) { return GnmiGet(*daemon_, text).status(); };
  EXPECT_ERROR(get("path { elem { name: 'ping' } }"), kInvalidArgument,
               "/ping: the daemon has no such");
  EXPECT_ERROR(get(PathTo("eth9", "state")), kNotFound, "no interface \"eth9\"");
  EXPECT_ERROR(get(status_ + "type: CONFIG"), kNotFound, "no data of the type CONFIG");
  EXPECT_ERROR(get("encoding: ASCII"), kUnimplemented, "encoding ASCII");
  EXPECT_ERROR(get("extension {}"), kUnimplemented, "extensions");
  EXPECT_ERROR(get("prefix { origin: 'cli' }"), kUnimplemented, "origin \"cli\"");
  std::string roots;
  for (int i = 0; i < 512; ++i) roots += "path {} ";
  EXPECT_OK(get(roots));
  EXPECT_ERROR(get(roots + "path {}"), kResourceExhausted, "25650 values");
}

TEST_F(Gnmi, ASetIsWholeAndSurvivesACrash) {
  const std::string off = Enabled("port1", "bool_val: false");
  EXPECT_ERROR(Set(off + Enabled("eth9", "bool_val: false")), kNotFound, "eth9");
  EXPECT_ERROR(Set(off + Enabled("port2", "uint_val: 0")), kInvalidArgument, "no boolean");
  EXPECT_ERROR(Set(off + Enabled("*", "bool_val: false")), kInvalidArgument, "wildcard");
  EXPECT_ERROR(Set(off + PathTo("port1", "config/name", "erase")), kUnimplemented, "cannot be set");
  EXPECT_EQ(Get(status_), "port1 oper-status=UP;port2 oper-status=UP;");

  ASSERT_OK(Set(off + Enabled("port2", R"(json_ietf_val: '{"enabled": false}')")));
  ASSERT_OK(Set(Enabled("port1", "json_val: 'true'")));
  daemon_->Restart({"-i", "1@port1", "-i", "7@port2"});
  EXPECT_EQ(Get(status_ + PathTo("port2", "config/enabled")),
            "port1 oper-status=UP;port2 oper-status=DOWN;port2 enabled=false;");
  EXPECT_EQ(daemon_->http().Get("/v1/ports").Ok().at("ports").at(1).at("enabled"), false);
  ASSERT_OK(Set(PathTo("*", "config/enabled", "erase")));
  EXPECT_EQ(Get(status_), "port1 oper-status=UP;port2 oper-status=UP;");
}

TEST_F(Gnmi, ADeleteAlsoForgetsAnInterfaceThatIsGone) {
  EXPECT_OK(Set(PathTo("eth9", "config/enabled", "erase")));
  for (const char* name : {"port2", "*"}) {
    ASSERT_OK(Set(Enabled("port2", "bool_val: false")));
    daemon_->Restart({"-i", "1@port1"});
    EXPECT_OK(Set(PathTo(name, "config/enabled", "erase")));
    daemon_->Restart({"-i", "1@port1", "-i", "2@port2"});
    EXPECT_EQ(Get(status_), "port1 oper-status=UP;port2 oper-status=UP;") << name;
  }
}

// Each path of a request repeats the work that its prefix causes, and keeps the prefix's name.
TEST_F(Gnmi, APrefixIsBounded) {
  const auto first = [&](const std::string& prefix) {
    return Subscriber(*daemon_, prefix + "subscription {} mode: ONCE").Next();
  };
  EXPECT_EQ(first(PathTo(std::string(256, 'x'), "", "prefix")), "sync");
  EXPECT_THAT(first(PathTo(std::string(257, 'x'), "", "prefix")),
              testing::HasSubstr("the name has 257 bytes; use at most 256"));
  EXPECT_THAT(first(PathTo("port1' } key { name: 'name' value: 'port2", "", "prefix")),
              testing::HasSubstr("an element has 2 keys"));
}

TEST_F(Gnmi, SubscribesOnceAndByPolls) {
  const std::string list = "subscription { " + PathTo("port1", "state/oper-status") + "} mode: ";
  Subscriber once(*daemon_, list + "ONCE encoding: JSON_IETF");
  for (const char* next : {"port1 oper-status=\"UP\";", "sync", "OK"}) EXPECT_EQ(once.Next(), next);
  Subscriber poll(*daemon_, list + "POLL");
  for (const char* next : {"port1 oper-status=UP;", "sync"}) EXPECT_EQ(poll.Next(), next);
  ASSERT_OK(Set(Enabled("port1", "bool_val: false")));
  poll.Send("poll {}");
  for (const char* next : {"port1 oper-status=DOWN;", "sync"}) EXPECT_EQ(poll.Next(), next);
  poll.Send("subscribe {}");
  EXPECT_THAT(poll.Next(), testing::StartsWith("INVALID_ARGUMENT: this call has its"));
}

TEST_F(Gnmi, StreamsChanges) {
  Subscriber changes(
      *daemon_, "subscription { " + PathTo("*", "state") + "mode: ON_CHANGE } updates_only: true");
  changes.CloseOwnSide();
  EXPECT_EQ(changes.Next(), "sync");
  host(2).Ip("link set eth0 down");
  EXPECT_THAT(changes.Next(), testing::StartsWith("port2 oper-status=DOWN;port2 last-change="));
  ASSERT_OK(Set(Enabled("port2", "bool_val: false")));
  EXPECT_EQ(changes.Next(), "port2 enabled=false;port2 admin-status=DOWN;");
  EXPECT_EQ(daemon_->Stop(SIGTERM).status, 0);
}

TEST_F(Gnmi, StreamsSamplesAndHeartbeats) {
  const auto every = [&](const char* leaf, const char* how) {
    return "subscription { " + PathTo("port1", leaf) + how + " } ";
  };
  for (const char* how :
       {"mode: SAMPLE", "mode: ON_CHANGE heartbeat_interval: 1", "heartbeat_interval: 1"}) {
    Subscriber client(
        *daemon_,
        every("state/id", how) + every("state/ifindex", "mode: SAMPLE suppress_redundant: true"));
    for (const char* next : {"port1 id=1;port1 ifindex=1;", "sync", "port1 id=1;", "port1 id=1;"})
      EXPECT_EQ(client.Next(), next) << how;
    client.Send("poll {}");
    std::string last;
    while ((last = client.Next()) == "port1 id=1;") continue;
    EXPECT_THAT(last, testing::StartsWith("INVALID_ARGUMENT: a STREAM subscription"));
  }
}

TEST_F(Gnmi, ASubscriberThatDoesNotReadStallsNobody) {
  std::string list;
  for (int i = 0; i < 400; ++i) list += "subscription { mode: SAMPLE } ";
  const Subscriber deaf(*daemon_, list);
  Subscriber other(*daemon_, "subscription { " + status_ + "} updates_only: true");
  EXPECT_EQ(other.Next(), "sync");
  for (int i = 0; i < 3; ++i) {
    ASSERT_OK(Set(Enabled("port1", i % 2 == 0 ? "bool_val: false" : "bool_val: true")));
    EXPECT_EQ(other.Next(), i % 2 == 0 ? "port1 oper-status=DOWN;" : "port1 oper-status=UP;");
  }
}

TEST_F(Gnmi, NeedsTheTokenAndPorts) {
  const TempFolder folder;
  WriteFile(folder.path() / "token", "sesame");
  daemon_->Restart({"--token-file", folder.path() / "token"});
  EXPECT_ERROR(Set(""), kUnauthenticated, "Bearer");
  EXPECT_THAT(Subscriber(*daemon_, "").Next(), testing::StartsWith("UNAUTHENTICATED"));
  daemon_->Restart();
  EXPECT_ERROR(Set(""), kUnimplemented, "no port is attached");
  const Daemon kernel({"--backend", "linux"});
  EXPECT_ERROR(GnmiGet(kernel, "").status(), kUnimplemented, "this backend has no ports");
  const auto capabilities = Must(CallGnmi<wire::CapabilityResponse>(
      kernel, "/gnmi.gNMI/Capabilities", wire::CapabilityRequest()));
  EXPECT_EQ(capabilities.version(), "0.10.0");
  EXPECT_EQ(capabilities.supported_models(0).name(), "openconfig-interfaces");
}

}  // namespace
}  // namespace interlock::test
