// Wakes one thread without a lock that it would then have to wait for.
//
// It may be destroyed as soon as Await() returns. libstdc++ 12's own semaphore can miss a wake-up.
#pragma once

#include <semaphore.h>

namespace interlock {

class Semaphore {
 public:
  Semaphore() { sem_init(&count_, 0, 0); }
  Semaphore(const Semaphore&) = delete;
  Semaphore& operator=(const Semaphore&) = delete;
  ~Semaphore() { sem_destroy(&count_); }

  void Post() { sem_post(&count_); }
  void Await() {
    while (sem_wait(&count_) != 0) {
    }
  }

 private:
  sem_t count_{};
};

}  // namespace interlock
