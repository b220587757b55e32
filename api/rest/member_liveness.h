// Which members of a profile packets can reach now.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "api/service/service.h"
#include "model/intent/failover.h"
#include "model/intent/slots.h"

namespace interlock::rest {

// What the daemon knows of the ports and links that a profile's members depend on.
class MemberLiveness {
 public:
  MemberLiveness(const Service& service, const Program& program, const Profile& profile)
      : profile_(profile), ports_(service.data_plane().ports) {
    if (ports_ != nullptr) {
      for (const PortStatus& port : ports_->ports()) {
        if (!port.up()) down_.insert(port.port);
      }
    }
    Health health = service.health();
    hidden_ = ports_ == nullptr && profile.layout == Layout::kNative && !health.role.leads;
    for (HeldBack& held : health.device.held_back) {
      if (held.table == program[profile.member_table].name) held_back_ = std::move(held.members);
    }
  }

  const PortSet& ports_down() const { return down_; }

  // It is absent if only the device knows.
  std::optional<bool> IsLive(const Member& member, const Share& share) const {
    if (hidden_) return std::nullopt;
    if (std::ranges::binary_search(held_back_, Raw(member.device_id))) return false;
    if (!share.watches()) return true;
    if (ports_ == nullptr) return std::nullopt;
    const std::optional<uint32_t> port = WatchedPort(profile_, share);
    return !port || !down_.contains(*port);
  }

 private:
  const Profile& profile_;
  const PortControl* ports_;
  PortSet down_;
  std::vector<uint32_t> held_back_;
  bool hidden_ = false;  // A standby is told nothing by a device that picks members itself.
};

}  // namespace interlock::rest
