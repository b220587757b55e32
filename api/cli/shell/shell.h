// `interlock shell`: simple_switch_CLI's language, over REST.
//
// Standard output has what simple_switch_CLI would print. Standard error has each bad line's number
// and cause. A bad line changes nothing, and the lines after it still run.
#pragma once

#include <string>

#include "api/cli/remote/daemon.h"

namespace interlock::shell {

// Runs the commands of a file, or of standard input for "-". Fails if any line did. An answer of an
// unexpected shape throws.
Status Run(remote::Daemon& daemon, const std::string& file);

}  // namespace interlock::shell
