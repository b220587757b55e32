#include "tests/simulation/faults/world.h"

#include <algorithm>

#include "model/loader/equivalence.h"
#include "model/loader/loader.h"
#include "model/plan/derive/timeouts.h"
#include "model/plan/planner.h"
#include "model/plan/repair/reconcile.h"
#include "tests/simulation/faults/callers.h"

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

bool HasRowsOf(const DesiredState& desired, const DeviceRows& rows) {
  return desired.state.program()->files.SameText(rows.program->files) &&
         Difference(desired, rows.tables).empty();
}

bool IsInDoubt(const Status& answer) {
  return MessageOf(answer).find("may or may not") != std::string::npos;
}

bool AnswersMove(const Transaction& transaction) {
  return std::holds_alternative<Approve>(transaction.command) ||
         std::holds_alternative<Deny>(transaction.command);
}

template <typename Item>
void InsertAnywhere(Fate& fate, std::vector<Item>& items, size_t first, Item item) {
  const auto position = static_cast<ptrdiff_t>(first + fate.Below(items.size() + 1 - first));
  items.insert(items.begin() + position, std::move(item));
}

std::unique_ptr<Workload> MakeWorkload(uint64_t number, Fate& fate) {
  if (number == kSlidingWorkload) return MakeRouterWorkload(RouterStyle::kSliding, false, fate);
  if (number < 8) return MakeRouterWorkload(RouterStyle::kHitless, number >= 5, fate);
  if (number < 9) return MakeRouterWorkload(RouterStyle::kAtomic, true, fate);
  if (number < 13) return MakeRouterWorkload(RouterStyle::kP4Runtime, number >= 11, fate);
  if (number < 17) return MakeIndexWorkload(static_cast<IndexPolicy>(number - 13), fate);
  if (number < 18) return MakeIndexWorkload(IndexPolicy::kNegotiate, fate);
  return MakeLiveWorkload(fate);
}

}  // namespace

World::World(uint64_t seed, Plant plant)
    : fate_{std::mt19937_64(seed), plant}, workload_(MakeWorkload(seed % kWorkloads, fate_)) {
  fate_.has_outages = seed / kWorkloads % 4 == 3;
  has_batches_ = seed / kWorkloads % 3 == 2;
}

void World::Run(int steps) {
  test::ThrowIfError(Start(Must(LoadProgram(workload_->InventFiles()))));
  known_ = *engine_->state();
  HealAndCheck();
  for (int step = 0; step < steps; ++step) {
    // A long pause is a silence that denies a move.
    now_us_ += static_cast<int64_t>(fate_.Below(fate_.OneIn(16) ? 60'000'000 : 2'000'000));
    if (fate_.OneIn(8)) RunTimedWork();
    if (fate_.OneIn(12)) ChangeProgram();
    if (workload_->device().has_ports && fate_.OneIn(6)) SendOnce(/*changes_port=*/true);
    RunDueCommands();
    Transact();
  }
}

Status World::Start(const std::shared_ptr<const Program>& program) {
  started_us_ = now_us_;
  IL_ASSIGN_OR_RETURN(auto journal, store::OpenJournal(folder_.path(), disk_.env()));
  IL_ASSIGN_OR_RETURN(engine_,
                      Engine::Open(std::move(journal), device_.Connect(), program,
                                   {.retention = {.revisions = 6, .snapshot_after_bytes = 500},
                                    .unix_time_us = [this] { return now_us_; }}));
  return OkStatus();
}

// Faults of the device are the more frequent, since those of the disk cost a reopening.
void World::ArmFault(uint64_t writes) {
  static constexpr std::array kOfDisk = {Fault::kPowerCut, Fault::kPowerCut, Fault::kKill,
                                         Fault::kFullDisk, Fault::kFailedSync};
  if (fate_.OneIn(8)) {
    const Fault fault = kOfDisk.at(fate_.Below(kOfDisk.size()));
    return fate_.Arm(fault, fate_.Below(fate_.OneIn(2) ? 3 : 30));
  }
  const Fault fault = fate_.OneIn(20)  ? Fault::kReboot
                      : fate_.OneIn(3) ? Fault::kTimeout
                                       : Fault::kFailedWrite;
  fate_.Arm(fault,
            fate_.Below(1 + (fate_.OneIn(2) ? std::min<uint64_t>(writes, 3) : 3 * writes / 2)));
}

