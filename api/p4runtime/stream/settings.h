// The names under which the streams keep settings.
#pragma once

#include <string_view>

namespace interlock::p4runtime {

// And a role's name: the highest election id that the role has seen.
inline constexpr std::string_view kElectionPrefix = "p4runtime/election/";

}  // namespace interlock::p4runtime
