// Searches a parser for the most ordinary way that meets some goals, and makes its packet.
//
// It is a best-first search. A way costs more for each header, less for each byte and state, and
// more if it needs a port other than 0. A way that ends in a parser error is taken only if no other
// is found.
#pragma once

#include <optional>
#include <span>

#include "model/packet/goal.h"
#include "model/packet/transitions.h"

namespace interlock::packets {

struct SearchResult {
  std::optional<Way> way;  // Its bytes are the whole packet, and it has a port.
  // Without a way: why the best one that was found gave no packet, or why not all were tried. If it
  // is OK, the goals contradict each other.
  Status obstacle;
};

SearchResult SearchParser(const PacketFormat& format, std::span<const Goal> goals,
                          Transitions& transitions, Diagrams& diagrams);

}  // namespace interlock::packets
