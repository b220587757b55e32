#include "daemon/serve/supervisor.h"

#include <chrono>
#include <cstdlib>

#include <systemd/sd-daemon.h>

#include "daemon/serve/pause.h"

namespace interlock {
namespace {

std::jthread Every(std::chrono::microseconds pause, const std::function<void()>& work) {
  if (std::getenv("NOTIFY_SOCKET") == nullptr) return {};
  return std::jthread([pause, work](const std::stop_token& stop) {
    for (; !stop.stop_requested(); PauseUnlessStopped(stop, pause)) work();
  });
}

std::jthread AskForTime() {
  return Every(std::chrono::seconds(10), [] { sd_notify(0, "EXTEND_TIMEOUT_USEC=30000000"); });
}

}  // namespace

Supervisor::Supervisor() : thread_(AskForTime()) {}

void Supervisor::Ready(const std::function<void()>& probe) {
  thread_ = {};
  sd_notify(0, "READY=1");
  uint64_t limit_us = 0;
  if (sd_watchdog_enabled(0, &limit_us) <= 0) return;
  thread_ = Every(std::chrono::microseconds(limit_us / 3), [probe] {
    probe();
    sd_notify(0, "WATCHDOG=1");
  });
}

void Supervisor::Stopping() {
  sd_notify(0, "STOPPING=1");
  thread_ = {};
}

}  // namespace interlock
