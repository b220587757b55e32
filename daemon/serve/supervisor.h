// Tells systemd how the daemon is doing. Without NOTIFY_SOCKET it does nothing.
#pragma once

#include <functional>
#include <thread>

namespace interlock {

class Supervisor {
 public:
  // Asks for more time, again and again, until Ready().
  Supervisor();

  // From now on the watchdog is fed whenever `probe` returns, so a stuck one starves it.
  void Ready(const std::function<void()>& probe);
  // After this, `probe` is not running.
  void Stopping();

 private:
  std::jthread thread_;
};

}  // namespace interlock
