// A packet check: a packet, and what must become of it.
//
// A check keeps its user's names and values as text, so it belongs to no program. The state holds
// it as a Note with `is_check`, and daemon/engine/checks judges it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/intent/entity.h"

namespace interlock {

namespace limits {

// A change may have to trace every check again while other transactions wait.
inline constexpr size_t kChecks = 1000;
inline constexpr size_t kCheckNameBytes = 100;
// Of each list of ports, copies or fields in a check.
inline constexpr size_t kCheckItems = 256;

}  // namespace limits

struct CheckField {
  std::string name;
  std::string value;
  bool is_literal = false;  // It came as a number or a boolean, and not as a string.
};
using CheckFields = std::vector<CheckField>;  // By name.

// Some copy on this port must have these fields.
struct ExpectedCopy {
  uint32_t port = 0;
  CheckFields fields;
};

// All that it has must be true, whichever members the selectors pick.
struct Expectation {
  bool drop = false;
  std::vector<uint32_t> ports;         // Exactly these copies leave.
  std::vector<uint32_t> one_of_ports;  // One copy leaves, on any of these.
  CheckFields fields;                  // Some copy leaves, and every copy has these.
  std::vector<ExpectedCopy> copies;
};

struct PacketCheck {
  std::optional<uint32_t> port;
  CheckFields fields;
  std::optional<Bytes> packet;  // In place of the fields.
  Expectation expect;
};

Bytes EncodeCheck(const PacketCheck& check);
PacketCheck DecodeCheck(BytesView record);

// The id of the check of this name. That of the empty name starts the ids of all checks.
EntityId CheckId(std::string_view name = {});
bool IsCheck(const Entity& entity);

// What a refusal tells of the check that caused it.
struct BrokenCheck {
  std::string name;
  std::vector<std::string> story;
};
Status WithBrokenCheck(const BrokenCheck& broken, Status refusal);
std::optional<BrokenCheck> BrokenCheckOf(const Status& refusal);

}  // namespace interlock
