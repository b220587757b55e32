#include "daemon/engine/device/plan_runner.h"

#include <algorithm>
#include <utility>

#include "daemon/engine/history/read_ahead.h"
#include "model/plan/repair/reconcile.h"
#include "model/plan/rows/addressing.h"
#include "model/plan/rows/coalesce.h"

namespace interlock {
namespace {

// The plan that undoes the writes up to a failed batch, and those of it that took effect.
Plan UndoOf(const Plan& plan, size_t failed_stage, size_t failed_batch,
            const std::vector<bool>& took_effect) {
  Plan undo;
  for (size_t s = failed_stage + 1; s-- > 0;) {
    Stage& stage = undo.stages.emplace_back();
    for (size_t b = s == failed_stage ? failed_batch + 1 : plan.stages[s].size(); b-- > 0;) {
      const Batch& batch = plan.stages[s][b];
      const bool failed = s == failed_stage && b == failed_batch;
      Batch reversed;
      for (size_t w = batch.size(); w-- > 0;) {
        if (!failed || took_effect[w]) reversed.push_back(batch[w].Undo());
      }
      if (!reversed.empty()) stage.push_back(std::move(reversed));
    }
  }
  return undo;
}

}  // namespace

PlanRunner::Outcome PlanRunner::Execute(const Program& program, const Plan& plan,
                                        const Pause& pause) {
  return capabilities_.high_latency ? RunOrUndo(Coalesced(program, plan), pause)
                                    : RunOrUndo(plan, pause);
}

PlanRunner::Outcome PlanRunner::RunOrUndo(const Plan& plan, const Pause& pause) {
  if (plan.atomic) Hold();
  const Progress progress = Run(plan, pause);
  const Status& status = progress.applied.status;
  if (!status.ok()) {
    if (!progress.applied.took_effect) return {status, true};
    const Plan undo = UndoOf(plan, progress.stage, progress.batch, *progress.applied.took_effect);
    // Packets may be following what the failed stage did write.
    if (!held_) backend_.Drain();
    if (!Run(undo, pause).applied.status.ok()) return {status, true};
  }
  Release();
  return {status};
}

Status PlanRunner::Reconcile(const DesiredState& desired, const std::function<Status()>& confirm,
                             const EarlierSteps& earlier) {
  const State& state = desired.state;
  // Under a new program the tables start empty, which packets should not see.
  if (capabilities_.hold != nullptr) Hold();
  IL_RETURN_IF_ERROR(Load(state));
  IL_ASSIGN_OR_RETURN(const std::vector<SharedMap> rows, Read(*state.program()));
  const auto untouched = [&](const DeviceTable& table) {
    const SharedMap& has = rows[&table - state.program()->device_tables.data()];
    return has.size() == 1 && has.Find("") == EncodeRow({table.initial_default});
  };
  const bool empty = std::all_of(state.program()->device_tables.begin(),
                                 state.program()->device_tables.end(), untouched);
  IL_RETURN_IF_ERROR(held_ && empty ? Fill(desired) : Repair(desired, rows, earlier));
  IL_RETURN_IF_ERROR(confirm());
  Release();
  return OkStatus();
}

Status PlanRunner::Resume(const DesiredState& desired, const std::function<EarlierSteps()>& steps) {
  const Program& program = *desired.state.program();
  IL_RETURN_IF_ERROR(Load(desired.state));
  const RowsInDoubt in_doubt(desired, steps());
  IL_ASSIGN_OR_RETURN(std::vector<Write> difference, ReadDifference(in_doubt));
  if (difference.empty()) return OkStatus();
  IL_ASSIGN_OR_RETURN(Plan plan, PlanResumeFrom(desired, std::move(difference), steps()));
  if (capabilities_.high_latency) plan = Coalesced(program, std::move(plan));
  IL_RETURN_IF_ERROR(Run(plan, nullptr).applied.status);
  IL_ASSIGN_OR_RETURN(difference, ReadDifference(in_doubt));
  return difference.empty() ? OkStatus() : DeviceFailed("rows still differ after their writes");
}

StatusOr<std::vector<Write>> PlanRunner::ReadDifference(const RowsInDoubt& in_doubt) {
  std::map<DeviceTableIndex, SharedMap> rows;
  for (const auto& [table, keys] : in_doubt.Keys()) {
    IL_ASSIGN_OR_RETURN(rows[table], capabilities_.keyed_read->ReadRows(table, keys));
  }
  std::optional<std::vector<Write>> difference = in_doubt.Difference(rows);
  if (!difference) return DeviceFailed("it lacks rows that the last leader gave it");
  return *std::move(difference);
}

Status PlanRunner::Load(const State& state) {
  IL_RETURN_IF_ERROR(may_write_());
  return backend_.Load(state.program());
}

// No packet sees these writes, so they need no order, and no plan has to hold them all.
Status PlanRunner::Fill(const DesiredState& desired) {
  const auto lower = [&](const Consumer<Batch>& take) {
    Status status;
    LowerAll(desired, [&](Batch& writes) {
      AddressWrites(desired, desired.state, {}, {}, writes);
      if (status.ok() && !writes.empty()) status = take(writes);
    });
    return status;
  };
  const Consumer<Batch> apply = [this](const Batch& writes) { return Apply(writes).status; };
  return ReadAhead(lower, apply);
}

// Packets see nothing of a held repair, so it may take the shortest way.
Status PlanRunner::Repair(const DesiredState& desired, const std::vector<SharedMap>& rows,
                          const EarlierSteps& earlier) {
  IL_ASSIGN_OR_RETURN(Plan plan, earlier && !held_ ? PlanResume(desired, rows, earlier)
                                                   : PlanRepair(desired, rows));
  if (capabilities_.high_latency) plan = Coalesced(*desired.state.program(), std::move(plan));
  if (plan.stages.empty()) return OkStatus();
  IL_RETURN_IF_ERROR(Run(plan, nullptr).applied.status);
  return Verify(desired);
}

// A device may answer a write with success, and yet keep what it had.
Status PlanRunner::Verify(const DesiredState& desired) {
  const Program& program = *desired.state.program();
  IL_ASSIGN_OR_RETURN(const std::vector<SharedMap> rows, Read(program));
  const std::vector<Write> left = Difference(desired, rows);
  if (left.empty()) return OkStatus();
  return DeviceFailed(
      "the device took a repair's writes, but {} of its rows still differ, the first in table {}; "
      "see whether another controller writes to it",
      left.size(), program[left[0].table].name);
}

StatusOr<std::vector<SharedMap>> PlanRunner::Read(const Program& program) {
  std::vector<SharedMap> rows(program.device_tables.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    IL_ASSIGN_OR_RETURN(rows[i], backend_.Read(static_cast<DeviceTableIndex>(i)));
  }
  return rows;
}

PlanRunner::Progress PlanRunner::Run(const Plan& plan, const Pause& pause) {
  for (size_t s = 0; s < plan.stages.size(); ++s) {
    for (size_t b = 0; b < plan.stages[s].size(); ++b) {
      Applied applied = RunBatch(plan.stages[s][b], pause);
      if (!applied.status.ok()) return {std::move(applied), s, b};
    }
    // After the last stage too: the next plan may delete what this one stopped pointing at.
    if (!held_) backend_.Drain();
  }
  return {};
}

Applied PlanRunner::RunBatch(std::span<const Write> batch, const Pause& pause) {
  if (!pause) return Apply(batch);
  for (size_t done = 0; done < batch.size(); done += kWritesBetweenPauses) {
    if (Status status = pause(); !status.ok()) return {std::move(status)};
    Applied applied =
        Apply(batch.subspan(done, std::min(batch.size() - done, kWritesBetweenPauses)));
    if (applied.status.ok()) continue;
    if (applied.took_effect) {
      applied.took_effect->insert(applied.took_effect->begin(), done, true);
      applied.took_effect->resize(batch.size(), false);
    }
    return applied;
  }
  return {};
}

Applied PlanRunner::Apply(std::span<const Write> writes) {
  if (Status refusal = may_write_(); !refusal.ok())
    return {std::move(refusal), std::vector<bool>(writes.size())};
  Applied applied = backend_.Apply(writes);
  if (applied.status.ok()) {
    writes_ += writes.size();
  } else if (applied.took_effect) {
    writes_ += std::count(applied.took_effect->begin(), applied.took_effect->end(), true);
  }
  return applied;
}

void PlanRunner::Hold() {
  if (!std::exchange(held_, true)) capabilities_.hold->Hold();
}

void PlanRunner::Release() {
  if (!std::exchange(held_, false)) return;
  capabilities_.hold->Release();
  backend_.Drain();
}

}  // namespace interlock
