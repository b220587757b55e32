// A failed command has two texts: the line that simple_switch_CLI would print, which scripts parse,
// and the cause, which is the status's message.
#pragma once

#include <string>
#include <string_view>

#include "api/bmv2/refusal.h"

namespace interlock::shell {

// "Error: <words>": found before the switch is asked. The cause defaults to the same words.
Status Misuse(std::string_view words, std::string_view cause = "");
// "Invalid <what>: <cause>", for a match key or runtime data.
Status Misspelled(std::string_view what, const Status& cause);
// "Invalid <area> operation (<name>)"
using bmv2::Refusal;
Status UnknownSyntax(std::string_view line, std::string_view suggestion);

bool HasErrorLine(const Status& status);
std::string ErrorLine(const Status& status);

}  // namespace interlock::shell
