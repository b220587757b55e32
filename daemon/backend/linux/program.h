// The one program that the kernel runs. Another P4Info may differ from it only in ids and sizes, so
// tables and actions have fixed positions.
#pragma once

#include <string_view>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock::kernel {

inline constexpr DeviceTableIndex kIpv4Routes{0};
inline constexpr DeviceTableIndex kIpv6Routes{1};
inline constexpr ActionIndex kViaIpv4{0};
inline constexpr ActionIndex kViaIpv6{1};
inline constexpr ActionIndex kDrop{2};
inline constexpr ActionIndex kViaInterface{3};
inline constexpr ActionIndex kUnreachable{4};

std::string_view P4Info();
// That of the first releases, which lacks the last two actions. It is still accepted.
std::string_view FirstP4Info();
bool HasLaterActions(const Program& program);

// What the kernel makes of a program, or the part of it that the kernel lacks.
StatusOr<DeviceTraits> TraitsFor(const Program& program);

}  // namespace interlock::kernel
