// The prompt on a terminal, with editing, the history of this run, and completion on Tab.
#pragma once

#include <optional>
#include <string>

#include "api/cli/shell/session.h"

struct editline;
struct history;

namespace interlock::shell {

inline constexpr char kPrompt[] = "RuntimeCmd: ";

class LineEditor {
 public:
  explicit LineEditor(const Session& session);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  // Nothing at the end of the input.
  std::optional<StatusOr<std::string>> Next();

 private:
  static unsigned char Complete(editline* editor, int key);

  const Session& session_;
  editline* editor_;
  struct history* history_;
};

}  // namespace interlock::shell
