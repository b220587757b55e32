#include "daemon/engine/engine.h"

#include <array>

#include <spdlog/spdlog.h>

#include "api/service/device_settings.h"
#include "daemon/engine/telemetry/log.h"
#include "model/intent/confirmation.h"

namespace interlock {
namespace {

bool AnswersMove(const Command& command) {
  return std::holds_alternative<Approve>(command) || std::holds_alternative<Deny>(command);
}

void LogOutcome(const Transaction& transaction, const StatusOr<Answer>& answer) {
  if (!spdlog::should_log(spdlog::level::debug)) return;
  const LogField updates("updates", transaction.updates.size());
  const LogField request_id("request_id", transaction.request_id);
  if (!answer.ok()) {
    return Log(spdlog::level::debug, "refused a transaction",
               {updates, request_id, {"cause", MessageOf(answer.status())}});
  }
  Log(spdlog::level::debug, "answered a transaction",
      {updates, request_id, {"revision", answer->revision}, {"writes", answer->writes}});
}

}  // namespace

StatusOr<std::unique_ptr<Engine>> Engine::Open(std::unique_ptr<store::Journal> journal,
                                               std::unique_ptr<Backend> backend,
                                               const std::shared_ptr<const Program>& program,
                                               const EngineOptions& options) {
  std::unique_ptr<Engine> engine(new Engine(std::move(journal), std::move(backend), options));
  engine->history_.NoteNamedProgram(options.named);
  if (!options.cluster.empty()) {
    engine->SetRole({.leads = false, .cluster = options.cluster});
    engine->StandBy();
  }
  IL_RETURN_IF_ERROR(engine->committer_.Recover(/*reopen=*/false));
  if (options.cluster.empty()) IL_RETURN_IF_ERROR(engine->Start(program));
  return engine;
}

Status Engine::Start(const std::shared_ptr<const Program>& program) {
  if (driver_.AwaitsAdoption())
    return installer_.Adopt(program ? program : options_.named.lock(), options_.target);
  IL_RETURN_IF_ERROR(driver_.CheckExistingRows());
  IL_RETURN_IF_ERROR(installer_.InstallAtStart(program));
  IL_RETURN_IF_ERROR(driver_.CheckExistingRows());
  jobs_.RepairStaleRanges();
  LogChecks();
  return OkStatus();
}

// The events in doubt are acknowledged only once the device has them, or is marked as out of sync.
Status Engine::TakeOver(const std::shared_ptr<LeaderTerm>& term, Revision first_in_doubt,
                        const std::shared_ptr<const Program>& program) {
  IL_RETURN_IF_ERROR(committer_.Follow());
  IL_RETURN_IF_ERROR(committer_.RunAlone([&]() -> Status {
    const std::shared_ptr<const State> newest = state();
    IL_RETURN_IF_ERROR(driver_.Lead(term, newest, first_in_doubt));
    return newest->program() ? journal_->Acknowledge(newest->revision()) : OkStatus();
  }));
  jobs_.StartListening();
  return Start(program);
}

Engine::Engine(std::unique_ptr<store::Journal> journal, std::unique_ptr<Backend> backend,
               const EngineOptions& options)
    : options_(options),
      journal_(std::move(journal)),
      history_(*journal_, *journal_, options.retention),
      driver_(std::move(backend), options.existing_rows, *journal_, history_, publisher_, metrics_),
      tracer_(std::make_unique<IntentTracer>(publisher_, driver_, options.make_tracing_device,
                                             [this] { return StoredHashes(*this); })),
      checker_(*tracer_),
      committer_(*journal_, history_, publisher_, driver_, checker_, metrics_,
                 options.unix_time_us),
      installer_(*journal_, history_, publisher_, driver_, checker_, committer_,
                 options.unix_time_us),
      jobs_(*journal_, history_, publisher_, driver_, committer_, options.unix_time_us) {}

Health Engine::health() const {
  const std::shared_ptr<const State> newest = state();
  Health health{.revision = newest->revision(),
                .oldest_revision = history_.oldest(),
                .device = driver_.Condition(),
                .role = role(),
                .unconfirmed = WaitingChange(*newest)};
  if (const Status journal = publisher_.journal_health(); !journal.ok()) {
    health.condition = Health::Condition::kFailed;
    health.cause = MessageOf(journal);
  } else if (!health.role.trouble.empty()) {
    health.condition = Health::Condition::kFailed;
    health.cause = health.role.trouble;
  } else if (const Status device = publisher_.device_health(); !device.ok()) {
    health.condition = Health::Condition::kDegraded;
    health.cause = MessageOf(device);
  }
  return health;
}

DataPlane Engine::data_plane() const {
  DataPlane plane = driver_.capabilities().data_plane;
  if (plane.tracer == nullptr) plane.tracer = tracer_.get();
  if (plane.hashes != nullptr) plane.hashes = tracer_.get();
  return plane;
}

StatusOr<WhatIf> Engine::TraceAfter(const Transaction& dry_run, const PacketMaker& packet_for) {
  IL_CHECK(dry_run.dry_run && dry_run.reports_checks);
  State after;
  IL_ASSIGN_OR_RETURN(Answer answer, committer_.Submit(dry_run, &after));
  IL_ASSIGN_OR_RETURN(const Packet packet, packet_for(after));
  IL_ASSIGN_OR_RETURN(PacketTrace packet_trace,
                      tracer_->TraceAfter(answer.plan.value(), after, packet));
  return WhatIf{std::move(answer), std::move(packet_trace)};
}

StatusOr<std::shared_ptr<const State>> Engine::StateAt(Revision revision) {
  IL_ASSIGN_OR_RETURN(State past, history_.StateAt(*state(), revision));
  return std::make_shared<const State>(std::move(past));
}

StatusOr<Answer> Engine::Transact(const Transaction& transaction) {
  return std::move(TransactAll(std::array{&transaction}).front());
}

std::vector<StatusOr<Answer>> Engine::TransactAll(
    std::span<const Transaction* const> transactions) {
  const auto start = Metrics::Clock::now();
  std::vector<Submission> submissions;
  submissions.reserve(transactions.size());
  for (const Transaction* transaction : transactions) submissions.push_back({transaction});
  committer_.SubmitAll(submissions);

  std::vector<StatusOr<Answer>> answers;
  answers.reserve(submissions.size());
  bool answered_move = false;
  for (Submission& submission : submissions) {
    const Transaction& transaction = *submission.transaction;
    const StatusOr<Answer>& answer = answers.emplace_back(std::move(submission.answer).value());
    if (!transaction.dry_run) {
      metrics_.TimeSince(start, Metrics::Step::kWhole);
      metrics_.CountTransaction(answer.status());
      LogOutcome(transaction, answer);
    }
    answered_move = answered_move || (answer.ok() && AnswersMove(transaction.command));
  }
  if (answered_move) jobs_.RunDueCommands();
  return answers;
}

StatusOr<std::shared_ptr<const State>> Engine::SetProgram(ProgramChange change) {
  const bool dry_run = change.dry_run;
  if (!dry_run || !driver_.capabilities().own_device) IL_RETURN_IF_ERROR(CheckLeads());
  auto state = installer_.SetProgram(std::move(change));
  if (const Status restored = dry_run ? OkStatus() : RestoreHashes(*this); !restored.ok())
    Log(spdlog::level::warn, std::string(MessageOf(restored)), {});
  if (!dry_run) LogChecks();
  return state;
}

Status Engine::WriteSettings(const SettingChanges& changes) {
  IL_RETURN_IF_ERROR(CheckLeads());
  const Status status = journal_->WriteSettings(changes);
  return status.ok() ? status : publisher_.FailJournal(status);
}

std::map<std::string, CheckOutcome> Engine::CheckOutcomes(const State& state) {
  const std::shared_ptr<const State> newest = publisher_.state();
  const JudgedState judged =
      newest.get() == &state ? checker_.Judge(newest) : checker_.Judge(state);
  std::map<std::string, CheckOutcome> outcomes;
  for (const auto& verdict : *judged.verdicts) outcomes[verdict->name] = verdict->outcome;
  return outcomes;
}

std::string Engine::MetricsText() {
  const std::shared_ptr<const State> newest = state();
  const JudgedState judged = checker_.Judge(newest);
  Metrics::CheckCounts checks;
  for (const auto& verdict : *judged.verdicts)
    ++(verdict->outcome.holds ? checks.holding : checks.failing);
  return metrics_.Text(*newest, health(), checks);
}

StatusOr<Service::BackupSender> Engine::Backup() {
  jobs_.Checkpoint().IgnoreError();  // The one before will do.
  BackupSender sender;
  IL_RETURN_IF_ERROR(committer_.RunAlone([&]() -> Status {
    IL_ASSIGN_OR_RETURN(sender, journal_->Backup());
    return OkStatus();
  }));
  return sender;
}

Status Engine::InjectFaults(uint64_t fail_after, uint64_t count) {
  if (!options_.allow_faults) {
    return PermissionDenied("fault injection is off; start the daemon with --allow-faults");
  }
  driver_.InjectFaults(fail_after, count);
  return OkStatus();
}

}  // namespace interlock
