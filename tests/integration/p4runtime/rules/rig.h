// A real daemon with a primary client, and entities in the text that P4Client takes.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <nlohmann/json.hpp>

#include "tests/integration/p4runtime/client/client.h"

namespace interlock::test {

using SetRequest = p4::v1::SetForwardingPipelineConfigRequest;
using GetRequest = p4::v1::GetForwardingPipelineConfigRequest;
using Codes = std::vector<absl::StatusCode>;
using Code = absl::StatusCode;

inline constexpr auto kRollback = p4::v1::WriteRequest::ROLLBACK_ON_ERROR;
inline constexpr auto kAtomic = p4::v1::WriteRequest::DATAPLANE_ATOMIC;
inline constexpr char kAllEntries[] = "table_entry {}";

inline p4::v1::ForwardingPipelineConfig SampleConfig() {
  return ConfigOf(ReadFile(SourcePath("tests/integration/p4runtime/rules/sample.txtpb")), "");
}

inline Codes CodesOf(const Reply& reply) {
  Codes codes;
  for (const Status& error : reply.errors) codes.push_back(error.code());
  return codes;
}

inline std::string Exact(uint64_t value) {
  return fmt::format("match {{ field_id: 1 exact {{ value: <{}> }} }}", value);
}
// An action of one parameter.
inline std::string Action(std::string_view name, uint64_t value) {
  return fmt::format("action {{ action_id: ${} params {{ param_id: 1 value: <{}> }} }}", name,
                     value);
}
inline std::string Does(const std::string& action) { return " action { " + action + " }"; }
inline std::string Sends(int port) { return Does(Action("send", port)); }
inline std::string EntryOf(std::string_view table, std::string_view rest = "") {
  return fmt::format("table_entry {{ table_id: ${} {} }}", table, rest);
}
inline std::string Host(int port, int to = 1) { return EntryOf("hosts", Exact(port) + Sends(to)); }
inline std::string MemberOf(std::string_view profile, int id, std::string_view action = "") {
  return fmt::format("action_profile_member {{ action_profile_id: ${} member_id: {} {} }}", profile,
                     id, action);
}
inline std::string GroupOf(std::string_view profile, int id, std::string_view rest = "") {
  return fmt::format("action_profile_group {{ action_profile_id: ${} group_id: {} {} }}", profile,
                     id, rest);
}
inline std::string GroupMemberOf(int member, int weight, std::string_view watch = "") {
  return fmt::format(" members {{ member_id: {} weight: {} {} }}", member, weight, watch);
}

// A packet of docs/examples/include/probe.p4, in hex.
inline std::string Probe(uint32_t key, uint16_t port = 0, uint16_t hash = 0, uint32_t x = 0,
                         uint32_t y = 0) {
  return fmt::format("02000000000102000000000288b5{:08x}{:04x}{:04x}{:08x}{:08x}", key, port, hash,
                     x, y);
}

// Starts without a program.
class Rig : public testing::Test {
 protected:
  Rig() { Connect(); }

  void Connect() {
    client_.emplace(daemon_.grpc_port());
    ThrowIfError(p4().Arbitrate());
  }
  void KillAndRestart() {
    daemon_.Restart();
    Connect();
  }
  void Load(const p4::v1::ForwardingPipelineConfig& config) {
    ThrowIfError(p4().SetPipeline(config));
  }
  void Fill(const std::vector<std::string>& entities) {
    for (const std::string& entity : entities) ThrowIfError(p4().Insert(entity));
  }

  // Whether the filter selects just these entities, in any order.
  testing::AssertionResult Reads(const std::string& filter,
                                 const std::vector<std::string>& wanted) {
    const Reply reply = p4().Read({filter});
    if (!reply.status.ok()) return testing::AssertionFailure() << reply.status;
    std::vector<std::string> got;
    std::vector<std::string> expected;
    got.reserve(reply.entities.size());
    expected.reserve(wanted.size());
    for (const p4::v1::Entity& entity : reply.entities) got.push_back(entity.ShortDebugString());
    for (const std::string& text : wanted)
      expected.push_back(p4().Parse<p4::v1::Entity>(text).ShortDebugString());
    if (std::is_permutation(got.begin(), got.end(), expected.begin(), expected.end()))
      return testing::AssertionSuccess();
    return testing::AssertionFailure() << "read " << testing::PrintToString(got) << "\nin place of "
                                       << testing::PrintToString(expected);
  }
  Status ReadError(const std::string& filter) { return p4().Read({filter}).only(); }

  Json Inject(const std::string& packet, int port = 0) {
    return daemon_.http().Post("/v1/packets", Json{{"port", port}, {"packet", packet}}.dump()).Ok();
  }
  Json Rest(const std::string& path) { return daemon_.http().Get(path).Ok(); }

  P4Client& p4() { return client_.value(); }

  Daemon daemon_{{"--allow-faults"}};
  std::optional<P4Client> client_;
};

// Starts with sample.txtpb.
class SampleRig : public Rig {
 protected:
  SampleRig() { Load(SampleConfig()); }
};

}  // namespace interlock::test
