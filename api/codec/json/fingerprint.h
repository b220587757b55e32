// Tells a repeated request from another one that has the same id.
//
// Fingerprints are stored, so the same request must have the same one in every release.
#pragma once

#include <cstdint>
#include <string_view>

#include "api/codec/json/document.h"

namespace interlock::json {

// Covers what a route was asked for, and a part of the body. White space, escapes and the order of
// an object's keys do not count.
uint64_t Fingerprint(std::string_view route, const Slot& part);

}  // namespace interlock::json
