// What a user asks of a packet, with the names resolved and the values read.
#pragma once

#include <string>
#include <vector>

#include "model/packet/format.h"

namespace interlock::packets {

struct Goal {
  enum class Kind : uint8_t { kField, kHeader, kNoHeader, kState, kPort, kLength, kPayload };

  Kind kind = Kind::kField;
  size_t position = 0;  // Of a field, a header or a state; or else the port or the length.
  Bytes value;          // Of a field, or the payload.
  std::string text;     // For messages.
};

// No two of the goals are about the same thing.
StatusOr<std::vector<Goal>> ReadGoals(const Program& program, const PacketSpec& spec);

const Goal* GoalOf(std::span<const Goal> goals, Goal::Kind kind);

}  // namespace interlock::packets
