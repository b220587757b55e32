// `interlock shell`: simple_switch_CLI's language, over REST.
//
// Standard output has what simple_switch_CLI would print. Standard error has each bad line's number
// and cause. A bad line changes nothing, and the lines after it still run.
#pragma once

#include <string>

#include "api/cli/remote/daemon.h"
#include "api/cli/terminal/text.h"

namespace interlock::shell {

// Runs the commands of a file, or of standard input for "-". Fails if any line did. An answer of an
// unexpected shape throws.
Status Run(remote::Daemon& daemon, const std::string& file);

// Runs standard input with the habits that scripts expect of simple_switch_CLI: an empty line
// repeats the one before, comments are unknown syntax, the switch may have no program, and a bad
// line is no failure. The caller has printed where the program came from.
Status RunAsSimpleSwitchCli(remote::Daemon& daemon, const terminal::Text& switch_info);

}  // namespace interlock::shell