StatusOr<bool> World::Expect(Message message, bool by_daemon) {
  Planned planned;
  IL_RETURN_IF_ERROR(
      sender_.Send(message, tip(), [&](const Transaction& transaction) -> StatusOr<Answer> {
        IL_ASSIGN_OR_RETURN(planned, PlanTransaction(tip(), transaction, now_us_));
        return Answer{.refusals = planned.refusals};
      }));
  // With two waiting, a fault in the command of one would leave the other's commands unforeseen.
  if (planned.steps.empty() || WaitingTransactions(planned.state).size() > 1) return false;
  workload_->Expect(message.transaction, planned, now_us_);
  if (message.atomicity) message.words += fmt::format(" atomicity {} ", *message.atomicity);
  if (!planned.refusals.empty()) message.words += " partial ";
  if (planned.fell_back) message.words += " fallback ";
  if (planned.resumed) message.words += " resumed ";
  // This keeps a change from landing unless those before it have.
  message.transaction.if_revision = tip().revision();
  // A P4Runtime write that has no room to be hitless goes on, even if the device cannot hold.
  const bool hitless = !planned.plan.atomic || workload_->device().can_hold;
  expected_.push_back(
      {std::move(message), std::move(planned.state), planned.plan.writes(), by_daemon, hitless});
  return true;
}

// What Jobs::RunDueCommands() will do after the expected changes.
void World::ExpectDueCommands() {
  for (size_t count = SIZE_MAX; std::exchange(count, expected_.size()) != expected_.size();) {
    for (const Command& command : DueCommands(tip(), now_us_, started_us_)) {
      const Status status = Expect({{.command = command}, {}, " due command "}, true).status();
      if (const auto* resume = std::get_if<Resume>(&command); resume != nullptr && !status.ok())
        Must(Expect({{.command = GiveUp{resume->pending, status}}}, true));
    }
  }
}

void World::Abandon() {
  expected_.clear();
  workload_->Abandon();
}

// A controller sends again what has failed, with the same request id. The daemon's commands may
// differ the next time, so they are foreseen anew.
void World::SendUntilLanded() {
  for (int round = 0; !expected_.empty(); ++round) {
    Require(round < 200, "a sound change never lands: " + expected_[0].answer.ToString());
    SendOnce(workload_->device().has_ports && fate_.OneIn(10));
    if (!expected_.empty() && expected_.back().by_daemon) Abandon();
  }
}

std::vector<World::Batch> World::FormBatches() {
  std::vector<Expected*> sent;
  for (Expected& change : expected_) {
    if (change.by_daemon) continue;
    change.answer = Aborted("it has no answer yet");
    sent.push_back(&change);
  }
  // An impatient controller sends its request again while the first is on its way.
  if (sent.size() > 1 && !expected_[0].message.transaction.request_id.empty())
    InsertAnywhere(fate_, sent, 1, sent[0]);
  const auto may_share = [&](const Expected* change) {
    return has_batches_ && !change->message.atomicity && !AnswersMove(change->message.transaction);
  };
  std::vector<Batch> batches;
  for (Expected* change : sent) {
    if (batches.empty() || !may_share(batches.back()[0]) || !may_share(change) || fate_.OneIn(3))
      batches.emplace_back();
    batches.back().push_back(change);
  }
  return batches;
}

void World::Send(const Batch& batch) {
  const auto hear = [](Expected& change, const Status& answer) {
    if (answer.ok() || !(change.answer.ok() || IsInDoubt(change.answer))) change.answer = answer;
  };
  if (batch.size() == 1) {
    const auto transact = [&](const Transaction& sent) { return engine_->Transact(sent); };
    return hear(*batch[0], sender_.Send(batch[0]->message, known_, transact));
  }
  std::vector<const Transaction*> transactions;
  for (Expected* change : batch) {
    change->message.transaction.program = known_.program();
    transactions.push_back(&change->message.transaction);
  }
  const std::vector<StatusOr<Answer>> answers = engine_->TransactAll(transactions);
  for (size_t i = 0; i < batch.size(); ++i) hear(*batch[i], answers[i].status());
  story_ += " batch ";
}

