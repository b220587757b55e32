#include "api/cli/prompt/line_editor.h"

#include <histedit.h>

#include <algorithm>
#include <clocale>

#include "model/text/text.h"

namespace interlock::shell {
namespace {

constexpr int kHistoryLines = 1000;

const char* PromptOf(EditLine*) { return kPrompt; }

}  // namespace

LineEditor::LineEditor(const Session& session) : session_(session), history_(history_init()) {
  // libedit drops what is no character in the locale.
  std::setlocale(LC_CTYPE, "");
  editor_ = el_init("interlock", stdin, stdout, stderr);
  HistEvent event;
  history(history_, &event, H_SETSIZE, kHistoryLines);
  history(history_, &event, H_SETUNIQUE, 1);
  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_PROMPT, PromptOf);
  el_set(editor_, EL_HIST, history, history_);
  el_set(editor_, EL_ADDFN, "complete", "Complete a command or a name", Complete);
  el_set(editor_, EL_BIND, "^I", "complete", nullptr);
  el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_set(editor_, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
}

std::optional<StatusOr<std::string>> LineEditor::Next() {
  int size = 0;
  const char* typed = el_gets(editor_, &size);
  if (typed == nullptr) return std::nullopt;
  std::string line = typed;
  if (line.ends_with('\n')) line.pop_back();
  HistEvent event;
  if (!SplitWords(line).empty()) history(history_, &event, H_ENTER, line.c_str());
  return DecodeText("the line", line);
}

unsigned char LineEditor::Complete(EditLine* editor, int) {
  void* self = nullptr;
  el_get(editor, EL_CLIENTDATA, &self);
  const LineInfo* line = el_line(editor);
  const std::string text(line->buffer, line->cursor);
  const size_t start = text.find_last_of(" \t") + 1;
  const std::vector<std::string> found =
      Completions(static_cast<LineEditor*>(self)->session_.catalog(),
                  SplitWords(text.substr(0, start)), text.substr(start));
  if (found.empty()) return CC_REFRESH_BEEP;
  const std::string& first = found.front();
  const auto shared =
      std::mismatch(first.begin(), first.end(), found.back().begin(), found.back().end()).first;
  std::string rest(first.begin() + (text.size() - start), shared);
  if (found.size() == 1) rest += ' ';
  if (!rest.empty()) return el_insertstr(editor, rest.c_str()) == 0 ? CC_REFRESH : CC_ERROR;
  std::fputs(Text::Of("\n{}\n", terminal::Join(found, "\n")).str().c_str(), stdout);
  return CC_REDISPLAY;
}

}  // namespace interlock::shell
