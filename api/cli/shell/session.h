// Runs lines against the daemon, each as one transaction unless `begin` has opened a longer one.
//
// A line's outcome holds for some revision of the daemon: a command that turns out to have read a
// stale mirror is run again on a new one, and only the last run is shown. A long run of lines
// that change lists may share one transaction; see runs.h.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "api/cli/shell/lines.h"

namespace interlock::shell {

struct Outcome {
  Status status;
  Text output;  // Without the error line.
  std::string warning;
};

class Session {
 public:
  explicit Session(remote::Daemon& daemon, bool needs_program = true)
      : daemon_(daemon), needs_program_(needs_program) {}

  Status Connect();
  // In place of Connect(): lines then run on the daemon's program with no intent, and what they
  // would write is only there to be taken. Give no line whose effect is kReads, and no `begin`,
  // `commit` or `abort`.
  Status StartRehearsal();
  Mirror& rehearsed() { return *mirror_; }

  Outcome Run(const Line& line);
  // Runs lines that have all arrived, until one ends the session. It reports each in turn, once
  // what the line did is durable.
  using Report = std::function<void(const Line&, const Outcome&)>;
  void RunAll(std::span<const Line> lines, const Report& report);

  bool in_transaction() const { return transaction_.has_value(); }
  bool awaits_swap() const { return staged_pipeline_.has_value(); }
  bool ended() const { return ended_; }
  // Null while the daemon cannot be reached.
  const Catalog* catalog() const { return mirror_ ? &mirror_->catalog() : nullptr; }

 private:
  struct Step {
    Line line;
    Text output;
  };
  struct Transaction {
    std::vector<Step> steps;
    bool spoiled = false;
  };

  Outcome Dispatch(const Line& line);
  Outcome Attempt(const Line& line, Text& reply);
  Outcome AttemptWithReply(const Line& line);
  Outcome RunAlone(const Line& line);
  void RunTogether(std::span<const Line> lines, bool removes, const Report& report);
  Outcome RunInTransaction(const Line& line);
  Status Control(std::string_view name);
  Status Commit(const Transaction& transaction);
  Status Refresh();
  // These three are in swap.cc.
  Outcome LoadConfig(const std::string& file);
  Outcome RunStaged(const Line& line);
  Outcome SwapConfigs();

  remote::Daemon& daemon_;
  bool needs_program_;
  std::unique_ptr<Mirror> mirror_;  // Never null in a transaction.
  std::optional<Transaction> transaction_;
  std::optional<std::string> staged_pipeline_;  // As a JSON string. The mirror is then of it.
  bool rehearsing_ = false;
  bool ended_ = false;
};

}  // namespace interlock::shell
