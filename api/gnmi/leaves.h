// The leaves of openconfig-interfaces that the daemon has, and their values.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "api/gnmi/interfaces.h"

namespace interlock::gnmi {

// The first stands for a value that the backend does not know. JSON_IETF quotes the wide numbers.
using Value = std::variant<std::monostate, bool, uint32_t, uint64_t, std::string>;

struct Leaf {
  enum class Kind : uint8_t { kKey, kConfig, kAppliedConfig, kOperational, kCounter };

  std::vector<std::string_view> path;  // From the root; the second element is the list.
  Kind kind = Kind::kKey;
  Value (*read)(const Interface&) = nullptr;
  std::string_view module = "openconfig-interfaces";
};

// The depth of one interface's node.
inline constexpr size_t kInterfaceDepth = 2;

// Those of one container stand together.
std::span<const Leaf> Leaves();

}  // namespace interlock::gnmi
