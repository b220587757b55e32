// A mutex whose rules clang checks with -Wthread-safety.
//
// It wraps std::mutex, because ThreadSanitizer cannot see into Debian's build of Abseil's.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are attributes.
#ifdef __clang__
#define IL_ANNOTATE(annotation) __attribute__((annotation))
#else
#define IL_ANNOTATE(annotation)
#endif
// NOLINTEND(bugprone-macro-parentheses)

#define IL_GUARDED_BY(mutex) IL_ANNOTATE(guarded_by(mutex))
#define IL_REQUIRES(...) IL_ANNOTATE(requires_capability(__VA_ARGS__))
#define IL_EXCLUDES(...) IL_ANNOTATE(locks_excluded(__VA_ARGS__))

namespace interlock {

class IL_ANNOTATE(capability("mutex")) Mutex {
 public:
  void Lock() IL_ANNOTATE(acquire_capability()) { mutex_.lock(); }
  void Unlock() IL_ANNOTATE(release_capability()) { mutex_.unlock(); }
  bool TryLock() IL_ANNOTATE(try_acquire_capability(true)) { return mutex_.try_lock(); }
  // Tells the analysis, which cannot follow a lock into a lambda, that the caller holds it.
  void AssumeHeld() const IL_ANNOTATE(assert_capability()) {}

 private:
  friend class CondVar;
  std::mutex mutex_;
};

class IL_ANNOTATE(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) IL_ANNOTATE(acquire_capability(mutex)) : mutex_(mutex) {
    mutex_.Lock();
  }
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() IL_ANNOTATE(release_capability()) { mutex_.Unlock(); }

 private:
  Mutex& mutex_;
};

// A wait may end for no reason, so callers wait in a loop that tests their condition.
class CondVar {
 public:
  void Wait(Mutex& mutex) IL_REQUIRES(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    changed_.wait(lock);
    lock.release();
  }
  // Returns false once the deadline has passed.
  bool WaitUntil(Mutex& mutex, std::chrono::steady_clock::time_point deadline) IL_REQUIRES(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    const bool in_time = changed_.wait_until(lock, deadline) == std::cv_status::no_timeout;
    lock.release();
    return in_time;
  }
  void NotifyOne() { changed_.notify_one(); }
  void NotifyAll() { changed_.notify_all(); }

 private:
  std::condition_variable changed_;
};

}  // namespace interlock
