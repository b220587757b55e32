#include "api/shell/session.h"

#include <chrono>

#include "model/program/names.h"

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
  if (absl::IsFailedPrecondition(status)) name = command.in_use;
  if (absl::IsResourceExhausted(status) && (command.area == "table" || command.area == "PRE"))
    name = "TABLE_FULL";
  return Refusal(command.area, name, MessageOf(status));
}

}  // namespace

Status Session::Connect() {
  if (mirror_) return OkStatus();
  ASSIGN_OR_RETURN(mirror_, Mirror::Open(daemon_));
  return OkStatus();
}

Status Session::StartRehearsal() {
  RETURN_IF_ERROR(Connect());
  mirror_->PretendEmpty();
  transaction_ = Transaction();
  return OkStatus();
}

std::vector<Json> Session::TakeUpdates() {
  transaction_ = Transaction();
  return std::exchange(mirror_->batch(), {}).updates();
}

Status Session::Refresh() {
  if (mirror_) {
    ASSIGN_OR_RETURN(const bool fresh, mirror_->CatchUp());
    if (!fresh) mirror_.reset();
  }
  return Connect();
}

void Session::Spoil() {
  if (transaction_) transaction_->spoiled = true;
}

Outcome Session::Run(const std::string& line) {
  std::vector<std::string> words = SplitWords(line);
  if (words.empty() || words[0].starts_with('#')) return {};
  if (words[0].starts_with('!')) words[0] = "shell";
  if (words[0].starts_with('?')) words = SplitWords("help " + line.substr(line.find('?') + 1));
  const Command* command = FindCommand(words[0]);
  if (command == nullptr) {
    const size_t first = line.find_first_not_of(" \t");
    std::vector<std::string_view> names;
    for (const Command& known : AllCommands()) names.push_back(known.name);
    return {UnknownSyntax(line.substr(first, line.find_last_not_of(" \t") + 1 - first),
                          Suggestion(words[0], names))};
  }
  if (command->effect == Effect::kUnsupported) {
    return {Misuse(fmt::format("{} is not supported: {}", command->name, command->summary))};
  }
  words.erase(words.begin());
  if (Status counted = CheckArgumentCount(*command, words.size()); !counted.ok()) return {counted};
  Outcome outcome = Dispatch({command, std::move(words)});
  outcome.status = WithErrorName(*command, outcome.status);
  if (command->by_table && command->effect == Effect::kIntent) outcome.warning = command->summary;
  return outcome;
}

Outcome Session::Dispatch(Step step) {
  if (step.command->effect == Effect::kSession) return {Control(step.command->name)};
  return transaction_ ? RunInTransaction(std::move(step)) : RunAlone(step);
}

// The outcome has the echo; `reply` is due once the batch has been taken.
Outcome Session::Attempt(const Step& step, std::string& reply) {
  std::vector<std::string> args = step.args;
  if (step.command->by_table) {
    const StatusOr<const ProfileInfo*> profile = ProfileOfTable(mirror_->catalog(), args[0]);
    if (!profile.ok()) return {profile.status()};
    if ((*profile)->shared && step.command->effect == Effect::kIntent) {
      return {Misuse("Legacy command does not work with shared action profiles")};
    }
    args[0] = (*profile)->name;
  }
  Request request{*mirror_, mirror_->catalog(), mirror_->batch(), args};
  Status status = step.command->run(request);
  reply = std::move(request.reply);
  return {std::move(status), std::move(request.echo)};
}

Outcome Session::RunAlone(const Step& step) {
  const Effect effect = step.command->effect;
  const Clock::time_point deadline = Clock::now() + kPatience;
  for (int attempt = 1; Clock::now() < deadline; ++attempt) {
    // A write to cells has no if_revision to guard it.
    if (Status ready = effect == Effect::kCells ? Refresh() : Connect(); !ready.ok())
      return {ready};
    std::string reply;
    const bool trusted = effect == Effect::kReads && attempt == kReadAttempts;
    Outcome outcome = Attempt(step, reply);
    if (!outcome.status.ok()) mirror_->batch().Undo();
    const bool done = effect == Effect::kCells && mirror_->batch().updates().empty();
    const StatusOr<bool> fresh = done || trusted ? true : mirror_->Commit();
    if (fresh.ok() && !*fresh) {
      mirror_.reset();
      continue;
    }
    if (!fresh.ok()) outcome.status = fresh.status();
    mirror_->batch().Undo();
    if (mirror_->spent()) mirror_.reset();
    if (outcome.status.ok()) outcome.output += reply;
    return outcome;
  }
  return {Overtaken()};
}

Outcome Session::RunInTransaction(Step step) {
  if (step.command->effect == Effect::kCells) {
    return {Misuse(fmt::format("{} cannot be part of a transaction", step.command->name))};
  }
  std::string reply;
  Outcome outcome = Attempt(step, reply);
  if (!outcome.status.ok()) return outcome;
  outcome.output += reply;
  if (step.command->effect == Effect::kIntent) {
    step.output = outcome.output;
    transaction_->steps.push_back(std::move(step));
  }
  return outcome;
}

Status Session::Control(std::string_view name) {
  if (name == "EOF") {
    ended_ = true;
    return OkStatus();
  }
  if (name == "begin") {
    if (transaction_) return Misuse("A transaction is already open");
    RETURN_IF_ERROR(Refresh());
    transaction_ = Transaction();
    return OkStatus();
  }
  if (!transaction_) return Misuse("No transaction is open");
  const Transaction transaction = *std::exchange(transaction_, std::nullopt);
  Status status = name == "commit" ? Commit(transaction) : OkStatus();
  if (mirror_) mirror_->batch().Undo();
  return status;
}

// Its handles have been printed, so on a newer mirror every step must give the same reply again.
Status Session::Commit(const Transaction& transaction) {
  if (transaction.spoiled)
    return Misuse("A line of the transaction failed, so nothing was changed");
  for (const Clock::time_point deadline = Clock::now() + kPatience; Clock::now() < deadline;) {
    ASSIGN_OR_RETURN(const bool taken, mirror_->Commit());
    if (taken) return OkStatus();
    mirror_.reset();
    RETURN_IF_ERROR(Connect());
    for (const Step& step : transaction.steps) {
      std::string reply;
      const Outcome outcome = Attempt(step, reply);
      if (outcome.status.ok() && outcome.output + reply == step.output) continue;
      return Misuse(
          "Another client changed what the transaction relies on, so nothing was changed");
    }
  }
  return Overtaken();
}

}  // namespace interlock::shell
