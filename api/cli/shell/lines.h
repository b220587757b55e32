// What a line of a command file is. simple_switch_CLI passes over any line that it does not know,
// so files have comments of every kind; a line that was meant as a command is never one of them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "api/cli/shell/commands.h"

namespace interlock::shell {

struct Line {
  enum class Kind : uint8_t {
    kBlank,   // Or a comment that starts with # or //.
    kRemark,  // Other text that is no command.
    kCommand,
    kMistake,
  };

  Kind kind = Kind::kBlank;
  const Command* command = nullptr;
  std::vector<std::string> args;
  Status mistake;  // For a remark too: what simple_switch_CLI says to it.
};

Line ReadLine(std::string_view text);

}  // namespace interlock::shell
