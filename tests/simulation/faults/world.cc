#include "tests/simulation/faults/world.h"

#include <algorithm>

#include "model/loader/loader.h"
#include "model/plan/errands.h"
#include "model/plan/planner.h"
#include "model/plan/reconcile.h"
#include "tests/fixture/example.h"

namespace interlock::simulation {
namespace {

using test::Must;

bool Same(const State& a, const State& b) {
  if (a.revision() != b.revision() || a.entities().size() != b.entities().size() ||
      !a.program()->files.SameText(b.program()->files))
    return false;
  for (auto it = a.entities().Seek(); it.valid(); it.Next()) {
    if (b.entities().Find(it.key()) != it.value()) return false;
  }
  return true;
}

bool HasRowsOf(const State& state, const std::vector<SharedMap>& rows) {
  return Difference({state, {}}, rows).empty();
}

}  // namespace

World::World(uint64_t seed, Plant plant)
    : fate_{std::mt19937_64(seed), plant}, workload_(MakeWorkload(seed % kWorkloads, fate_)) {
  fate_.has_outages = seed / kWorkloads % 4 == 3;
}

void World::Run(int steps) {
  test::ThrowIfError(Start(Must(LoadProgram(workload_->files()))));
  known_ = *engine_->state();
  Settle(OkStatus(), known_);
  for (int step = 0; step < steps; ++step) {
    now_us_ += static_cast<int64_t>(fate_.Below(2'000'000));
    if (fate_.OneIn(8)) Upkeep();
    if (fate_.OneIn(60)) ChangeProgram();
    Expire();
    Transact();
  }
}

Status World::Start(const std::shared_ptr<const Program>& program) {
  ASSIGN_OR_RETURN(auto journal, store::Journal::Open(folder_.path(), disk_.env()));
  ASSIGN_OR_RETURN(engine_,
                   Engine::Open(std::move(journal), device_.Connect(), program,
                                {.retention = {.revisions = 6, .snapshot_after_bytes = 500},
                                 .unix_time_us = [this] { return now_us_; }}));
  return OkStatus();
}

// Faults of the device are the more frequent, since those of the disk cost a reopening.
void World::ArmFault() {
  static constexpr std::array kOfDisk = {Fault::kPowerCut, Fault::kPowerCut, Fault::kKill,
                                         Fault::kFullDisk, Fault::kFailedSync};
  if (fate_.OneIn(8)) {
    const Fault fault = kOfDisk.at(fate_.Below(kOfDisk.size()));
    return fate_.Arm(fault, fate_.Below(fate_.OneIn(2) ? 3 : 30));
  }
  const Fault fault = fate_.OneIn(20)  ? Fault::kReboot
                      : fate_.OneIn(3) ? Fault::kTimeout
                                       : Fault::kFailedWrite;
  fate_.Arm(fault, fate_.Below(fate_.OneIn(2) ? 4 : fate_.OneIn(4) ? 80 : 24));
}

void World::Transact() {
  for (int attempt = 0; attempt < 20; ++attempt) {
    const std::string updates = workload_->Invent();
    Transaction transaction = test::Parse(known_.program(), updates);
    if (workload_->atomic()) transaction.mode = Mode::kAtomic;
    if (fate_.OneIn(2)) transaction.request_id = std::to_string(++requests_);
    const StatusOr<Planned> planned = PlanTransaction(known_, transaction, now_us_);
    if (!planned.ok()) continue;

    // A controller sends it again after a failure, with the same request id.
    for (bool landed = false; !landed;) {
      workload_->Begin();
      ArmFault();
      landed = Settle(engine_->Transact(transaction).status(), planned->state);
      transaction.program = known_.program();
    }
    story_ += updates;
    if (transaction.request_id.empty()) return;
    const StatusOr<Answer> repeat = engine_->Transact(transaction);
    Require(repeat.ok() && repeat->revision == known_.revision() && Same(*engine_->state(), known_),
            "a repeated request did not get its first answer");
    return;
  }
}

void World::Expire() {
  if (known_.Expired(now_us_).empty()) return;
  const Transaction errand{.program = known_.program(), .errand = interlock::Expire{}};
  const Planned planned = Must(PlanTransaction(known_, errand, now_us_));
  ArmFault();
  if (Settle(engine_->Transact(errand).status(), planned.state)) story_ += " expiry ";
}

void World::ChangeProgram() {
  ProgramFiles files = workload_->files();
  files.target += fmt::format("\n# After revision {}.\n", known_.revision());
  const StatusOr<Planned> planned = PlanProgram(known_, Must(LoadProgram(files)));
  if (!planned.ok()) return;  // A hash memory that is filled anew may not take the same rows.
  for (bool landed = false; !landed;) {
    if (!fate_.OneIn(3)) ArmFault();
    landed = Settle(engine_->SetProgram({files}).status(), planned->state);
  }
  story_ += " program ";
}

void World::Upkeep() {
  ArmFault();
  engine_->Compact();
  disk_.RunJobs();
  engine_->Heal();
  Settle(OkStatus(), known_);
  if (engine_->health().oldest_revision > 0) story_ += " trim ";
}

// Further faults strike while it heals, but not for ever.
void World::Heal() {
  for (int round = 0;; ++round) {
    if (std::exchange(fate_.link_down, false) && !fate_.death) fate_.death = Fault::kKill;
    if (fate_.death) {
      engine_.reset();
      if (std::exchange(fate_.death, std::nullopt) == Fault::kPowerCut) disk_.LosePower();
    }
    if (engine_ && engine_->health().condition == Health::Condition::kOk) break;
    Require(round < 12, "the daemon does not heal: " + (engine_ ? engine_->health().cause : ""));
    fate_.armed.reset();
    if (round < 6 && fate_.OneIn(3)) ArmFault();
    if (round > 0 || fate_.OneIn(2)) disk_.MakeRoom();
    if (engine_) {
      engine_->Heal();
    } else if (const Status status = Start(); !status.ok() && !fate_.death) {
      Require(absl::IsUnavailable(status), "the daemon refuses to start: " + status.ToString());
    }
    // Without this, files would pile up until RocksDB makes writes wait for a job.
    if (!fate_.death) disk_.RunJobs();
  }
  fate_.armed.reset();
  disk_.MakeRoom();
}

bool World::Settle(const Status& answer, const State& after) {
  const bool unknown = fate_.death || MessageOf(answer).find("may or may not") != std::string::npos;
  fate_.Trace(absl::StatusCodeToString(answer.code()));
  Heal();
  const State now = *engine_->state();
  Require(now.program() != nullptr, "the acknowledged program is lost");
  const bool landed = Same(now, after);
  const auto require = [&](bool condition, std::string_view complaint) {
    if (!condition)
      throw BrokenPromise(fmt::format("after revision {}: {}; the answer was {}", known_.revision(),
                                      complaint, answer.ToString()));
  };
  require(now.revision() >= (answer.ok() ? after : known_).revision(),
          "an acknowledged transaction is lost");
  require(landed || Same(now, known_), "the state is neither the old nor the new one");
  require(answer.ok() || unknown || !landed, "a transaction that failed has landed");
  for (const std::vector<SharedMap>& shown : device_.TakeShown())
    require(HasRowsOf(known_, shown) || HasRowsOf(after, shown), "packets saw a part of a change");
  require(workload_->harm().empty(), "a packet is harmed: " + workload_->harm());
  require(HasRowsOf(now, device_.Rows()), "the device differs from the intent");
  workload_->End(landed);
  require(workload_->harm().empty(), "the device is wrong at rest: " + workload_->harm());
  commits_ += now.revision() - known_.revision();
  known_ = now;
  return landed;
}

}  // namespace interlock::simulation
