// Finds headers, fields and parser states by the names that users type.
//
// The nearest kind of match wins: the very name; the same letters, without case and underscores;
// another usual name for the same thing; a beginning; an ending. Two matches of that kind are an
// error, and so is none. An error lists the nearest names.
#pragma once

#include <string_view>

#include "model/packet/format.h"

namespace interlock::packets {

StatusOr<size_t> ResolveHeader(const PacketFormat& format, std::string_view name);
StatusOr<size_t> ResolveField(const PacketFormat& format, std::string_view name);
StatusOr<size_t> ResolveState(const PacketFormat& format, std::string_view name);
bool IsPortName(std::string_view name);

}  // namespace interlock::packets
