// Runs lines against the daemon, each as one transaction unless `begin` has opened a longer one.
//
// A line's outcome holds for some revision of the daemon: a command that turns out to have read a
// stale mirror is run again on a new one, and only the last run is shown.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "api/shell/commands.h"

namespace interlock::shell {

struct Outcome {
  Status status;
  std::string output;  // Without the error line.
  std::string warning;
};

class Session {
 public:
  explicit Session(remote::Daemon& daemon) : daemon_(daemon) {}

  Status Connect();
  // In place of Connect(): lines then run on the daemon's program with no intent, and what they
  // would write is only there to be taken. Give no line whose effect is kReads or kCells, and no
  // `commit` or `abort`.
  Status StartRehearsal();
  std::vector<Json> TakeUpdates();
  Outcome Run(const std::string& line);
  // Makes `commit` refuse the open transaction, if there is one.
  void Spoil();

  bool in_transaction() const { return transaction_.has_value(); }
  bool ended() const { return ended_; }
  // Null while the daemon cannot be reached.
  const Catalog* catalog() const { return mirror_ ? &mirror_->catalog() : nullptr; }

 private:
  struct Step {
    const Command* command = nullptr;
    std::vector<std::string> args;
    std::string output;
  };
  struct Transaction {
    std::vector<Step> steps;
    bool spoiled = false;
  };

  Outcome Dispatch(Step step);
  Outcome Attempt(const Step& step, std::string& reply);
  Outcome RunAlone(const Step& step);
  Outcome RunInTransaction(Step step);
  Status Control(std::string_view name);
  Status Commit(const Transaction& transaction);
  Status Refresh();

  remote::Daemon& daemon_;
  std::unique_ptr<Mirror> mirror_;  // Never null in a transaction.
  std::optional<Transaction> transaction_;
  bool ended_ = false;
};

}  // namespace interlock::shell
