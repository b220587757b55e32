#include "api/cli/shell/session.h"

#include <chrono>

#include "api/cli/shell/runs.h"
#include "model/intent/check.h"

namespace interlock::shell {
namespace {

using Clock = std::chrono::steady_clock;

// How long a write keeps trying while others change what it depends on.
constexpr std::chrono::minutes kPatience{1};
// A read that keeps being overtaken shows what it last saw.
constexpr int kReadAttempts = 3;

Status Overtaken() { return Aborted("others keep changing the same things; try again"); }

// Gives a refusal of the daemon its error line.
Status WithErrorName(const Command& command, const Status& status) {
  if (status.ok() || HasErrorLine(status) || absl::IsUnavailable(status)) return status;
  std::string_view name = "ERROR";
  if (absl::IsFailedPrecondition(status) && !BrokenCheckOf(status)) name = command.in_use;
  if (absl::IsResourceExhausted(status) && (command.area == "table" || command.area == "PRE"))
    name = "TABLE_FULL";
  return Refusal(command.area, name, MessageOf(status));
}

// `outcome` is the command's, if the line has one to run.
Outcome Finished(const Line& line, Outcome outcome) {
  if (line.kind == Line::Kind::kMistake) return {line.mistake};
  if (line.kind == Line::Kind::kRemark) {
    return {OkStatus(), Text::Of("{}\n", ErrorLine(line.mistake)),
            "skipped text that is no command; start a comment with #"};
  }
  if (line.kind == Line::Kind::kBlank) return {};
  const Command& command = *line.command;
  outcome.status = WithErrorName(command, outcome.status);
  if (command.by_table() && command.effect == Effect::kIntent) outcome.warning = command.summary;
  return outcome;
}

}  // namespace

Status Session::Connect() {
  if (mirror_) return OkStatus();
  IL_ASSIGN_OR_RETURN(mirror_, Mirror::Open(daemon_, needs_program_));
  return OkStatus();
}

Status Session::StartRehearsal() {
  mirror_.reset();
  IL_RETURN_IF_ERROR(Connect());
  mirror_->PretendEmpty();
  rehearsing_ = true;
  return OkStatus();
}

Status Session::Refresh() {
  if (mirror_) {
    IL_ASSIGN_OR_RETURN(const bool fresh, mirror_->CatchUp());
    if (!fresh) mirror_.reset();
  }
  return Connect();
}

Outcome Session::Run(const Line& line) {
  Outcome outcome = Finished(line, line.kind == Line::Kind::kCommand ? Dispatch(line) : Outcome());
  if (!outcome.status.ok() && transaction_) transaction_->spoiled = true;
  return outcome;
}

void Session::RunAll(std::span<const Line> lines, const Report& report) {
  if (mirror_) mirror_->DropSamples();
  while (!lines.empty() && !ended_) {
    const LineRun run = FirstRun(lines);
    if (run.shares && !transaction_ && !awaits_swap()) {
      RunTogether(lines.first(run.size), run.removes, report);
    } else {
      for (const Line& line : lines.first(run.size)) report(line, Run(line));
    }
    lines = lines.subspan(run.size);
  }
}

// If anything is in doubt, each half is tried by itself, down to single lines.
void Session::RunTogether(std::span<const Line> lines, bool removes, const Report& report) {
  if (lines.size() == 1) return report(lines[0], Run(lines[0]));
  std::vector<Outcome> outcomes;
  StatusOr<bool> taken = Connect().ok();
  for (size_t i = 0; i < lines.size() && *taken; ++i) {
    outcomes.push_back(lines[i].kind == Line::Kind::kCommand ? AttemptWithReply(lines[i])
                                                             : Outcome());
    taken = !absl::IsUnavailable(outcomes.back().status);
  }
  if (*taken) {
    taken = MayBeOutOfOrder(mirror_->catalog(), mirror_->batch(), removes) ? Aborted("out of order")
                                                                           : mirror_->Commit();
  }
  if (mirror_) mirror_->batch().Discard();
  if (mirror_ && (mirror_->spent() || !taken.value_or(true))) mirror_.reset();
  // Without an answer, the lines may have landed, so they must not run again.
  const bool unanswered = absl::IsUnavailable(taken.status());
  if (taken.value_or(false) || unanswered) {
    for (size_t i = 0; i < lines.size(); ++i)
      report(lines[i], Finished(lines[i], unanswered ? Outcome{taken.status()} : outcomes[i]));
    return;
  }
  RunTogether(lines.first(lines.size() / 2), removes, report);
  RunTogether(lines.subspan(lines.size() / 2), removes, report);
}

Outcome Session::Dispatch(const Line& line) {
  const std::string_view name = line.command->name;
  if (name == "load_new_config_file") return LoadConfig(line.args[0]);
  if (name == "swap_configs") return SwapConfigs();
  if (awaits_swap() && name != "EOF") return RunStaged(line);
  if (line.command->effect == Effect::kSession) return {Control(name)};
  if (rehearsing_) return AttemptWithReply(line);
  return transaction_ ? RunInTransaction(line) : RunAlone(line);
}

// The outcome has the echo; `reply` is due once the batch has been taken.
Outcome Session::Attempt(const Line& line, Text& reply) {
  Request request{*mirror_, mirror_->catalog(), mirror_->batch(), line.args,
                  line.command->by_table()};
  Status status = RunCommand(*line.command, request);
  reply = std::move(request.reply);
  return {std::move(status), std::move(request.echo), std::move(request.warning)};
}

Outcome Session::AttemptWithReply(const Line& line) {
  Text reply;
  Outcome outcome = Attempt(line, reply);
  if (outcome.status.ok()) outcome.output += reply;
  return outcome;
}

Outcome Session::RunAlone(const Line& line) {
  const Effect effect = line.command->effect;
  const bool at_once = line.command->writes_at_once();
  const Clock::time_point deadline = Clock::now() + kPatience;
  for (int attempt = 1; Clock::now() < deadline; ++attempt) {
    // A write to cells has no if_revision to guard it.
    if (Status ready = at_once ? Refresh() : Connect(); !ready.ok()) return {ready};
    Text reply;
    const bool trusted = effect == Effect::kReads && attempt == kReadAttempts;
    Outcome outcome = Attempt(line, reply);
    if (!outcome.status.ok()) mirror_->batch().Discard();
    const bool done = at_once && mirror_->batch().empty();
    const StatusOr<bool> fresh = done || trusted ? true : mirror_->Commit();
    if (fresh.ok() && !*fresh) {
      mirror_.reset();
      continue;
    }
    if (!fresh.ok()) outcome.status = fresh.status();
    mirror_->batch().Discard();
    if (mirror_->spent()) mirror_.reset();
    if (outcome.status.ok()) outcome.output += reply;
    return outcome;
  }
  return {Overtaken()};
}

Outcome Session::RunInTransaction(const Line& line) {
  if (line.command->writes_at_once()) {
    return {Misuse(fmt::format("{} cannot be part of a transaction", line.command->name))};
  }
  Outcome outcome = AttemptWithReply(line);
  if (outcome.status.ok() && line.command->effect == Effect::kIntent)
    transaction_->steps.push_back({line, outcome.output});
  return outcome;
}

Status Session::Control(std::string_view name) {
  if (name == "EOF") {
    ended_ = true;
    return OkStatus();
  }
  if (name == "begin") {
    if (transaction_) return Misuse("A transaction is already open");
    IL_RETURN_IF_ERROR(Refresh());
    transaction_ = Transaction();
    return OkStatus();
  }
  if (!transaction_) return Misuse("No transaction is open");
  const Transaction transaction = *std::exchange(transaction_, std::nullopt);
  Status status = name == "commit" ? Commit(transaction) : OkStatus();
  if (mirror_) mirror_->batch().Discard();
  return status;
}

// Its handles have been printed, so on a newer mirror every step must give the same reply again.
Status Session::Commit(const Transaction& transaction) {
  if (transaction.spoiled)
    return Misuse("A line of the transaction failed, so nothing was changed");
  for (const Clock::time_point deadline = Clock::now() + kPatience; Clock::now() < deadline;) {
    IL_ASSIGN_OR_RETURN(const bool taken, mirror_->Commit());
    if (taken) return OkStatus();
    mirror_.reset();
    IL_RETURN_IF_ERROR(Connect());
    for (const Step& step : transaction.steps) {
      const Outcome outcome = AttemptWithReply(step.line);
      if (outcome.status.ok() && outcome.output == step.output) continue;
      return Misuse(
          "Another client changed what the transaction relies on, so nothing was changed");
    }
  }
  return Overtaken();
}

}  // namespace interlock::shell
