// Lets packets run side by side, until someone needs a moment without any. Any thread may use it.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "model/base/mutex.h"
#include "model/device/data_plane.h"

namespace interlock {

class PacketGate final : public PacketPause {
 public:
  // Packets run while they hold one. Those of a program without registers pass for free.
  class Pass {
   public:
    Pass(PacketGate& gate, const Program& program)
        : gate_(program.registers.empty() ? nullptr : &gate) {
      if (gate_ != nullptr) gate_->Enter();
    }
    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;
    ~Pass() {
      if (gate_ != nullptr) --gate_->inside_;
    }

   private:
    PacketGate* const gate_;
  };

  void WithoutPackets(const std::function<void()>& work) override {
    const MutexLock lock(mutex_);
    closed_ = true;
    while (inside_ != 0) std::this_thread::yield();
    work();
    closed_ = false;
    closed_.notify_all();
  }

 private:
  void Enter() {
    for (++inside_; closed_; ++inside_) {
      --inside_;
      closed_.wait(true);
    }
  }

  Mutex mutex_;  // Held while the gate is closed.
  std::atomic<bool> closed_ = false;
  std::atomic<int> inside_ = 0;
};

}  // namespace interlock
