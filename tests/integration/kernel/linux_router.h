// The daemon with the linux backend in a namespace of its own, which the test's thread stays in.
// Links up1 and up2 lead to the namespace `far`, whose ends are 10.0.N.2 and fd00:N::2.
#pragma once

#include <nlohmann/json.hpp>

#include "daemon/backend/linux/netlink.h"
#include "tests/lib/harness/daemon.h"
#include "tests/lib/harness/namespace.h"

namespace interlock::test {

// Updates, as Daemon::Transact() takes them.
std::string Via(std::string_view op, int id, std::string_view gateway, std::string_view interface);
std::string DropMember(std::string_view op, int id);
std::string Unreachable(std::string_view op, int id);
std::string ViaInterface(std::string_view op, int id, std::string_view interface);
std::string Paths(std::string_view op, int id, std::string_view members);
std::string RouteTo(std::string_view op, std::string_view prefix, std::string_view target);

// Counts the kernel's announcements of nexthops and of the daemon's routes.
class WriteCounter {
 public:
  WriteCounter();
  int SinceLastCall();
  // Of the request behind the last one that was counted.
  uint32_t last_sequence() const { return last_sequence_; }

 private:
  kernel::Socket socket_;
  uint32_t last_sequence_ = 0;
};

class LinuxRouter : public testing::Test {
 protected:
  void SetUp() override;

  void AddLink(int n);
  void Start(const Arguments& more = {});
  void Restart() { daemon_->Restart(flags_); }
  Arguments TargetFlags(std::string_view text) const;
  void Commit(const std::vector<std::string>& updates);
  // The warnings of a transaction that must succeed, each on a line.
  std::string Warnings(const std::vector<std::string>& updates, bool dry_run = false);
  // The answer to a transaction that must fail.
  std::string Refusal(const std::vector<std::string>& updates);
  // Members 1 and 2 on the two links, in group 1 with weights 2 and 4; member 3 by IPv6 on up2.
  // 10.1/16 takes the group, 10.2/16 member 2, and both 10.3/16 and fd03::/32 member 3.
  void Populate();
  void ExpectWell();
  double Metric(const std::string& series);
  // Waits until the health and the metrics count so many rows of a table as held back.
  void AwaitHeldBack(const std::string& table, int rows);
  void DisableIpv6(const std::string& interface, bool disabled = true) const;
  // What `ip route get` says, also if that is an error.
  std::string RouteOf(const std::string& address) const;
  void AwaitRoute(const std::string& address, const std::string& words) const;

  std::string Ip(const std::string& commands) const { return router_->Ip(commands); }
  // The daemon's nexthops and routes.
  std::string Held() const;
  void AwaitHeld(const std::string& words) const;

  TempFolder folder_;
  std::optional<Namespace> router_;
  std::optional<Namespace> far_;
  std::optional<Namespace::Visit> visit_;
  Arguments flags_;
  std::optional<Daemon> daemon_;
};

}  // namespace interlock::test