void World::SendOnce(bool changes_port) {
  std::vector<ConcurrentCall> calls;
  for (const Batch& batch : FormBatches()) calls.push_back({[this, batch] { Send(batch); }});
  if (calls.empty() && !expected_.empty())
    calls.push_back({[&] { engine_->jobs().RunDueCommands(); }});
  if (changes_port) {
    const auto port = static_cast<uint32_t>(1 + fate_.Below(3));
    const bool up = down_.erase(port) > 0;
    if (!up) down_.insert(port);
    InsertAnywhere(fate_, calls, 0, {[this, port, up] { device_.SetPort(port, up); }, true});
    story_ += up ? " port up " : " port down ";
  } else if (std::all_of(expected_.begin(), expected_.end(), [](const Expected& change) {
               return change.message.transaction.mode == Mode::kAtomic ||
                      change.message.atomicity == kDataplaneAtomic;
             })) {
    device_.ExpectAtomic();
  }
  Begin();
  if (RunConcurrently(fate_, calls) >= 3) story_ += " queue ";
  HealAndCheck();
}

void World::Begin() {
  bool hitless = true;
  size_t writes = down_ != known_down_ ? 8 : 0;
  for (const Expected& change : expected_) {
    hitless = hitless && change.hitless;
    writes += change.writes;
  }
  workload_->Begin(down_, hitless);
  ArmFault(writes);
}

void World::Transact() {
  const size_t wanted = fate_.OneIn(5) ? 2 + fate_.Below(3) : 1;
  for (int attempt = 0; attempt < 20 && expected_.size() < wanted; ++attempt) {
    Message message = workload_->Invent(tip());
    if (!message.atomicity && fate_.OneIn(2))
      message.transaction.request_id = std::to_string(++requests_);
    if (!Expect(std::move(message)).value_or(false)) continue;
    if (!AnswersMove(expected_.back().message.transaction)) continue;
    ExpectDueCommands();  // The caller runs them before it gets its answer.
    break;
  }
  SendUntilLanded();
}

// Expiry goes first and alone, since the daemon would go on to other commands if it failed.
void World::RunDueCommands() {
  if (Must(Expect({{.command = Expire{}}, {}, " expiry "}))) SendUntilLanded();
  for (ExpectDueCommands(); !expected_.empty(); ExpectDueCommands()) SendUntilLanded();
}

void World::ChangeProgram() {
  const ProgramFiles files = workload_->InventFiles();
  if (AreEquivalent(files, known_.program()->files)) return;
  const std::shared_ptr<const Program> program = Must(LoadProgram(files));
  for (size_t landed = 0; landed == 0; Abandon()) {
    const StatusOr<Planned> planned =
        PlanProgram(known_, program, WithLiveValues(known_, engine_->live_entries()));
    if (!planned.ok()) return;  // The new target has no room for the intent.
    workload_->ExpectProgram(*planned);
    expected_.push_back(
        {{.words = " program " + files.target}, planned->state, planned->plan.writes()});
    Begin();
    if (fate_.OneIn(3)) fate_.armed.reset();
    expected_[0].answer = engine_->SetProgram({files}).status();
    landed = HealAndCheck();
  }
}

void World::RunTimedWork() {
  Begin();
  const Status saved = engine_->jobs().Checkpoint();
  workload_->Checkpoint(saved.ok() && !fate_.death);
  engine_->jobs().Compact();
  disk_.RunJobs();
  engine_->jobs().Heal();
  HealAndCheck();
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
    if (round < 6 && fate_.OneIn(3)) ArmFault(24);
    if (round > 0 || fate_.OneIn(2)) disk_.MakeRoom();
    if (engine_) {
      engine_->jobs().Heal();
    } else if (const Status status = Start(); !status.ok() && !fate_.death) {
      Require(absl::IsUnavailable(status), "the daemon refuses to start: " + status.ToString());
    }
    // Without this, files would pile up until RocksDB makes writes wait for a job.
    if (!fate_.death) disk_.RunJobs();
  }
  fate_.armed.reset();
  disk_.MakeRoom();
}

