// Runs plans on a backend: stage by stage, with rollback, and with repair from what it holds.
//
// It has no lock of its own; the DeviceDriver makes one call at a time, or one within a pause.
#pragma once

#include <functional>
#include <vector>

#include "daemon/backend/backend.h"
#include "model/plan/repair/rows_in_doubt.h"
#include "model/plan/rows/lower.h"

namespace interlock {

class PlanRunner {
 public:
  struct Outcome {
    Status status;          // Why the plan failed.
    bool diverged = false;  // It failed, and the device is not known to be as it was before.
  };

  // Comes before each batch, and within a long one. An error says that the device has diverged.
  using Pause = std::function<Status()>;
  static constexpr size_t kWritesBetweenPauses = 256;

  // Comes before each call that changes the device. An error is that call's, which is not made.
  using Permission = std::function<Status()>;

  explicit PlanRunner(Backend& backend, Permission may_write = OkStatus)
      : backend_(backend), may_write_(std::move(may_write)) {}

  // Applies the whole plan, or undoes in reverse what it had applied.
  Outcome Execute(const Program& program, const Plan& plan, const Pause& pause = nullptr);
  // Loads the state's program, reads the rows and writes only the difference, which it reads back.
  // After a failure the device is somewhere along the way, and another call goes on from there.
  // `confirm` runs once the rows are written and, where the backend can hold, before packets see
  // them.
  Status Reconcile(const DesiredState& desired, const std::function<Status()>& confirm = OkStatus,
                   const EarlierSteps& earlier = nullptr);
  // The same for a device that is known to be within some steps of the desired state. It reads only
  // the RowsInDoubt, and fails if they show the device to be elsewhere.
  Status Resume(const DesiredState& desired, const std::function<EarlierSteps()>& steps);
  // All the writes that are known to have taken effect.
  uint64_t writes() const { return writes_; }

 private:
  // How far a plan came.
  struct Progress {
    Applied applied;
    size_t stage = 0;
    size_t batch = 0;
  };

  Status Load(const State& state);
  StatusOr<std::vector<Write>> ReadDifference(const RowsInDoubt& in_doubt);
  StatusOr<std::vector<SharedMap>> Read(const Program& program);
  Status Fill(const DesiredState& desired);
  Status Repair(const DesiredState& desired, const std::vector<SharedMap>& rows,
                const EarlierSteps& earlier);
  Status Verify(const DesiredState& desired);
  Outcome RunOrUndo(const Plan& plan, const Pause& pause);
  Progress Run(const Plan& plan, const Pause& pause);
  Applied RunBatch(std::span<const Write> batch, const Pause& pause);
  Applied Apply(std::span<const Write> writes);
  void Hold();
  void Release();

  Backend& backend_;
  const Permission may_write_;
  const Capabilities capabilities_ = backend_.capabilities();
  // Stays set when a held change is left half made, so packets see none of it until the repair.
  bool held_ = false;
  uint64_t writes_ = 0;
};

}  // namespace interlock
