#include "api/http/event_loop.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <span>
#include <system_error>
#include <utility>

#include "api/http/busy_poll.h"
#include "api/service/budget.h"

namespace interlock::http {
namespace {

// A thread ends when it has slept so long, unless it is the last sleeper.
constexpr int kSpareThreadMilliseconds = 1000;
// Busy polling takes a processor that several clients could use. So after a poll that has found
// more than one, so many must find one alone before it starts again.
constexpr size_t kLonePolls = 32;
constexpr uint32_t kOnce = EPOLLIN | EPOLLONESHOT;
constexpr uint32_t kNever = EPOLLONESHOT;

// Whether this thread is an active one of some loop.
thread_local bool is_active = false;

bool Control(int epoll, int operation, int descriptor, uint32_t events, void* data = nullptr) {
  epoll_event event{.events = events, .data = {.ptr = data}};
  return epoll_ctl(epoll, operation, descriptor, &event) == 0;
}

}  // namespace

EventLoop::~EventLoop() {
  Stop();
  for (const int descriptor : {sleepers_, always_, watched_}) {
    if (descriptor >= 0) close(descriptor);
  }
}

Status EventLoop::Start() {
  watched_ = epoll_create1(EPOLL_CLOEXEC);
  always_ = eventfd(1, EFD_CLOEXEC);
  sleepers_ = epoll_create1(EPOLL_CLOEXEC);
  if (watched_ < 0 || always_ < 0 || sleepers_ < 0 ||
      !Control(sleepers_, EPOLL_CTL_ADD, watched_, kOnce) ||
      !Control(sleepers_, EPOLL_CTL_ADD, always_, kNever)) {
    return Unavailable("cannot watch connections: {}; raise the limit on open files",
                       std::generic_category().message(errno));
  }
  const MutexLock lock(mutex_);
  return StartThread();
}

void EventLoop::Stop() {
  mutex_.Lock();
  stopping_ = true;
  if (!threads_.empty()) WakeSleeperOn(always_, EPOLLIN);
  while (!threads_.empty()) thread_ended_.Wait(mutex_);
  std::thread last = std::move(last_ended_);
  mutex_.Unlock();
  if (last.joinable()) last.join();
}

bool EventLoop::Watch(int descriptor, Task& task) {
  const MutexLock lock(mutex_);
  return Control(watched_, EPOLL_CTL_MOD, descriptor, kOnce, &task) ||
         Control(watched_, EPOLL_CTL_ADD, descriptor, kOnce, &task);
}

void EventLoop::Post(Task task) {
  const MutexLock lock(mutex_);
  ready_.push_back(std::move(task));
  Activate();
}

Status EventLoop::StepAside() {
  if (!is_active) return OkStatus();
  const MutexLock lock(mutex_);
  if (active_ == 1 && asleep_ == 0) IL_RETURN_IF_ERROR(StartThread());
  Deactivate();
  return OkStatus();
}

Status EventLoop::StartThread() {
  const auto self = threads_.emplace(threads_.end());
  try {
    *self = std::thread([this, self] { Work(self); });
  } catch (const std::exception& error) {
    threads_.erase(self);
    return ServerBusy(
        Unavailable("cannot start a thread for the connection: {}; try again", error.what()));
  }
  ++asleep_;
  ++thread_count_;
  return OkStatus();
}

void EventLoop::Work(Threads::iterator self) {
  BusyPoll busy_poll(polling_);
  const auto poll = [this] {
    const MutexLock lock(mutex_);
    return Poll();
  };
  const auto sleep_unless_ready = [this] {
    const MutexLock lock(mutex_);
    if (is_active) {
      if (!ready_.empty()) return true;
      Deactivate();
      ++asleep_;
    }
    return Sleep();
  };
  for (bool needed = sleep_unless_ready(); needed;) {
    RunUntilIdle();
    needed =
        lone_polls_ < kLonePolls ? sleep_unless_ready() : busy_poll.Await(poll, sleep_unless_ready);
  }
  mutex_.Lock();
  std::thread previous = std::exchange(last_ended_, std::move(*self));
  threads_.erase(self);
  --thread_count_;
  thread_ended_.NotifyAll();
  mutex_.Unlock();
  if (previous.joinable()) previous.join();
}

// It polls after each round of tasks, so that those which post others starve no connection.
void EventLoop::RunUntilIdle() {
  const MutexLock lock(mutex_);
  while (tasks_until_poll_ > 0 || Poll()) {
    {
      const Task task = std::move(ready_.front());
      ready_.pop_front();
      --tasks_until_poll_;
      mutex_.Unlock();
      task();
    }
    mutex_.Lock();
    Activate();
  }
}

bool EventLoop::Poll() {
  std::array<epoll_event, 64> events;
  mutex_.Unlock();
  const int count = epoll_wait(watched_, events.data(), events.size(), 0);
  mutex_.Lock();
  for (const epoll_event& event : std::span(events).first(std::max(count, 0)))
    ready_.push_back(*static_cast<Task*>(event.data.ptr));
  if (count > 0) lone_polls_ = count == 1 ? lone_polls_ + 1 : 0;
  tasks_until_poll_ = ready_.size();
  return !ready_.empty();
}

bool EventLoop::Sleep() {
  bool woken = false;
  for (bool needed = true; needed && !woken;) {
    const int patience = asleep_ > 1 ? kSpareThreadMilliseconds : -1;
    epoll_event event{};
    mutex_.Unlock();
    const int count = epoll_wait(sleepers_, &event, 1, patience);
    mutex_.Lock();
    woken = count > 0 && (!stopping_ || !ready_.empty());
    needed = !stopping_ && (count != 0 || asleep_ == 1);
  }
  --asleep_;
  if (woken) ++active_;
  return is_active = woken;
}

void EventLoop::Activate() {
  if (!std::exchange(is_active, true) && active_++ == 0) WakeSleeperOn(watched_, kNever);
}

void EventLoop::Deactivate() {
  is_active = false;
  if (--active_ == 0 && !stopping_) WakeSleeperOn(ready_.empty() ? watched_ : always_, kOnce);
}

void EventLoop::WakeSleeperOn(int descriptor, uint32_t events) const {
  IL_CHECK(Control(sleepers_, EPOLL_CTL_MOD, descriptor, events));
}

}  // namespace interlock::http
