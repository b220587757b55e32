// What the flags of the last start named. A service manager restarts the daemon with the same
// ones, and that must not undo a program that a controller has set since.
#pragma once

#include "daemon/serve/options.h"
#include "store/settings.h"

namespace interlock {

struct Start {
  std::shared_ptr<const Program> program;  // Null if the stored one stays.
  SettingChanges settings;                 // To be written once the engine is open.
};

// Refuses a start that would leave the store's device for the default backend.
StatusOr<Start> FollowLastStart(const store::Settings& settings, const ServeOptions& options,
                                std::shared_ptr<const Program> named);

}  // namespace interlock
