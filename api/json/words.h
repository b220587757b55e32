// The words that requests and answers share, in the order of their enums.
#pragma once

#include <string_view>

namespace interlock::json {

inline constexpr std::string_view kOpWords[] = {"insert", "modify", "upsert", "delete"};
inline constexpr std::string_view kModeWords[] = {"hitless", "atomic", "any"};
inline constexpr std::string_view kRateWords[] = {"cir", "cburst", "pir", "pburst"};
// What an update calls an entry of each TableRole.
inline constexpr std::string_view kRoleWords[] = {"entry", "multicast_group", "clone_session",
                                                  "meter", "value_set"};
// The name of kNoAction.
inline constexpr std::string_view kNoActionWord = "NoAction";

}  // namespace interlock::json
