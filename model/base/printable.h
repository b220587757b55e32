// Users' text stays text: what Printable() returns is one line of valid UTF-8, which can neither
// command a terminal nor forge a line or a field of a log.
#pragma once

#include <string>
#include <string_view>

namespace interlock {

// Spells out C0 controls, line ends and tabs among them, and bytes that are not UTF-8, as `\x1b`.
// Spells out DEL, C1 controls, Unicode's line separators and its bidirectional controls as
// `\u009b`. All else stays, backslashes too, so a second call changes nothing, and a line of JSON
// keeps its value.
std::string Printable(std::string_view text);

}  // namespace interlock
