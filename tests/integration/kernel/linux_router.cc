#include "tests/integration/kernel/linux_router.h"

#include <linux/rtnetlink.h>

#include <exception>

#include <fmt/format.h>

#include "daemon/backend/linux/kernel_backend.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/system_call.h"

namespace interlock::test {

std::string Via(std::string_view op, int id, std::string_view gateway, std::string_view interface) {
  return fmt::format(
      "{{'op': '{}', 'member': {{'profile': 'nexthops', 'id': {}, 'action': 'via_ipv{}', "
      "'params': {{'gateway': '{}', 'interface': '{}'}}}}}}",
      op, id, gateway.find(':') == std::string_view::npos ? 4 : 6, gateway, interface);
}

std::string DropMember(std::string_view op, int id) {
  return fmt::format(
      "{{'op': '{}', 'member': {{'profile': 'nexthops', 'id': {}, 'action': 'drop'}}}}", op, id);
}

std::string Unreachable(std::string_view op, int id) {
  return fmt::format(
      "{{'op': '{}', 'member': {{'profile': 'nexthops', 'id': {}, 'action': 'unreachable'}}}}", op,
      id);
}

std::string ViaInterface(std::string_view op, int id, std::string_view interface) {
  return fmt::format(
      "{{'op': '{}', 'member': {{'profile': 'nexthops', 'id': {}, 'action': 'via_interface', "
      "'params': {{'interface': '{}'}}}}}}",
      op, id, interface);
}

std::string Paths(std::string_view op, int id, std::string_view members) {
  return fmt::format(
      "{{'op': '{}', 'group': {{'profile': 'nexthops', 'id': {}, 'members': [{}]}}}}", op, id,
      members);
}

std::string RouteTo(std::string_view op, std::string_view prefix, std::string_view target) {
  return fmt::format(
      "{{'op': '{}', 'entry': {{'table': 'ipv{}_routes', 'match': {{'dst': '{}'}}{}{}}}}}", op,
      prefix.find(':') == std::string_view::npos ? 4 : 6, prefix, target.empty() ? "" : ", ",
      target);
}

WriteCounter::WriteCounter() : socket_(Must(kernel::OpenSocket())) {
  for (int group : {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP}) {
    Checked("setsockopt",
            mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group));
  }
}

int WriteCounter::SinceLastCall() {
  int count = 0;
  const kernel::MessageReader read = [&](const nlmsghdr& message) {
    const bool route = message.nlmsg_type == RTM_NEWROUTE || message.nlmsg_type == RTM_DELROUTE;
    if (route && kernel::HeaderOf<rtmsg>(message).rtm_protocol != KernelOptions().protocol) return;
    ++count;
    last_sequence_ = message.nlmsg_seq;
  };
  std::vector<char> buffer(kernel::Netlink::kDatagramBytes);
  for (int error = 0; error != EAGAIN;) {
    error = kernel::Receive(socket_, buffer, read);
    if (error == ENOBUFS) ++count;
  }
  return count;
}

void LinuxRouter::SetUp() {
  if (const auto reason = WhyNoNamespaces()) GTEST_SKIP() << *reason;
  router_.emplace();
  far_.emplace();
  visit_.emplace(*router_);
  AddLink(1);
  AddLink(2);
}

void LinuxRouter::AddLink(int n) {
  Ip(
      fmt::format("link add up{0} type veth peer name far{0} netns {1}\n"
                  "address add 10.0.{0}.1/24 dev up{0}\n"
                  "link set up{0} up",
                  n, far_->path()));
  far_->Ip(
      fmt::format("address add 10.0.{0}.2/24 dev far{0}\n"
                  "address add fd00:{0}::2/64 dev far{0} nodad\n"
                  "link set far{0} up",
                  n));
}

void LinuxRouter::Start(const Arguments& more) {
  flags_ = {"--backend", "linux"};
  flags_.insert(flags_.end(), more.begin(), more.end());
  daemon_.emplace(flags_);
}

Arguments LinuxRouter::TargetFlags(std::string_view text) const {
  WriteFile(folder_.path() / "target.toml", fmt::format("[profiles.nexthops]\n{}\n", text));
  return {"--target", folder_.path() / "target.toml"};
}

void LinuxRouter::Commit(const std::vector<std::string>& updates) {
  daemon_->Transact(fmt::to_string(fmt::join(updates, ","))).Number("revision");
}

std::string LinuxRouter::Warnings(const std::vector<std::string>& updates, bool dry_run) {
  const Json answer =
      daemon_->Transact(fmt::to_string(fmt::join(updates, ",")), dry_run ? "'dry_run': true" : "")
          .Ok();
  std::string lines;
  for (const Json& warning : answer.value("warnings", Json::array()))
    lines += warning.get<std::string>() + "\n";
  return lines;
}

std::string LinuxRouter::Refusal(const std::vector<std::string>& updates) {
  const Response response = daemon_->Transact(fmt::to_string(fmt::join(updates, ",")));
  EXPECT_GE(response.status, 400);
  return response.body;
}

void LinuxRouter::Populate() {
  Commit({Via("insert", 1, "10.0.1.2", "up1"), Via("insert", 2, "10.0.2.2", "up2"),
          Via("insert", 3, "fd00:2::2", "up2"),
          Paths("insert", 1, "{'id': 2, 'weight': 4}, {'id': 1, 'weight': 2}"),
          RouteTo("insert", "10.1.0.0/16", "'group': 1"),
          RouteTo("insert", "10.2.0.0/16", "'member': 2"),
          RouteTo("insert", "10.3.0.0/16", "'member': 3"),
          RouteTo("insert", "fd03::/32", "'member': 3")});
}

void LinuxRouter::ExpectWell() {
  EXPECT_TRUE(daemon_->InSync());
  EXPECT_EQ(daemon_->http().Get("/v1/health").Ok().at("status"), "ok");
}

double LinuxRouter::Metric(const std::string& series) {
  const std::string text = daemon_->http().Get("/metrics").body;
  const size_t line = text.find("\ninterlock_" + series + " ");
  return line == std::string::npos ? -1 : std::stod(text.substr(text.find(' ', line)));
}

void LinuxRouter::AwaitHeldBack(const std::string& table, int rows) {
  Await(fmt::format("{} rows of {} to be held back", rows, table), [&] {
    const Json health = daemon_->http().Get("/v1/health").Ok();
    int listed = 0;
    for (const Json& held : health.value("held_back", Json::array())) {
      if (held.at("table") == table) listed = held.at("rows");
    }
    return listed == rows && Metric(fmt::format("held_back_rows{{table=\"{}\"}}", table)) == rows;
  });
}

// This thread is in the router, and the setting is the router's alone.
void LinuxRouter::DisableIpv6(const std::string& interface, bool disabled) const {
  WriteFile("/proc/sys/net/ipv6/conf/" + interface + "/disable_ipv6", disabled ? "1" : "0");
}

std::string LinuxRouter::RouteOf(const std::string& address) const {
  try {
    return Ip("route get " + address);
  } catch (const std::exception& error) {
    return error.what();
  }
}

void LinuxRouter::AwaitRoute(const std::string& address, const std::string& words) const {
  Await(address + " " + words, [&] { return RouteOf(address).find(words) != std::string::npos; });
}

std::string LinuxRouter::Held() const {
  return Ip("nexthop show protocol 211\nroute show table all protocol 211");
}

void LinuxRouter::AwaitHeld(const std::string& words) const {
  Await(words, [&] { return Held().find(words) != std::string::npos; });
}

}  // namespace interlock::test
