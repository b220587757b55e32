// What the end-to-end tests ask of a daemon and of its answers.
#pragma once

#include <string>
#include <string_view>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tests/lib/fixture/router_updates.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {

using testing::HasSubstr;

// The router example with every kind of addressed memory, small enough for rows to move.
inline constexpr char kAddressedRouter[] = R"(
  profiles.ecmp.layout = 3
  [tables]
  acl = { memory = "tcam", size = 48 }
  routes = { memory = "tcam", size = 48 }
  nexthops = { memory = "hash", size = 64, ways = 4, bucket = 1 }
  ecmp_member_id_to_action = { memory = "direct", size = 32 }
  ecmp_group_id_to_range = { memory = "hash", size = 16 }
  ecmp_slot_to_member_id = { memory = "direct", size = 32 })";

inline Json Quoted(std::string text) { return Json::parse(Requote(std::move(text))); }

inline testing::AssertionResult Refused(const Response& response, int status,
                                        std::string_view words) {
  if (response.status == status && response.body.find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "got HTTP " << response.status << ": " << response.body;
}

inline testing::AssertionResult Exited(const Outcome& outcome, int status, std::string_view words) {
  if (outcome.status == status && outcome.err.find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "got status " << outcome.status << ": " << outcome.err;
}

// The revision, the intent and every device table, for tables of at most one page.
inline Json Everything(Daemon& daemon) {
  Json all = daemon.http().Get("/v1/state").Ok();
  const Json device = daemon.http().Get("/v1/device/tables").Ok();
  for (const Json& table : device.at("tables")) {
    const std::string name = table.at("name");
    all["device"][name] = daemon.http().Get("/v1/device/tables/" + name).Ok();
  }
  return all;
}

// A route of the router example with all that it needs, under ids that the daemon picks.
inline std::string NamedRoute(std::string_view prefix) {
  return All(Route("insert", prefix, "'member': '$m'"), EcmpMember("insert", "'$m'", "'$hop'"),
             NextHop("insert", "'$hop'"));
}

}  // namespace interlock::test
