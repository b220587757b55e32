#include "api/cli/shell/shell.h"

#include <unistd.h>

#include <cstdio>

#include "api/cli/shell/line_editor.h"
#include "api/cli/shell/line_reader.h"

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

}  // namespace

Status Run(remote::Daemon& daemon, const std::string& file) {
  LineReader reader(file);
  IL_RETURN_IF_ERROR(reader.status());
  Session session(daemon);
  IL_RETURN_IF_ERROR(session.Connect());
  std::optional<LineEditor> editor;
  if (file == "-" && isatty(STDIN_FILENO) == 1 && isatty(STDOUT_FILENO) == 1)
    editor.emplace(session);
  Say("Obtaining JSON from switch...\nDone\nControl utility for runtime P4 table manipulation\n");
  size_t failures = 0;
  size_t number = 0;
  if (!editor) Say(kPrompt);
  while (!session.ended()) {
    std::vector<std::string> texts;
    std::vector<Line> lines;
    while (lines.empty() || (!editor && lines.size() < kLinesAhead && reader.HasLine())) {
      const std::optional<StatusOr<std::string>> text = editor ? editor->Next() : reader.Next();
      if (!text) break;
      texts.push_back(text->value_or(""));
      lines.push_back(text->ok() ? ReadLine(**text)
                                 : Line{.kind = Line::Kind::kMistake, .mistake = text->status()});
    }
    if (lines.empty()) break;
    session.RunAll(lines, [&](const Line& line, const Outcome& outcome) {
      Tell(outcome, fmt::format("{}line {}", file == "-" ? "" : file + ", ", ++number),
           texts[&line - lines.data()]);
      if (!outcome.status.ok()) ++failures;
      if (!editor && !session.ended()) Say(kPrompt);
    });
  }
  Say("\n");
  IL_RETURN_IF_ERROR(reader.status());
  if (session.in_transaction()) {
    return Aborted("the input ended inside a transaction, which was dropped; end it with `commit`");
  }
  if (failures == 0) return OkStatus();
  return Invalid("{} {} failed", failures, failures == 1 ? "command" : "commands");
}

}  // namespace interlock::shell
