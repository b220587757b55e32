// The daemons that the user listed, and the search for their leader.
//
// Credentials go only to a listed daemon, or to one that a listed daemon names as its leader. They
// never go to an http:// leader on the word of an https:// daemon.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "api/cli/remote/survey.h"

namespace interlock::remote {

class Cluster {
 public:
  struct Search {
    std::optional<HealthReport> leader;
    std::optional<HealthReport> standby;  // The listed one that is furthest ahead.
    Status no_leader;                     // Why there is none, in a daemon's words if one answered.
    bool silence = false;                 // Some daemon may only have been slow.
  };

  // Takes URLs with commas between them, and checks that the credentials suit each.
  static StatusOr<Cluster> Of(std::string_view urls, const Credentials& credentials);

  const std::vector<Address>& listed() const { return listed_; }
  const Credentials& credentials() const { return credentials_; }

  // Asks each daemon once. It fails only for a reason that waiting would not cure.
  StatusOr<Search> FindLeader();

 private:
  Status CheckMembership(const HealthReport& report);
  StatusOr<std::vector<Address>> UnlistedLeaders(const std::vector<HealthReport>& reports) const;

  std::vector<Address> listed_;
  Credentials credentials_;
  std::string name_;  // From the first answer on.
};

}  // namespace interlock::remote
