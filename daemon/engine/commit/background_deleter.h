// Frees what a large transaction leaves behind, on a thread of its own, so that the answer need not
// wait. The plan and the replaced nodes of the state take a fifth of a scattered batch's time.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>

namespace interlock {

class BackgroundDeleter {
 public:
  // If it has not come to the last garbage yet, the caller frees that, so none piles up.
  void Take(std::shared_ptr<void> garbage);

 private:
  void Run(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any arrived_;
  std::shared_ptr<void> garbage_;
  std::jthread thread_;  // Starts with the first garbage.
};

}  // namespace interlock
