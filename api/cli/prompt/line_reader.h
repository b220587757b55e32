// Lines of UTF-8 from a file or a pipe, however an editor saved them.
//
// It waits for no more than the next line, so a script can wait for each reply. Only UTF-16 and
// UTF-32 are read to their end first.
#pragma once

#include <deque>
#include <optional>
#include <string>

#include "model/base/status.h"

namespace interlock::shell {

class LineReader {
 public:
  // "-" is standard input.
  explicit LineReader(const std::string& file);
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader();

  // The failure that ended the input, if one did.
  const Status& status() const { return status_; }
  // Nothing at the end, and an error for a line that is not text.
  std::optional<StatusOr<std::string>> Next();

  // Whether Next() would give a line without waiting.
  bool HasLine();

 private:
  bool ReadMore();

  std::string file_;
  int descriptor_;
  Status status_;
  bool started_ = false;
  bool ended_ = false;
  std::string unread_;
  std::deque<std::string> lines_;
};

}  // namespace interlock::shell
