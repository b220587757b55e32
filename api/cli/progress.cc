#include "api/cli/progress.h"

#include <unistd.h>

#include <chrono>
#include <cstdio>

namespace interlock::client {
namespace {

constexpr std::chrono::milliseconds kQuietStart{300};
constexpr std::chrono::milliseconds kRepaint{100};

// A carriage return and spaces work on the dumbest terminal.
void PaintUntil(const std::future<void>& done, const std::string& work) {
  const auto start = std::chrono::steady_clock::now();
  int width = 0;
  for (auto pause = kQuietStart; done.wait_for(pause) != std::future_status::ready;
       pause = kRepaint) {
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
    width = std::fprintf(stderr, "\r%s... %.1f s", work.c_str(), spent.count());
  }
  if (width > 0) std::fprintf(stderr, "\r%*s\r", width, "");
}

}  // namespace

Progress::Progress(std::string work) {
  if (isatty(STDERR_FILENO) == 1)
    painter_ = std::thread(PaintUntil, done_.get_future(), std::move(work));
}

Progress::~Progress() {
  done_.set_value();
  if (painter_.joinable()) painter_.join();
}

}  // namespace interlock::client