size_t World::HealAndCheck() {
  const bool died = fate_.death.has_value();
  Heal();
  const State now = *engine_->state();
  Require(now.program() != nullptr, "the acknowledged program is lost");
  const auto require = [&](bool condition, std::string_view complaint) {
    if (condition) return;
    std::string text = fmt::format("after revision {}: {}", known_.revision(), complaint);
    for (const Expected& change : expected_) text += "; an answer was " + change.answer.ToString();
    throw BrokenPromise(text + (down_ != known_down_ ? "; a port has changed" : ""));
  };
  require(now.revision() >= known_.revision(), "an acknowledged transaction is lost");
  size_t landed = now.revision() - known_.revision();
  require(landed <= expected_.size(), "there is a revision that nobody asked for");
  const bool foreseen = Same(now, landed == 0 ? known_ : expected_[landed - 1].after);
  require(foreseen || (landed > 0 && HasGivenUp(now, --landed)),
          "the state is neither the old nor a new one");
  for (size_t i = 0; i < expected_.size(); ++i) {
    const Status& answer = expected_[i].answer;
    fate_.Trace(absl::StatusCodeToString(answer.code()));
    require(!answer.ok() || i < landed, "an acknowledged transaction is lost");
    require(answer.ok() || died || IsInDoubt(answer) || i >= landed,
            "a transaction that failed has landed");
  }
  for (const DeviceRows& shown : device_.TakeShown())
    require(ShowsSomeState(shown), "packets saw a part of a change");
  require(workload_->harm().empty(), "a packet is harmed: " + workload_->harm());
  require(HasRowsOf({now, down_}, device_.Rows()), "the device differs from the intent");
  workload_->End(landed, device_.packets());
  require(workload_->harm().empty(), "the device is wrong at rest: " + workload_->harm());

  commits_ += now.revision() - known_.revision();
  known_ = now;
  known_down_ = down_;
  for (const Expected& change : std::span(expected_).first(landed)) {
    story_ += change.message.words;
    RepeatRequest(change);
  }
  expected_.erase(expected_.begin(), expected_.begin() + static_cast<ptrdiff_t>(landed));
  return landed;
}

// A waiting transaction fails for good if the device fails its plan.
bool World::HasGivenUp(const State& now, size_t position) const {
  const auto* resume = std::get_if<Resume>(&expected_[position].message.transaction.command);
  if (resume == nullptr) return false;
  const Status error = FindPending(now, resume->pending).value().error;
  const State& before = position == 0 ? known_ : expected_[position - 1].after;
  const Transaction give_up{.command = GiveUp{resume->pending, error}};
  return MessageOf(error).starts_with("the device failed") &&
         Same(now, Must(PlanTransaction(before, give_up, now_us_)).state);
}

bool World::ShowsSomeState(const DeviceRows& rows) const {
  const auto shows = [&](const State& state) {
    return HasRowsOf({state, down_}, rows) ||
           (known_down_ != down_ && HasRowsOf({state, known_down_}, rows));
  };
  return std::any_of(expected_.begin(), expected_.end(),
                     [&](const Expected& change) { return shows(change.after); }) ||
         shows(known_);
}

void World::RepeatRequest(const Expected& landed) {
  Transaction transaction = landed.message.transaction;
  if (transaction.request_id.empty() || AnswersMove(transaction)) return;
  transaction.program = known_.program();
  const StatusOr<Answer> repeat = engine_->Transact(transaction);
  Require(
      repeat.ok() && repeat->revision == landed.after.revision() && Same(*engine_->state(), known_),
      "a repeated request did not get its first answer");
}

}  // namespace interlock::simulation
