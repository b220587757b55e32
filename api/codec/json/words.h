// The words that requests and answers share, in the order of their enums.
#pragma once

#include <string_view>

namespace interlock::json {

inline constexpr std::string_view kOpWords[] = {"insert", "modify",  "upsert", "delete",
                                                "patch",  "reserve", "commit", "forget"};
inline constexpr std::string_view kModeWords[] = {"hitless", "atomic", "any"};
inline constexpr std::string_view kRateWords[] = {
    "cir", "cburst", "pir", "pburst", "cir_billionths", "pir_billionths", "eburst"};
// What an update calls an entry of each TableRole.
inline constexpr std::string_view kRoleWords[] = {"entry", "multicast_group", "clone_session",
                                                  "meter", "value_set"};
inline constexpr std::string_view kPhaseWords[] = {"waiting", "committed", "failed"};

inline constexpr std::string_view kStateLists[] = {
    "members", "groups",     "entries", "multicast_groups", "clone_sessions",
    "meters",  "value_sets", "notes",   "reservations",     "checks"};
// The name of kNoAction.
inline constexpr std::string_view kNoActionWord = "NoAction";

}  // namespace interlock::json
