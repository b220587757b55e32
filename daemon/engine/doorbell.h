// Wakes one thread without a lock that it would then have to wait for.
//
// It may be destroyed as soon as Await() returns. libstdc++ 12's own semaphore can miss a wake-up.
#pragma once

#include <semaphore.h>

namespace interlock {

class Doorbell {
 public:
  Doorbell() { sem_init(&rings_, 0, 0); }
  Doorbell(const Doorbell&) = delete;
  Doorbell& operator=(const Doorbell&) = delete;
  ~Doorbell() { sem_destroy(&rings_); }

  void Ring() { sem_post(&rings_); }
  void Await() {
    while (sem_wait(&rings_) != 0) {
    }
  }

 private:
  sem_t rings_{};
};

}  // namespace interlock
