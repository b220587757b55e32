#include "api/shell/shell.h"

#include <unistd.h>

#include <cstdio>

#include "api/shell/line_editor.h"
#include "api/shell/line_reader.h"

namespace interlock::shell {
namespace {

// A reader that has gone, as in `interlock shell FILE | head`, must not stop the file halfway.
void Say(std::string_view text) {
  std::fwrite(text.data(), 1, text.size(), stdout);
  std::fflush(stdout);
}

// Returns whether the line succeeded.
bool RunLine(Session& session, const StatusOr<std::string>& line, const std::string& place) {
  const Outcome outcome = line.ok() ? session.Run(*line) : Outcome{line.status()};
  Say(outcome.status.ok() ? outcome.output : outcome.output + ErrorLine(outcome.status) + "\n");
  if (!outcome.warning.empty()) fmt::print(stderr, "interlock: warning: {}\n", outcome.warning);
  if (outcome.status.ok()) return true;
  session.Spoil();
  fmt::print(stderr, "interlock: {}: {}\n", place, MessageOf(outcome.status));
  if (line.ok()) fmt::print(stderr, "    {:.400}\n", *line);
  return false;
}

}  // namespace

Status Run(remote::Daemon& daemon, const std::string& file) {
  LineReader reader(file);
  RETURN_IF_ERROR(reader.status());
  Session session(daemon);
  RETURN_IF_ERROR(session.Connect());
  std::optional<LineEditor> editor;
  if (file == "-" && isatty(STDIN_FILENO) == 1 && isatty(STDOUT_FILENO) == 1)
    editor.emplace(session);
  Say("Obtaining JSON from switch...\nDone\nControl utility for runtime P4 table manipulation\n");
  size_t failures = 0;
  for (size_t number = 1; !session.ended(); ++number) {
    if (!editor) Say(kPrompt);
    const std::optional<StatusOr<std::string>> line = editor ? editor->Next() : reader.Next();
    if (!line) break;
    const std::string place = fmt::format("{}line {}", file == "-" ? "" : file + ", ", number);
    if (!RunLine(session, *line, place)) ++failures;
  }
  Say("\n");
  RETURN_IF_ERROR(reader.status());
  if (session.in_transaction()) {
    return Aborted("the input ended inside a transaction, which was dropped; end it with `commit`");
  }
  if (failures == 0) return OkStatus();
  return Invalid("{} {} failed", failures, failures == 1 ? "command" : "commands");
}

}  // namespace interlock::shell
