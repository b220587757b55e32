// The binding of the program that the device runs, for the threads that are not the engine's.
#pragma once

#include <memory>
#include <utility>

#include "daemon/backend/p4runtime/binding.h"
#include "model/base/mutex.h"

namespace interlock::p4device {

class SharedBinding {
 public:
  using Pointer = std::shared_ptr<const Binding>;

  void Set(Pointer binding) {
    const MutexLock lock(mutex_);
    binding_.swap(binding);
  }

  // Null while the device runs no program of ours.
  Pointer Get() const {
    const MutexLock lock(mutex_);
    return binding_;
  }

  StatusOr<Pointer> For(const Program* program) const {
    Pointer binding = Get();
    if (!binding) return Unavailable("the device does not run the program yet; see the health");
    if (program == nullptr || binding->ours.get() == program ||
        binding->ours->files == program->files)
      return binding;
    return Aborted("the program changed while the request was on its way; send it again");
  }

 private:
  mutable Mutex mutex_;
  Pointer binding_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::p4device
