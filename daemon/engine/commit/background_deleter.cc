#include "daemon/engine/commit/background_deleter.h"

#include <chrono>
#include <utility>

namespace interlock {

void BackgroundDeleter::Take(std::shared_ptr<void> garbage) {
  const std::lock_guard lock(mutex_);
  if (!thread_.joinable()) thread_ = std::jthread([this](const auto& stop) { Run(stop); });
  garbage_.swap(garbage);
  arrived_.notify_one();
}

void BackgroundDeleter::Run(const std::stop_token& stop) {
  // A front end may hold the old state until it has answered, and the last holder does the work.
  constexpr std::chrono::milliseconds kUntilAnswered{1};
  std::unique_lock lock(mutex_);
  while (arrived_.wait(lock, stop, [&] { return garbage_ != nullptr; })) {
    std::shared_ptr<void> garbage = std::exchange(garbage_, nullptr);
    lock.unlock();
    std::this_thread::sleep_for(kUntilAnswered);
    garbage.reset();
    lock.lock();
  }
}

}  // namespace interlock
