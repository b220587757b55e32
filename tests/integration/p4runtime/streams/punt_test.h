// A daemon that runs tests/integration/p4runtime/punt, with its primary.
//
// That program sends a packet's digest and then the packet itself to the controller, so the
// packet's return shows that all which it caused has come.
#pragma once

#include <fmt/core.h>

#include "model/base/bytes.h"
#include "tests/integration/p4runtime/client/client.h"

namespace interlock::test {

using StreamRequest = p4::v1::StreamMessageRequest;
using StreamResponse = p4::v1::StreamMessageResponse;

inline Status StatusIn(const StreamResponse& message) {
  if (!message.has_error()) return Aborted("no error, but: {}", message.ShortDebugString());
  return {static_cast<absl::StatusCode>(message.error().canonical_code()),
          message.error().message()};
}

class PuntTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_OK(client_.Arbitrate());
    ASSERT_OK(Load());
  }

  // With one piece of the P4Info's text replaced.
  Status Load(const std::string& from = "", const std::string& to = "") {
    std::string p4info = ReadFile(SourcePath("tests/integration/p4runtime/punt/p4info.txtpb"));
    p4info.replace(p4info.find(from), from.size(), to);
    return client_.SetPipeline(
        ConfigOf(p4info, ReadFile(SourcePath("tests/integration/p4runtime/punt/pipeline.json"))));
  }

  // `rest` is the delta, the flag and the spare bits.
  static Bytes Body(uint16_t key, uint16_t rest = 0) {
    return NumberBytes(key, 2) + NumberBytes(rest, 2);
  }

  static StreamRequest PacketOut(const Bytes& payload,
                                 const std::vector<std::pair<uint32_t, Bytes>>& metadata = {
                                     {1, "\1"}, {2, "\2"}, {3, "\3"}}) {
    StreamRequest request;
    request.mutable_packet()->set_payload(payload);
    for (const auto& [id, value] : metadata) {
      p4::v1::PacketMetadata& item = *request.mutable_packet()->add_metadata();
      item.set_metadata_id(id);
      item.set_value(value);
    }
    return request;
  }

  static StreamResponse Ask(P4Client& client, const StreamRequest& request) {
    client.Send(request);
    return Must(client.Receive());
  }

  static std::string Host(int key, const std::string& more = "", int port = 1) {
    return fmt::format(
        "table_entry {{ table_id: $hosts match {{ field_id: 1 exact {{ value: <{}> }} }} action {{ "
        "action {{ action_id: $forward params {{ param_id: 1 value: <{}> }} }} }} {} }}",
        key, port, more);
  }

  void Inject(int port, const std::string& hex) {
    const std::string body = fmt::format(R"({{"port": {}, "packet": "{}"}})", port, hex);
    ASSERT_EQ(daemon_.http().Post("/v1/packets", body).status, 200);
  }

  Daemon daemon_{{"--cpu-port", "255"}};
  P4Client client_{daemon_.grpc_port()};
};

}  // namespace interlock::test
