// What is done to a stopped daemon's data folder.
#pragma once

#include <string>

#include "model/base/status.h"

namespace interlock {

struct OfflineWork {
  bool check = false;
  std::string restore;  // A backup's path.
  bool json = false;

  bool wanted() const { return check || !restore.empty(); }
};

// Prints what the store holds.
Status RunOffline(const OfflineWork& work, const std::string& folder);

}  // namespace interlock
