#include "tests/simulation/faults/callers.h"

#include <semaphore.h>

#include <algorithm>
#include <condition_variable>
#include <future>
#include <mutex>

#include <absl/cleanup/cleanup.h>

#include "model/base/status.h"

namespace interlock::simulation {
namespace {

class Turns {
 public:
  Turns(Fate& fate, const std::vector<ConcurrentCall>& calls)
      : fate_(fate), calls_(calls), callers_(calls.size()) {}

  size_t Run() {
    std::vector<std::future<void>> ends;
    ends.reserve(calls_.size());
    for (size_t i = 0; i < calls_.size(); ++i)
      ends.push_back(std::async(std::launch::async, [this, i] { Call(i); }));
    for (std::future<void>& end : ends) end.wait();
    for (std::future<void>& end : ends) end.get();
    return most_waiting_;
  }

  // Returns at the caller's next turn. That comes only once `bell` has rung, unless it is null.
  void Pass(sem_t* bell) {
    std::unique_lock lock(mutex_);
    const size_t self = turn_;
    if (calls_[self].locks_device) return;
    callers_[self].phase = bell != nullptr ? Phase::kInQueue : Phase::kInDevice;
    callers_[self].bell = bell;
    most_waiting_ = std::max(most_waiting_, CountIn(Phase::kInQueue));
    ChooseNext();
    Await(self, lock);
  }

  static inline thread_local Turns* current = nullptr;  // Of the call that this thread makes.

 private:
  enum class Phase : uint8_t { kNew, kRunning, kInQueue, kInDevice, kDone };
  struct Caller {
    Phase phase = Phase::kNew;
    sem_t* bell = nullptr;
    std::condition_variable woken;
  };

  void Call(size_t self) {
    std::unique_lock lock(mutex_);
    Await(self, lock);
    lock.unlock();
    current = this;
    const absl::Cleanup end = [&] {
      lock.lock();
      callers_[self].phase = Phase::kDone;
      if (CountIn(Phase::kDone) < callers_.size()) ChooseNext();
    };
    calls_[self].run();
  }

  void Await(size_t self, std::unique_lock<std::mutex>& lock) {
    callers_[self].woken.wait(lock, [&] { return turn_ == self; });
    callers_[self].phase = Phase::kRunning;
  }

  size_t CountIn(Phase phase) const {
    return std::count_if(callers_.begin(), callers_.end(),
                         [&](const Caller& caller) { return caller.phase == phase; });
  }

  bool CanRun(size_t i) const {
    const Caller& caller = callers_[i];
    if (caller.phase == Phase::kNew) {
      return callers_[i - 1].phase != Phase::kNew &&
             (!calls_[i].locks_device || CountIn(Phase::kInDevice) == 0);
    }
    int rings = 0;
    if (caller.phase == Phase::kInQueue) sem_getvalue(caller.bell, &rings);
    return rings > 0 || caller.phase == Phase::kInDevice;
  }

  void ChooseNext() {
    std::vector<size_t> ready;
    for (size_t i = 0; i < callers_.size(); ++i) {
      if (CanRun(i)) ready.push_back(i);
    }
    IL_CHECK(!ready.empty());  // Otherwise the queue has left a caller waiting for ever.
    turn_ = ready[fate_.Below(ready.size())];
    callers_[turn_].woken.notify_one();
  }

  Fate& fate_;
  const std::vector<ConcurrentCall>& calls_;
  std::mutex mutex_;
  std::vector<Caller> callers_;
  size_t turn_ = 0;
  size_t most_waiting_ = 0;
};

}  // namespace

size_t RunConcurrently(Fate& fate, const std::vector<ConcurrentCall>& calls) {
  if (calls.size() != 1) return Turns(fate, calls).Run();
  calls[0].run();
  return 0;
}

void PassTurnInDevice() {
  if (Turns::current != nullptr) Turns::current->Pass(nullptr);
}

// The linker gives these their names.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" int __real_sem_wait(sem_t* bell);
extern "C" int __wrap_sem_wait(sem_t* bell) {
  if (Turns::current != nullptr) Turns::current->Pass(bell);
  return __real_sem_wait(bell);
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

}  // namespace interlock::simulation
