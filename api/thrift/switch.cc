#include "api/thrift/switch.h"

namespace interlock::thrift {

Status Switch::Run(absl::FunctionRef<Status()> work) {
  constexpr std::chrono::minutes kPatience{1};
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (true) {
    const MutexLock lock(mutex_);
    running.Begin();
    learn_lists.Follow(running.state().program());
    Status status = work();
    if (status.ok()) status = running.Commit();
    if (status.ok() && staged) status = staged->Commit();
    running.Undo();
    if (staged) staged->Undo();
    if (!absl::IsAborted(status)) return status;
    // The other client's transaction may not have been published yet.
    if (!service.AwaitRevision(running.state().revision(), std::chrono::seconds(1))) return status;
    if (std::chrono::steady_clock::now() > deadline)
      return Aborted("other clients keep changing the switch; try again");
  }
}

}  // namespace interlock::thrift
