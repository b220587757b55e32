// While it lives, a line on standard error tells what takes so long, and for how long. It shows
// only on a terminal and only after a while, and leaves nothing behind. Print nothing meanwhile.
#pragma once

#include <future>
#include <string>
#include <thread>

namespace interlock::client {

class Progress {
 public:
  explicit Progress(std::string work);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

 private:
  std::promise<void> done_;
  std::thread painter_;
};

}  // namespace interlock::client
