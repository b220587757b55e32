#include "api/cli/prompt/shell.h"

#include <unistd.h>

#include <cstdio>

#include "api/cli/prompt/line_editor.h"
#include "api/cli/prompt/line_reader.h"

namespace interlock::shell {
namespace {

// Lines that have already arrived are run in sets of at most so many.
constexpr size_t kLinesAhead = 1 << 16;

// A reader that has gone, as in `interlock shell FILE | head`, must not stop the file halfway.
void Say(const Text& text) {
  std::fwrite(text.str().data(), 1, text.str().size(), stdout);
  std::fflush(stdout);
}

// `typed` is empty for a line that is not text.
void Tell(const Outcome& outcome, const std::string& place, const std::string& typed) {
  Say(outcome.status.ok() ? outcome.output
                          : Text::Of("{}{}\n", outcome.output, ErrorLine(outcome.status)));
  if (!outcome.warning.empty()) terminal::Complain("warning: {}: {}", place, outcome.warning);
  if (outcome.status.ok()) return;
  terminal::Complain("{}: {}", place, MessageOf(outcome.status));
  if (!typed.empty())
    terminal::Write(stderr, Text::Of("    {:.400}\n", Join(SplitWords(typed), " ")));
}

// One run of the shell, from its greeting to the end of its input.
class Conversation {
 public:
  // With `switch_info`, it has simple_switch_CLI's habits.
  Conversation(remote::Daemon& daemon, const std::string& file, const Text* switch_info)
      : file_(file), switch_info_(switch_info), reader_(file), session_(daemon, !as_bmv2()) {}

  Status Run() {
    IL_RETURN_IF_ERROR(reader_.status());
    IL_RETURN_IF_ERROR(session_.Connect());
    if (file_ == "-" && isatty(STDIN_FILENO) == 1 && isatty(STDOUT_FILENO) == 1)
      editor_.emplace(session_);
    if (!as_bmv2()) Say("Obtaining JSON from switch...\nDone\n");
    Say("Control utility for runtime P4 table manipulation\n");
    if (!editor_) Say(kPrompt);
    while (!session_.ended() && !(as_bmv2() && lost_daemon_) && ReadLines())
      session_.RunAll(lines_, [&](const Line& line, const Outcome& did) { Report(line, did); });
    Say("\n");
    return Verdict();
  }

 private:
  bool as_bmv2() const { return switch_info_ != nullptr; }

  // Takes the lines that have arrived, and waits for at least one. False at the end of the input.
  bool ReadLines() {
    texts_.clear();
    lines_.clear();
    while (lines_.empty() || (!editor_ && lines_.size() < kLinesAhead && reader_.HasLine())) {
      const std::optional<StatusOr<std::string>> text = editor_ ? editor_->Next() : reader_.Next();
      if (!text) break;
      texts_.push_back(text->value_or(""));
      lines_.push_back(text->ok() ? Understand(texts_.back())
                                  : Line{.kind = Line::Kind::kMistake, .mistake = text->status()});
    }
    return !lines_.empty();
  }

  // A line that repeats the one before takes its text.
  Line Understand(std::string& text) {
    if (!as_bmv2()) return ReadLine(text);
    if (SplitWords(text).empty()) text = previous_;
    previous_ = text;
    Line line = ReadLine(text);
    if (line.kind != Line::Kind::kBlank || text.empty()) return line;
    return {.kind = Line::Kind::kRemark, .mistake = UnknownSyntax(text, "")};
  }

  void Report(const Line& line, Outcome outcome) {
    if (as_bmv2() && line.kind == Line::Kind::kRemark) outcome.warning.clear();
    if (as_bmv2() && outcome.status.ok() && line.command != nullptr &&
        line.command->run == AnyHandler(SwitchInfo))
      outcome.output = *switch_info_;
    Tell(outcome, fmt::format("{}line {}", file_ == "-" ? "" : file_ + ", ", ++number_),
         texts_[&line - lines_.data()]);
    if (!outcome.status.ok()) ++failures_;
    if (absl::IsUnavailable(outcome.status)) lost_daemon_ = true;
    if (!editor_ && !session_.ended()) Say(kPrompt);
  }

  Status Verdict() const {
    IL_RETURN_IF_ERROR(reader_.status());
    if (session_.in_transaction())
      return Aborted(
          "the input ended inside a transaction, which was dropped; end it with `commit`");
    if (session_.awaits_swap()) {
      return Aborted(
          "the input ended before swap_configs, so the new config was dropped; load, fill and swap "
          "it in one run");
    }
    if (failures_ == 0 || (as_bmv2() && !lost_daemon_)) return OkStatus();
    return Invalid("{} {} failed", failures_, failures_ == 1 ? "command" : "commands");
  }

  const std::string file_;
  const Text* const switch_info_;
  LineReader reader_;
  Session session_;
  std::optional<LineEditor> editor_;
  std::vector<std::string> texts_;  // Of `lines_`.
  std::vector<Line> lines_;
  std::string previous_;
  size_t number_ = 0;
  size_t failures_ = 0;
  bool lost_daemon_ = false;
};

}  // namespace

Status Run(remote::Daemon& daemon, const std::string& file) {
  return Conversation(daemon, file, nullptr).Run();
}

Status RunAsSimpleSwitchCli(remote::Daemon& daemon, const Text& switch_info) {
  return Conversation(daemon, "-", &switch_info).Run();
}

}  // namespace interlock::shell
