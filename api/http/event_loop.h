// Runs the work of all connections, task after task, so that a small request wakes no thread.
//
// A task that is about to wait or to take long calls StepAside(). It keeps its thread, and another
// thread takes the loop over, but only once there is work for it. So a lone request never changes
// threads, and no request holds up another.
//
// A thread is active, aside or asleep. At all times one is active, or else a sleeper is woken by
// the next work. Any thread may call any method. What a thread did before Watch() or Post() happens
// before the task, since both pass through the lock.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <thread>

#include "model/base/mutex.h"
#include "model/base/status.h"

namespace interlock::http {

class EventLoop {
 public:
  using Task = std::function<void()>;

  EventLoop() = default;
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  Status Start();
  // Waits for the tasks that are running or posted. No descriptor may be watched any more.
  void Stop();

  // Runs the task once, when the descriptor has input or has been shut. The task must last until
  // then. Returns false if the descriptor cannot be watched.
  bool Watch(int descriptor, Task& task);
  // Only for tasks. Runs another after those that are ready. The caller is no longer aside.
  void Post(Task task);
  // The calling task may take its time from now on, unless no thread can be started in its place.
  Status StepAside();

  size_t threads() const { return thread_count_; }
  // See busy_poll.h.
  std::atomic<bool>& polling() { return polling_; }

 private:
  using Threads = std::list<std::thread>;

  Status StartThread() IL_REQUIRES(mutex_);
  void Work(Threads::iterator self) IL_EXCLUDES(mutex_);
  void RunUntilIdle() IL_EXCLUDES(mutex_);
  // Adds the tasks of the descriptors that have input, and returns whether any task is ready.
  bool Poll() IL_REQUIRES(mutex_);
  // Returns false if the thread is needed no more. Otherwise it is active.
  bool Sleep() IL_REQUIRES(mutex_);
  void Activate() IL_REQUIRES(mutex_);
  void Deactivate() IL_REQUIRES(mutex_);
  void WakeSleeperOn(int descriptor, uint32_t events) const;

  int watched_ = -1;   // An epoll instance with the connections. Nobody sleeps on it.
  int always_ = -1;    // An eventfd that is always readable.
  int sleepers_ = -1;  // An epoll instance with those two, which are off while a thread is active.
  std::atomic<size_t> thread_count_ = 0;
  std::atomic<bool> polling_ = false;
  std::atomic<size_t> lone_polls_ = 0;  // Written under the lock.

  Mutex mutex_;
  std::deque<Task> ready_ IL_GUARDED_BY(mutex_);
  size_t tasks_until_poll_ IL_GUARDED_BY(mutex_) = 0;
  size_t active_ IL_GUARDED_BY(mutex_) = 0;
  size_t asleep_ IL_GUARDED_BY(mutex_) = 0;
  bool stopping_ IL_GUARDED_BY(mutex_) = false;
  Threads threads_ IL_GUARDED_BY(mutex_);
  std::thread last_ended_ IL_GUARDED_BY(mutex_);  // The next to end joins it.
  CondVar thread_ended_;
};

}  // namespace interlock::http
