// How near two names are, for suggesting one.
#pragma once

#include <cstddef>
#include <string_view>

namespace interlock {

// The letters to add, drop, replace or swap with a neighbour to turn one word into the other.
size_t EditDistance(std::string_view a, std::string_view b);

}  // namespace interlock
